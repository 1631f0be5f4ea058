"""Check numerically what was proved of a linear model, before a fast method relies on it.

The joint log-density is a sum of one term for each step's transition and one for its observation. So states
are drawn from the model, and at every step the terms that a fast method assumes are compared with the model's
own. At evenly spaced states on a line, the second difference of a concave log-density is not positive, and
the third difference of a quadratic one is 0. Such checks cannot prove a property, but a difference refutes
it.
"""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from phmc.expressions.expression import Expression
from phmc.expressions.graph import evaluate
from phmc.language.linear import Entries, LinearForm
from phmc.language.series import Series
from phmc.language.tracing import Trace
from phmc.language.variates import variates

Array = NDArray[np.float64]
# About this many pairs of a step and a draw are checked. Each draw has its own parameters, and a long series
# gets one draw.
_POINTS = 1000
_TOLERANCE = 1e-3  # relative to a term's size: far above rounding, and far below the error of a false proof


def _rows(
    roots: Sequence[Expression], inputs: Mapping[str, Any], shape: tuple[int, int], **draw: Any
) -> Array:
    return np.array([np.broadcast_to(row, shape) for row in evaluate(roots, inputs, **draw)])


def _product(entries: Entries, x: Array, rows: int, inputs: Mapping[str, Any]) -> tuple[Array, Array]:
    """Return the product of a sparse matrix and x, and the sums of the absolute values of its terms."""
    result, size = np.zeros((2, rows, *x.shape[1:]))
    for (i, j, _), value in zip(entries, evaluate([entry[2] for entry in entries], inputs), strict=True):
        result[i] += value * x[j]
        size[i] += abs(value * x[j])
    return result, size


def _first_step(gap: Array, size: Array) -> int | None:
    """Return the first step at which the gap is too large, ignoring terms that are not finite; or None."""
    steps = np.argwhere(np.isfinite(size) & (gap > _TOLERANCE * size))[:, -1]
    return int(steps.min()) if steps.size else None


def _comparisons(
    trace: Trace, series: Series, form: LinearForm, concave: bool, quadratic: bool
) -> dict[str, tuple[Array, Array]]:
    """Return each claim's error and the size of the terms in it, as arrays of shape (draws, steps).

    The claim about the transition has a leading axis for the state's components.
    """
    rng, shape = np.random.default_rng(0), (max(1, _POINTS // series.steps), series.steps)
    positions = rng.standard_normal((shape[0], trace.parameters.size))
    inputs = {**series.inputs(), "theta": trace.parameters.constrained(positions).T[..., None]}
    draw = partial(_rows, shape=shape, draw=partial(variates, rng, shape))
    source = draw(trace.transition.draw(), inputs | {"source": draw(trace.initial.draw(), inputs)})
    state = draw(trace.transition.draw(), inputs | {"source": source})

    means = _rows(
        [x for part in trace.transition.parts for x in part.means()], inputs | {"source": source}, shape
    )
    shift, _ = _product(form.later.shift, np.ones((1, *shape)), trace.dimension, inputs)
    moved, size = _product(form.later.slope, source, trace.dimension, inputs)
    found = {"transition() has a linear mean": (abs(shift + moved - means), size + abs(shift) + abs(means))}

    line = [source + k * (state - source) for k in range(4)]
    a, b, c, d = (_rows([trace.observed], inputs | {"state": x}, shape)[0] for x in line)
    signals, _ = _product(form.loading, source, len(form.signals), inputs)
    assumed = _rows([form.log_density], inputs | {"signal": signals}, shape)[0]
    size = 1 + abs(a) + abs(b) + abs(c)
    found["observation() reads the state through linear signals"] = abs(assumed - a), size + abs(assumed)
    if concave:
        found["observation() is log-concave"] = a - 2 * b + c, size
    if quadratic:
        found["observation() is Gaussian"] = abs(a - 3 * b + 3 * c - d), size + abs(d)
    return found


def contradiction(
    trace: Trace, series: Series, form: LinearForm, concave: bool, quadratic: bool
) -> str | None:
    """Return the text of a warning if drawn states contradict what was proved, and otherwise None.

    The claims are the linear form and, as the flags say, a concave or quadratic observation log-density.
    """
    with np.errstate(all="ignore"):
        for claim, (gap, size) in _comparisons(trace, series, form, concave, quadratic).items():
            if (step := _first_step(gap, size)) is not None:
                return (
                    f"phmc took it as proved that {claim}, but drawn states contradict that at step {step}. "
                    "It uses its general methods instead, which are slower. Please report this model."
                )
    return None
