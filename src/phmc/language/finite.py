"""Prove that a model's state takes finitely many values, so that it is a hidden Markov model, and list them.

Each part of `initial` and `transition` must have one of two forms. It is a law of counts with a bounded
support, as `Categorical` and `Binomial` are; or it has no noise, as a known start or a copy of an earlier
state has none. Neither the ends of that support nor that value may depend on anything but the previous state.
Then the set S(x) of the values that can follow x is the same at all parameters and all steps.

Starting from the support of `initial`, the sets S(x) are added until nothing new appears. Every value is
visited, so by induction over the steps the state never leaves the result.
"""

import math
from dataclasses import dataclass
from functools import lru_cache
from itertools import product

import numpy as np
from numpy.typing import NDArray

from phmc.expressions import expression as ex
from phmc.expressions.expression import Expression
from phmc.expressions.graph import evaluate
from phmc.language.laws import Law
from phmc.language.tracing import Trace

# A step of the forward algorithm costs the square of this, which is what several hundred particles cost.
MOST_VALUES = 128

_Value = tuple[int, ...]


@dataclass(frozen=True, eq=False)
class FiniteStates:
    """The K joint values of the state, in increasing order, and the supports of its laws among them."""

    values: NDArray[np.float64]  # (K, components)
    first: NDArray[np.bool_]  # (K,), true where `initial` can give the value
    moves: NDArray[np.bool_]  # (K, K), true where `transition` can go from the row's value to the column's


def _ends(law: Law) -> list[Expression] | None:
    """Return the least and the greatest value of each component in turn, if the law has a provable form."""
    ends: list[Expression] = []
    for part in law.parts:
        if not (part.discrete or part.noiseless):
            return None
        ends += [ex.wrap(end) for end in (part.support() if part.discrete else part.means() * 2)] * part.size
    return None if any(end.varies & ~ex.SOURCE for end in ends) else ends


def _support(ends: list[Expression], source: _Value) -> set[_Value] | None:
    """Return the values that can follow `source`, or None unless they are a few whole numbers."""
    numbers = [float(end) for end in evaluate(ends, {"source": np.array(source, float)})]
    if not all(number.is_integer() for number in numbers):
        return None
    pairs = [(int(low), int(high) + 1) for low, high in zip(numbers[::2], numbers[1::2], strict=True)]
    if math.prod(max(stop - start, 1) for start, stop in pairs) > MOST_VALUES:
        return None
    return set(product(*(range(*pair) for pair in pairs)))


@lru_cache(maxsize=32)
def finite_states(trace: Trace) -> FiniteStates | None:
    """Return the state's values, or None unless it is proved random with at most `MOST_VALUES` of them."""
    if trace.stepwise or trace.is_deterministic:
        return None
    initial, transition = _ends(trace.initial), _ends(trace.transition)
    if not (initial and transition and (first := _support(initial, ()))):
        return None
    found, following = set(first), dict[_Value, set[_Value]]()
    while unvisited := found - following.keys():
        source = unvisited.pop()
        if (support := _support(transition, source)) is None or len(found := found | support) > MOST_VALUES:
            return None
        following[source] = support
    values = sorted(found)
    return FiniteStates(
        values=np.array(values, float),
        first=np.array([value in first for value in values]),
        moves=np.array([[value in following[source] for value in values] for source in values]),
    )
