"""Write a model that has a linear Gaussian transition as sparse matrices of expressions:

    x_t = shift + slope x_{t-1} + noise e_t,    signal_t = loading x_t.

Here e_t is standard normal, and y_t depends on x_t only through signal_t, as in Durbin and Koopman (2012,
chapter 9). `noise` has a column for each source of noise, so any component of the state may have none.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

from phmc.expressions import expression as ex
from phmc.expressions.analysis import Analysis
from phmc.expressions.expression import ZERO, Expression
from phmc.expressions.graph import gradient, inputs, ordered, substitute
from phmc.language.laws import Law
from phmc.language.tracing import Trace

Entries = list[tuple[int, int, Expression]]  # the row, column and value of each entry that is not 0


@dataclass(frozen=True)
class Move:
    shift: Entries
    slope: Entries
    noise: Entries  # sorted by column


@dataclass(frozen=True)
class LinearForm:
    first: Move  # the law of the first state
    later: Move  # the transition
    loading: Entries
    signals: Sequence[Expression]
    log_density: Expression  # the observation's log-density, as a function of the signals
    weight: Sequence[tuple[Expression, Expression]]  # each Student-t part's location and working precision


def _entries(rows: Sequence[Sequence[Expression]]) -> Entries:
    return [(i, j, value) for i, row in enumerate(rows) for j, value in enumerate(row) if value is not ZERO]


def _slopes(x: Expression, variables: Sequence[Expression]) -> list[Expression]:
    """Return the constant gradient of an affine x, taken at 0 in case its formula reads the variables."""
    origin = dict.fromkeys(variables, ZERO)
    return [substitute(one, origin) if one.varies & ex.PARTICLE else one for one in gradient(x, variables)]


def linear_move(law: Law, given: Sequence[Expression]) -> Move | None:
    """Return the law's matrices if it is proved normal with a mean affine in the state `given`, else None."""
    moments, analysis = law.gaussian(singular=True), Analysis(given)
    if not moments or not all(analysis[mean].affine for mean in moments[0]):
        return None
    means, noise = moments[0], _entries(moments[1])
    columns = sorted({column for _, column, _ in noise})
    return Move(
        _entries([[substitute(mean, dict.fromkeys(given, ZERO))] for mean in means]),
        _entries([_slopes(mean, given) for mean in means]),
        sorted(((i, columns.index(j), value) for i, j, value in noise), key=lambda entry: entry[1]),
    )


def _affine_parts(roots: Sequence[Expression], state: Sequence[Expression]) -> list[Expression]:
    """Return the largest subexpressions of the roots that are affine in the state.

    An outermost sign, divisor or added constant is left out of each.
    """
    analysis = Analysis(state)

    def is_part(item: Expression) -> bool:
        dressed = item.operation in ("negative", "divide") or (
            item.operation == "add" and not item.arguments[1].varies & ex.PARTICLE
        )
        return analysis[item].affine and not dressed

    return [
        item
        for item in ordered(roots, lambda item: not is_part(item))
        if analysis[item].variables and is_part(item)
    ]


@lru_cache(maxsize=32)
def linear_form(trace: Trace) -> LinearForm | None:
    first, later = (linear_move(law, trace.source) for law in trace.laws[:2])
    if not (first and later):
        return None
    weights = [
        (found[0], trace.present[span.start] * found[1])
        for span, part in trace.observation.spans()
        if (found := part.working_precision(trace.y[span.start]))
    ]
    roots = [trace.observed, *(item for pair in weights for item in pair)]
    parts: list[Expression] = []
    for bare in (False, True):  # a second pass makes a signal of each component that is still read directly
        changes = {}
        for part in inputs(roots, "state") if bare else _affine_parts(trace.observed_arguments, trace.state):
            offset = substitute(part, dict.fromkeys(trace.state, ZERO))
            changes[part] = ex.symbol("signal", len(parts), ex.STATE) + offset
            parts.append(part)
        roots = [substitute(root, changes) for root in roots]
    signals = [ex.symbol("signal", k, ex.STATE) for k in range(max(len(parts), 1))]
    loading = _entries([_slopes(part, trace.state) for part in parts])
    return LinearForm(
        first, later, loading, signals, roots[0], list(zip(roots[1::2], roots[2::2], strict=True))
    )
