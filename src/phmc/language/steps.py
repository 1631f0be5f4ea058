"""`phmc.draw`, and the law of a method that computes the next state from random draws.

Such a method gives x_t = f(x_{t-1}, z_t, theta), where z_t are its draws. The state need not have a density,
but the draws have one. So Fisher's identity is applied with the draws as the latent variables:

    grad log p(y | theta) = E[grad log p(z | theta) + grad log p(y | x, theta) | y].

The gradients hold z fixed, and include the dependence of x on theta through f. A component of the state that
has such a dependence is said to be moved by the parameters.
"""

import math
import numbers
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cached_property, reduce
from operator import or_
from typing import Any, NamedTuple

import numpy as np

from phmc.checks import MAX_COMPONENTS, within_limit
from phmc.distributions.continuous import Normal
from phmc.distributions.distribution import Distribution, Noise
from phmc.errors import ModelError
from phmc.expressions import expression as ex
from phmc.expressions import intervals
from phmc.expressions.analysis import Analysis, Facts
from phmc.expressions.expression import COMPARISONS, Expression
from phmc.expressions.graph import evaluate, gradient, inputs, moved_by, ordered, substitute
from phmc.language.laws import Law, is_listed, parts_of

_CALL: ContextVar["Call | None"] = ContextVar("call", default=None)
# A method compiles quickly as a formula up to this many operations on a particle, besides a matrix product's.
_SHORT = 60
_FEWER_COMPONENTS = "make a pattern that does not evolve a vector parameter, or use a few harmonics"


class _Draw(NamedTuple):
    law: Distribution
    values: list[Expression]
    log_density: Expression


def draw(law: Distribution) -> Any:
    """Return a random value from `law`, to compute with inside a model's `initial` or `transition`.

    Each call is a new, independent draw. A distribution of several numbers gives an array.
    """
    call = _CALL.get()
    if call is None or call.method == "observation":
        raise ModelError(
            "phmc.draw works only inside a model's initial() and transition(); an observation needs a "
            "density, so make what it draws a component of the state"
        )
    if not isinstance(law, Distribution):
        raise ModelError(f"phmc.draw takes a distribution from phmc.dist, not {type(law).__name__}")
    return call.draw(law)


@contextmanager
def integrating() -> Iterator[None]:
    """Mark the method that is being traced as one that takes many steps, and refuse a draw inside them."""
    if (call := _CALL.get()) is None:
        yield
        return
    call.integrates, before = True, call.count_of_draws
    yield
    if call.count_of_draws > before:
        raise ModelError(
            "the flow of phmc.ode cannot call phmc.draw; draw outside it, or write a loop of Euler steps"
        )


def _may_vanish(sd: Expression) -> bool:
    """Return whether the sd may be 0 on a whole range of states, where a plain distribution has no score."""
    branches = (*COMPARISONS, "maximum", "minimum")
    return any(item.operation in branches and item.varies & ex.PARTICLE for item in ordered([sd]))


def _check_size(items: Sequence[Any]) -> None:
    size = sum(math.prod(item.shape) * item.size if isinstance(item, Distribution) else 1 for item in items)
    within_limit("the number of state components", size, MAX_COMPONENTS, 8000 * size**2, _FEWER_COMPONENTS)


def _hides_nan(item: Expression) -> bool:
    """Return whether the operation can turn a draw that is NaN into a number, as a comparison does."""
    exposed = item.arguments[:1] if item.operation == "where" else item.arguments
    if item.operation == "power":
        return bool(item.varies & ex.DRAWN and item.arguments[1].varies)
    selects = item.operation in ("where", *COMPARISONS)
    return selects and any(
        x.varies & ex.DRAWN and ex.HARMLESS not in (item.detail, x.detail) for x in exposed
    )


def _uses_invalid_draw(values: Sequence[Expression], draws: Sequence[_Draw]) -> Expression:
    """Return an expression that is nonzero where the values use a draw that is NaN.

    A use in a branch of `where` that is not taken does not count.
    """
    tests: dict[Expression, frozenset[Expression]] = {}
    items = ordered(values)
    # The last number of a joint draw is NaN if any of its numbers is, so only that one is tested.
    last = {value: one.values[-1] for one in draws if one.law.joint for value in one.values}

    def any_of(own: frozenset[Expression]) -> Expression:
        return sum((test for test in made if test in own), ex.ZERO)

    made: list[Expression] = []  # in order, so that the graph is the same at every trace
    for item in items:
        own = [tests[argument] for argument in item.arguments]
        if item.operation == "held":
            made.append(last.get(item, item) != last.get(item, item))
            own.append(frozenset(made[-1:]))
        elif item.operation == "where" and own[1] != own[2]:
            made.append(ex.where(item.arguments[0], any_of(own[1] - own[2]), any_of(own[2] - own[1])))
            own = [own[0], own[1] & own[2], frozenset(made[-1:])]
        tests[item] = reduce(or_, own, frozenset())
    return any_of(reduce(or_, (tests[value] for value in values)))


class Call:
    """One call of a model's method with symbols: its result, and the draws that it made.

    `law` is the result as plain distributions, or None if it cannot be written so. `steps()` gives it in
    terms of its draws.
    """

    def __init__(self, method: str, function: Callable[[], Any]) -> None:
        self.method, self._noise, self._draws = method, Noise(), dict[Expression, _Draw]()
        self.integrates = False  # such a method is never compiled as one formula, which would be long
        token = _CALL.set(self)
        try:
            result = function()
        finally:
            _CALL.reset(token)
        items = list(result) if is_listed(result) else [result]
        self._items = [
            one for item in items for one in (item.flat if isinstance(item, np.ndarray) else [item])
        ]
        if method != "observation":
            _check_size(self._items)
        usable = all(isinstance(item, Distribution | Expression | numbers.Real) for item in self._items)
        stepwise = self._draws or self.integrates
        self.only_laws = not stepwise and all(isinstance(item, Distribution) for item in self._items)
        if method == "observation" or self.only_laws or not (usable and self._items):
            odd = [item for item in self._items if not isinstance(item, Expression | numbers.Real)]
            self.law: Law | None = Law(method, result if usable else odd)
            self.shape = self.law.shape
        else:
            laws = [item for item in self._items if isinstance(item, Distribution)]
            size = len(self._items) - len(laws) + sum(part.size for law in laws for part in parts_of(law))
            self.shape = (size,) if is_listed(result) or size > 1 else ()
            self.law = None if self.integrates else self._as_law()

    @property
    def count_of_draws(self) -> int:
        return len(self._draws)

    def _draw_part(self, law: Distribution) -> list[Expression]:
        if law.noiseless:
            return [law.arguments[0]]
        values = [
            ex.node("held", (value,), varies=ex.STATE | ex.DRAWN) for value in law.joint_draw(self._noise)
        ]
        # An invalid draw is NaN. It adds nothing to the log-density, and matters only if the state uses it.
        log_density = ex.where(values[0] == values[0], law.drawn_log_density(values), 0)
        if (certain := law.certain()) is not None:
            vanished = ex.node("equal", (law.scales()[0], ex.ZERO), ex.HARMLESS)
            values, log_density = [ex.where(vanished, certain, values[0])], ex.where(vanished, 0, log_density)
        self._draws |= dict.fromkeys(values, _Draw(law, values, log_density))
        return values

    def draw(self, law: Distribution) -> Any:
        values = np.array([value for part in parts_of(law) for value in self._draw_part(part)], dtype=object)
        return values if law.joint else values.reshape(law.shape)[()]

    def _drawn(self, roots: Sequence[Expression]) -> list[Expression]:
        return [item for item in ordered(roots) if item in self._draws]

    def _law_of(self, item: Any) -> Distribution | None:
        """Return the plain distribution of one returned item, or None if it cannot be written as one.

        A value with no draw in it is Normal(value, 0), and an affine function of one normal draw is normal.
        """
        if isinstance(item, Distribution):
            return None if self._drawn([x for part in item.parts() for x in part.arguments]) else item
        value = ex.wrap(item)
        if not (drawn := self._drawn([value])):
            return Normal(value, 0)
        one, law = drawn[0], self._draws[drawn[0]].law
        if len(drawn) > 1 or law.joint:
            return None
        if value is one:
            return (
                None
                if law.certain() is not None
                and (not isinstance(law, Normal) or _may_vanish(law.arguments[1]))
                else law
            )
        noise = ex.symbol("noise", 0, ex.STATE)
        value = substitute(value, {one: noise})
        slope = gradient(value, [noise])[0]
        if not isinstance(law, Normal) or inputs([slope], "noise") or not Analysis([noise])[value].affine:
            return None
        sd = abs(slope) * law.arguments[1]
        return None if _may_vanish(sd) else Normal(substitute(value, {noise: law.arguments[0]}), sd)

    def _as_law(self) -> Law | None:
        """Return the result as independent distributions if it is short and can be written so, else None."""
        values = [ex.wrap(item) for item in self._items if not isinstance(item, Distribution)]
        if sum(bool(item.varies & ex.PARTICLE) for item in ordered(values)) > _SHORT + 4 * len(values) ** 2:
            return None
        laws = [self._law_of(item) for item in self._items]
        if None in laws or sum(len(self._drawn([value])) for value in values) > len(self._drawn(values)):
            return None
        return Law(self.method, laws if self.shape else laws[0])

    def steps(self) -> "Steps":
        drawn = (self.draw(item) if isinstance(item, Distribution) else item for item in self._items)
        values = [ex.wrap(value) for item in drawn for value in np.ravel(np.array(item, dtype=object))]
        used = {id(self._draws[item]): self._draws[item] for item in self._drawn(values)}
        return Steps(self.method, self.shape, values, list(used.values()))


class Steps(Law):
    """A law that is given by draws: `parts` are their distributions, and `values` is the resulting state."""

    def __init__(
        self, method: str, shape: tuple[int, ...], values: list[Expression], draws: list[_Draw]
    ) -> None:
        self.method, self.shape, self.size = method, shape, len(values)
        self.draws, self.parts = draws, [one.law for one in draws]
        self.drawn = [value for one in draws for value in one.values]
        self.draws_log_density = sum((one.log_density for one in draws), ex.ZERO)
        self.arguments = [*(x for part in self.parts for x in (*part.arguments, *part.jumps())), *values]
        self.ends = [ex.wrap(end) for part in self.parts for end in part.support()]

    @cached_property
    def values(self) -> list[Expression]:
        """The state's components, of which at least one is NaN if the state uses an invalid draw.

        Arithmetic passes a NaN on, but a comparison does not, and nor does the use of only the first numbers
        of a joint draw. In those cases the first component gets an explicit test.
        """
        values = self.arguments[-self.size :]
        used = ordered(self.arguments, descend=lambda item: item.operation != "held")
        if any(map(_hides_nan, used)) or not set(used).issuperset(one.values[-1] for one in self.draws):
            values[0] = ex.where(_uses_invalid_draw(values, self.draws), math.nan, values[0])
        return values

    def spans(self) -> list[tuple[slice, Distribution]]:
        return []

    def draw(self) -> list[Expression]:
        return self.values

    def gaussian(self, singular: bool = False) -> None:
        return None

    @property
    def has_density(self) -> bool:
        return False


def _may_be_log_concave(observation: Law) -> bool:
    """Return whether the observation could be proved log-concave if the parameters and data were positive."""
    ones: dict[str, Any] = defaultdict(lambda: defaultdict(lambda: 1.0), covariate=defaultdict(lambda: 2.0))

    def if_positive(x: Expression) -> Facts | None:
        if x.varies != ex.DATA and not (x.operation == "input" and x.varies == ex.PARAMETER):
            return None
        return Facts(
            intervals.Interval(-math.inf, 0) if evaluate([x], ones)[0] < 0 else intervals.NOT_NEGATIVE
        )

    log_density = observation.log_density([ex.symbol("y", k, ex.DATA) for k in range(observation.size)])
    return Analysis(inputs([log_density], "state"), if_positive)[log_density].concave


def dynamics(
    initial: Call, transition: Call, observation: Law, source: Sequence[Expression]
) -> tuple[Law, Law]:
    """Return the laws of the first state and of the transition, as plain distributions or as `Steps`.

    Plain distributions allow guided proposals and every score estimator, so they are chosen unless that would
    leave the model without a score. Both forms are the same model, so the choice affects only the speed.
    """
    if (first := initial.law) and (later := transition.law):
        moments = first.gaussian(singular=True) and later.gaussian(singular=True)
        analysis = Analysis(source)
        if (
            (initial.only_laws and transition.only_laws)
            or not (first.is_moved_by_parameters or later.is_moved_by_parameters)
            or (
                moments
                and all(analysis[mean].affine for mean in moments[0])
                and _may_be_log_concave(observation)
            )
        ):
            return first, later
    return initial.steps(), transition.steps()


def _moved(law: Law, components: Sequence[int]) -> set[Expression]:
    """Return the nodes that depend on the parameters, or on these components of the previous state.

    The draws are held fixed.
    """
    items = ordered([*law.arguments, *law.ends, *law.draw()])
    sources = [
        item
        for item in items
        if item.operation == "input"
        and (item.detail[0] == "theta" or (item.detail[0] == "source" and item.detail[1] in components))
    ]
    return moved_by(sources, items)


def moved_components(laws: Sequence[Law]) -> list[int]:
    """Return the indices of the state components that depend on the parameters when the draws are fixed."""
    found: list[int] = []
    # The test of validity in `Steps.values` only turns a state into NaN, and so moves nothing.
    states = [law.arguments[-law.size :] if isinstance(law, Steps) else law.draw() for law in laws[:2]]
    while True:
        pairs = [(values, _moved(law, found)) for values, law in zip(states, laws, strict=False)]
        now = sorted({k for values, moved in pairs for k, value in enumerate(values) if value in moved})
        if now == found:
            return found
        found = now
