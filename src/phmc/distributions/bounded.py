"""Distributions that are made from a continuous one by truncating, censoring or rounding it."""

import math
from collections.abc import Sequence
from copy import copy
from typing import Any

import numpy as np

from phmc.distributions.distribution import POSITIVE, REAL, Distribution, Noise, Requirement, Rule
from phmc.distributions.pieces import ABOVE, BELOW, FORMULAS, NUMERICAL, clipped, piece_of
from phmc.errors import ModelError
from phmc.expressions import expression as ex
from phmc.expressions.expression import Expression
from phmc.expressions.graph import ordered, substitute

_FACTORS = ("multiply", "divide", "negative", "power", "sqrt", "absolute", "add", "sum")


class _Bounded(Distribution):
    """Its `arguments` are those of the continuous distribution, followed by the bounds that are given."""

    closed = True
    _bound_rule = REAL

    def __init__(self, law: Distribution, lower: Any = None, upper: Any = None, **options: Any) -> None:
        self._check_law(law, [lower, upper])
        bounds = {
            side: end
            for side, end, absent in (("lower", lower, -math.inf), ("upper", upper, math.inf))
            if not (end is None or (isinstance(end, float) and end == absent))
        }
        self._law, self._sides = law, list(bounds)
        self.rules = {**law.rules, **{f"{side} bound": self._bound_rule for side in bounds}}
        spread = [np.broadcast_to(np.asarray(one, dtype=object), law.shape) for one in law.arguments]
        super().__init__(*(spread if law.shape else law.arguments), *bounds.values(), **options)
        for part in self.parts():
            assert isinstance(part, _Bounded)
            part._check_part()

    def _check_law(self, law: Any, bounds: list[Any]) -> None:
        name = type(self).__name__
        if not isinstance(law, Distribution):
            raise ModelError(f"{name} takes a distribution first, as in {name}(dist.Normal(0, 1), lower=0)")
        if law.on or law.ordered:
            raise ModelError(f"give on= and ordered= to {name} itself, and not to the distribution in it")
        if type(law) not in FORMULAS:
            exact, others = (", ".join(one.__name__ for one in table) for table in (FORMULAS, NUMERICAL))
            raise ModelError(
                f"{name} cannot take this {type(law).__name__}: it needs a continuous distribution whose "
                f"distribution function has a formula, which are {exact}. Truncated also takes "
                f"{others}, if the arguments and bounds are plain numbers"
            )

    def _check_part(self) -> None:
        name, (lower, upper) = type(self).__name__, self.bounds
        if ex.number(lower >= upper):
            raise ModelError(f"{name}'s lower bound {lower} must be below its upper bound {upper}")
        if self.law.noiseless and not self.discrete:
            raise ModelError(f"{name} needs a positive sd; to bound a plain value, use maximum and minimum")

    @property
    def law(self) -> Distribution:
        """The continuous distribution."""
        law = copy(self._law)
        law.shape, law.arguments = self.shape, self.arguments[: len(law.rules)]
        return law

    @property
    def bounds(self) -> tuple[Expression, Expression]:
        """The lower and the upper bound, which are infinite where none is given."""
        given = dict(zip(self._sides, self.arguments[len(self._law.rules) :], strict=True))
        return given.get("lower", BELOW), given.get("upper", ABOVE)

    @property
    def family(self) -> str:
        return f"{type(self).__name__}({', '.join([self._law.family, *self._sides])})"

    def requirements(self, observed: bool) -> list[Requirement]:
        own = super().requirements(observed)[len(self._law.rules) :]
        if len(own) == 2:
            own.append(Requirement("upper bound less its lower bound", own[1].value - own[0].value, POSITIVE))
        return self.law.requirements(observed and not self.discrete) + own

    def scales(self) -> list[Expression]:
        return self.law.scales()

    def _made_from(self, x: Expression) -> Expression:
        """Return the value that is reported when the continuous distribution gives x."""
        return clipped(x, *self.bounds)

    def support(self) -> tuple[Any, Any]:
        start, stop = (self._made_from(ex.wrap(end)) for end in self.law.support())
        return start, stop

    def _if_valid(self, value: Expression) -> Expression:
        """Return the value, or NaN where bounds that vary are not valid."""
        for _, bound, rule in self.requirements(False)[len(self.law.requirements(False)) :]:
            if rule is not REAL:
                value = ex.where(
                    bound == ex.apply("floor", bound) if rule.whole else bound > 0, value, math.nan
                )
        return value

    def _on_support(self, x: Expression, value: Expression, otherwise: float = -math.inf) -> Expression:
        lower, upper = self.support()
        inside = (ex.ONE if lower is BELOW else x >= lower) & (ex.ONE if upper is ABOVE else x <= upper)
        return self._if_valid(ex.where(inside, value, otherwise))

    def _with_scale(self, scale: Expression) -> Distribution:
        law = self.law
        law.arguments = [
            scale if name == law.scale else x for name, x in zip(law.rules, law.arguments, strict=True)
        ]
        return law

    def _without_noise(self) -> tuple[Expression, Expression, Distribution]:
        """Return whether the scale is 0, the continuous value there, and the law with a scale of 1 there.

        Formulas are applied to that law, so that their derivatives stay finite where they are not used.
        """
        scale = self.law.scales()[0] if self._law.scale else ex.ONE
        vanished = scale == 0
        return vanished, self._with_scale(ex.ZERO).means()[0], self._with_scale(ex.where(vanished, 1, scale))

    def __repr__(self) -> str:
        law, count = copy(self._law), len(self._law.rules)
        law.arguments = self.arguments[:count]
        bounds = zip(self._sides, self.arguments[count:], strict=True)
        words = [
            repr(law),
            *(f"{side}={np.asarray(end).tolist()!r}" for side, end in bounds),
            *self._options(),
        ]
        return f"{type(self).__name__}({', '.join(words)})"


class Truncated(_Bounded):
    """The distribution of `law` given that it lies between `lower` and `upper`, of which one may be left out.

    Its density is that of `law`, divided by the mass between the bounds. `law` is a Normal, LogNormal,
    HalfNormal, Exponential or Uniform. A StudentT, Gamma, InverseGamma or Beta also serves as a prior, if its
    arguments and the bounds are plain numbers.
    """

    def _check_law(self, law: Any, bounds: list[Any]) -> None:
        given = [*getattr(law, "arguments", []), *(end for end in bounds if end is not None)]
        items = (item for one in given for item in np.array(one, dtype=object).flat)
        plain = all(not x.varies if isinstance(x, Expression) else np.isscalar(x) for x in items)
        if not (type(law) in NUMERICAL and plain and not (law.on or law.ordered)):
            super()._check_law(law, bounds)

    def _check_part(self) -> None:
        super()._check_part()
        start, stop = self.support()
        if ex.number(start >= stop):
            raise ModelError(f"Truncated's bounds leave nothing of the support of {self.law!r}")

    def log_density(self, x: Expression) -> Expression:
        return self._on_support(x, self.law.log_density(x) - piece_of(self.law, *self.bounds).log_mass)

    def draw(self, noise: Noise) -> Expression:
        vanished, certain, law = self._without_noise()
        drawn = self._if_valid(self._made_from(piece_of(law, *self.bounds).quantile(noise("uniform"))))
        return ex.where(vanished, self._on_support(certain, certain, math.nan), drawn)

    def means(self) -> list[Expression]:
        vanished, certain, law = self._without_noise()
        return [ex.where(vanished, certain, piece_of(law, *self.bounds).mean)]


class Censored(_Bounded):
    """A value from `law` that is moved to `lower` if it lies below that, and to `upper` if it lies above.

    So the mass beyond a bound lies on the bound, as with a detection limit, and an observation at a bound
    means "this far or further". `law` is a Normal, LogNormal, HalfNormal, Exponential or Uniform.
    """

    _reach = 0.0  # how far inside a bound the values that are moved to it begin

    @property
    def has_density(self) -> bool:
        return False

    def _log_probability(self, x: Expression, lower: Expression, upper: Expression) -> Expression:
        """Return the log-probability of the value x, to which all between `lower` and `upper` is moved."""
        vanished, certain, law = self._without_noise()
        known = ex.where(self._made_from(certain) == x, 0, -math.inf)
        return ex.where(vanished, known, piece_of(law, lower, upper).log_mass)

    def _log_density_inside(self, x: Expression) -> Expression:
        return self.law.log_density(x)

    def log_density(self, x: Expression) -> Expression:
        (lower, upper), value = self.bounds, self._log_density_inside(x)
        if lower is not BELOW:
            value = ex.where(x == lower, self._log_probability(x, BELOW, lower + self._reach), value)
        if upper is not ABOVE:
            value = ex.where(x == upper, self._log_probability(x, upper - self._reach, ABOVE), value)
        return self._on_support(x, value)

    def draw(self, noise: Noise) -> Expression:
        return self._if_valid(self._made_from(self.law.draw(noise)))

    def means(self) -> list[Expression]:
        """Return the mean. That of a rounded value is taken before rounding, which moves it by under 1/2."""
        (lower, upper), (vanished, certain, law) = self.bounds, self._without_noise()
        inside = piece_of(law, lower, upper)
        mean = ex.where(inside.log_mass > -math.inf, ex.exp(inside.log_mass) * inside.mean, 0)
        if lower is not BELOW:
            mean += lower * ex.exp(piece_of(law, upper=lower).log_mass)
        if upper is not ABOVE:
            mean += upper * ex.exp(piece_of(law, lower=upper).log_mass)
        return [ex.where(vanished, self._made_from(certain), mean)]

    def jumps(self) -> Sequence[Expression]:
        """Where the scale is 0, a probability is 0 or 1, and so it jumps as the value moves.

        The scale is tried with each of its terms that can be 0 on a whole range set to 0, and with all of
        them. Those are the terms that are free of the parameters, and those that choose between branches.
        """
        if not self._law.scale:
            return []
        scale, certain = self.law.scales()[0], self._without_noise()[1]

        def splits(item: Expression) -> bool:
            return item.operation in _FACTORS and bool(item.varies & ex.PARAMETER)

        items = [item for item in ordered([scale], splits) if not splits(item)]
        terms = [item for item in items if item.varies & ~ex.PARAMETER]
        found = []
        for group in [*([term] for term in terms), terms]:
            zeros = dict.fromkeys(group, ex.ZERO)
            if substitute(scale, zeros) is ex.ZERO and (value := substitute(certain, zeros)).varies:
                vanished = math.prod((term == 0 for term in group), start=ex.ONE)
                found.append(ex.where(vanished, ex.apply("floor", value), 0))
        return found


class Rounded(Censored):
    """A value from `law` that is rounded to a whole number, and then held between `lower` and `upper`.

    The number y has the mass between y - 1/2 and y + 1/2, and a bound also has all the mass beyond it. A
    normal's sd may be 0, which puts all the mass on one number. `law` is a Normal, LogNormal, HalfNormal,
    Exponential or Uniform.
    """

    discrete = True
    _bound_rule, _reach = Rule("a whole number", whole=True), 0.5

    @property
    def has_density(self) -> bool:
        return True

    def scales(self) -> list[Expression]:
        return [ex.ONE]  # the probabilities exist at a scale of 0 too

    def _made_from(self, x: Expression) -> Expression:
        return super()._made_from(ex.apply("rint", x))

    def _log_density_inside(self, x: Expression) -> Expression:
        return self._log_probability(x, x - 0.5, x + 0.5)
