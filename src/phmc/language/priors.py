"""Derive a parameter's support and log-density from its prior, and map the real line onto that support.

A position u on the real line gives lower + exp(u) or upper - exp(u) if the support has one finite end, and
lower + (upper - lower) logistic(u) if it has two. A prior p that is stated `on` a transform g of the
parameter gives it the density p(g(theta)) |g'(theta)|.
"""

import math
from collections.abc import Callable
from copy import copy
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from itertools import groupby
from typing import Any

import numpy as np

from phmc.distributions.continuous import Custom
from phmc.distributions.distribution import Distribution
from phmc.errors import ModelError, warn
from phmc.expressions import expression as ex
from phmc.expressions.expression import Expression
from phmc.expressions.graph import evaluate, gradient, inputs, substitute

THETA = ex.symbol("value", 0, ex.PARAMETER)  # the symbol for the parameter in its own prior

# Each function solves y = operation(x, c) for x, given the constant c. An even power takes the positive root.
_INVERSES: dict[str, Callable[..., Any]] = {
    "add": lambda y, c: y - c,
    "multiply": lambda y, c: y / c,
    "power": lambda y, c: np.copysign(abs(y) ** (1 / c), y),
    "negative": np.negative,
    "reciprocal": np.reciprocal,
    "sqrt": np.square,
    "exp": np.log,
    "log": np.exp,
    "log1p": np.expm1,
    "logistic": lambda y: np.log(y / (1 - y)),
}


@dataclass(frozen=True, eq=False)
class Prior:
    """The prior of `count` consecutive parameters: a log-density in THETA between `lower` and `upper`.

    The density may also depend on earlier parameters, its parents. A sampler's position is then non-centred
    (Papaspiliopoulos, Roberts and Sköld, 2007): it is relative to the `shift` and `scale` that the parents
    give. Otherwise the posterior would be a funnel with no mode.
    """

    count: int
    lower: float
    upper: float
    log_density: Expression
    shift: Expression = ex.ZERO
    scale: Expression = ex.ONE

    @cached_property
    def _key(self) -> tuple[Any, ...]:
        return self.count, self.lower, self.upper, id(self.log_density), id(self.shift), id(self.scale)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Prior) and self._key == other._key

    def __hash__(self) -> int:
        return hash(self._key)

    @cached_property
    def parents(self) -> list[Expression]:
        return inputs([self.log_density], "theta")

    def given(self, theta: Any) -> "Prior":
        """Return this prior with its parents fixed at their values in `theta`."""
        changes = {parent: ex.wrap(theta[parent.detail[1]]) for parent in self.parents}
        terms = (substitute(term, changes) for term in (self.log_density, self.shift, self.scale))
        return Prior(self.count, self.lower, self.upper, *terms) if changes else self

    def constrained(self, u: Expression) -> tuple[Expression, Expression]:
        """Return the parameter's value at the position u, and the log-Jacobian less log(scale)."""
        u = self.shift + self.scale * u
        if math.isinf(self.lower) and math.isinf(self.upper):
            return u, ex.ZERO
        if math.isinf(self.upper):
            return self.lower + ex.exp(u), u
        if math.isinf(self.lower):
            return self.upper - ex.exp(u), u
        width, fraction = self.upper - self.lower, ex.apply("logistic", u)
        return self.lower + width * fraction, ex.log(fraction) + ex.log_complement(fraction) + math.log(width)

    def log_density_at(self, value: Expression) -> Expression:
        return substitute(self.log_density, {THETA: value})

    def unconstrained(self, value: Any, theta: Any) -> Any:
        """Return the position that gives `value`. The first axis of `theta` indexes the parents' values."""
        shift, scale = evaluate([self.shift, self.scale], {"theta": theta})
        return (self._to_real_line(value) - shift) / scale

    def _to_real_line(self, value: Any) -> Any:
        below = 0 if math.isinf(self.lower) else np.log(value - self.lower)
        above = 0 if math.isinf(self.upper) else np.log(self.upper - value)
        if math.isinf(self.lower):
            return value if math.isinf(self.upper) else above
        return below - above


def _invert(transform: Expression, values: Any) -> Any:
    with np.errstate(all="ignore"):
        while transform is not THETA:
            varying = [argument for argument in transform.arguments if argument.varies]
            if len(varying) != 1 or transform.operation not in _INVERSES:
                raise ModelError(
                    "`on` must use the parameter once, through +, -, *, /, **, sqrt, "
                    "exp, log, logit or logistic"
                )
            constants = [argument.detail for argument in transform.arguments if not argument.varies]
            values, transform = _INVERSES[transform.operation](values, *constants), varying[0]
    return values


def _prior(law: Distribution, count: int, transform: Expression | None) -> Prior:
    if law.discrete or law.size > 1 or not law.has_density:
        raise ModelError(
            f"{law!r} cannot be a prior, which must have a density for each number alone; "
            "to fix a parameter, give it a number"
        )
    if any(ex.wrap(end).varies for end in law.support()):
        raise ModelError(
            "its support cannot move with another parameter; give a prior to their ratio instead"
        )
    ends = [ex.wrap(end).detail for end in law.support()]
    if transform is None:
        placed = any(argument.varies for argument in law.arguments)
        placement = map(ex.wrap, law.placement() if placed else ())
        return Prior(count, ends[0], ends[1], law.log_density(THETA), *placement)
    points = evaluate(
        [Prior(1, ends[0], ends[1], ex.ZERO).constrained(THETA)[0]], {"value": [np.arange(-6.0, 7)]}
    )[0]
    if not np.allclose(evaluate([transform], {"value": [_invert(transform, points)]})[0], points):
        raise ModelError(f"the transform in `on` does not reach all of the support of {law!r}")
    lower, upper = sorted(_invert(transform, np.array(ends)) + 0.0)
    if not lower < upper or not np.all((lower < (inner := _invert(transform, points))) & (inner < upper)):
        raise ModelError(f"the transform in `on` is not monotone over the support of {law!r}")
    slope = gradient(transform, [THETA])[0]
    return Prior(count, float(lower), float(upper), law.log_density(transform) + ex.log(abs(slope)))


def up_to_date(name: str, law: Distribution) -> Distribution:
    """Return the prior, traced again if it is Custom, since what its function reads may have changed."""
    if not isinstance(law, Custom) or (*map(id, now := law.traced_anew()),) == (*map(id, law.arguments),):
        return law
    warn(
        f"The function in the prior of {name} reads a value that has changed since that prior was made. Its "
        "present value is used. To keep the earlier one, as in a loop, bind it: lambda x, scale=scale: ..."
    )
    law = copy(law)
    law.arguments = now
    return law


def _transform(law: Distribution) -> Expression | None:
    try:
        return None if law.on is None else ex.wrap(law.on(THETA))
    except TypeError:
        raise ModelError(
            "`on` must be a function written with phmc.math, such as lambda s: 1 / s**2"
        ) from None


@dataclass(frozen=True)
class _Stated:
    """A cache key for a prior as it is now stated.

    Expressions are unique, so their ids identify the prior. `held` keeps them alive, so that no id is reused.
    """

    key: tuple[Any, ...]
    law: Distribution = field(compare=False)
    transform: Expression | None = field(compare=False)
    held: list[Expression] = field(compare=False)


@lru_cache(maxsize=256)
def _priors(stated: _Stated) -> tuple[Prior, ...]:
    runs = [list(run) for _, run in groupby(stated.law.parts(), key=lambda part: [*map(id, part.arguments)])]
    return tuple(_prior(run[0], len(run), stated.transform) for run in runs)


def priors_of(law: Distribution) -> tuple[Prior, ...]:
    """Return one Prior for each run of elements with the same arguments, so a long vector costs one loop.

    `on` is traced at every call, since the variables that it reads may have changed.
    """
    transform, held = _transform(law), [x for one in law.arguments for x in getattr(one, "flat", [one])]
    held += [ex.wrap(end) for end in law.support()] if isinstance(law, Custom) else []
    key = (
        type(law),
        law.family,
        law.shape,
        id(transform),
        *(getattr(one, "shape", ()) for one in law.arguments),
        *map(id, held),
    )
    return _priors(_Stated(key, law, transform, held))
