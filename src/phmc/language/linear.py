"""A model with a linear Gaussian transition, as sparse matrices of expressions:

    x_t = shift + slope x_{t-1} + noise e_t,    signal_t = loading x_t,

with e_t standard normal; y_t depends on x_t through signal_t alone. `noise` has a column for each source of
noise, so any component may have none.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

from phmc.expressions import expression as ex
from phmc.expressions.curvature import affine_parts
from phmc.expressions.expression import ZERO, Expression
from phmc.expressions.graph import gradient, inputs, is_affine, substitute
from phmc.language.laws import Law
from phmc.language.tracing import Trace

Entries = list[tuple[int, int, Expression]]  # row, column and value, without the zeros


@dataclass(frozen=True)
class Move:
    shift: Entries
    slope: Entries
    noise: Entries  # by column


@dataclass(frozen=True)
class LinearForm:
    first: Move
    later: Move
    loading: Entries
    signals: Sequence[Expression]
    log_density: Expression  # of the observation, in the signals
    weight: Sequence[tuple[Expression, Expression]]  # of Student-t parts: location and working precision


def _entries(rows: Sequence[Sequence[Expression]]) -> Entries:
    return [(i, j, value) for i, row in enumerate(rows) for j, value in enumerate(row) if value is not ZERO]


def _move(law: Law, source: Sequence[Expression]) -> Move | None:
    moments = law.gaussian(singular=True)
    if not moments or not is_affine(moments[0], source):
        return None
    means, noise = moments[0], _entries(moments[1])
    columns = sorted({column for _, column, _ in noise})
    return Move(
        _entries([[substitute(mean, dict.fromkeys(source, ZERO))] for mean in means]),
        _entries([gradient(mean, source) for mean in means]),
        sorted(((i, columns.index(j), value) for i, j, value in noise), key=lambda entry: entry[1]),
    )


@lru_cache(maxsize=32)
def linear_form(trace: Trace) -> LinearForm | None:
    first, later = (_move(law, trace.source) for law in trace.laws[:2])
    if not (first and later):
        return None
    weights = [
        (found[0], trace.present[span.start] * found[1])
        for span, part in trace.observation.spans()
        if (found := part.working_precision(trace.y[span.start]))
    ]
    roots = [trace.observed, *(item for pair in weights for item in pair)]
    parts: list[Expression] = []
    for bare in (False, True):  # the second pass takes any component that a simplification left bare
        changes = {}
        for part in inputs(roots, "state") if bare else affine_parts(trace.observation.arguments):
            offset = substitute(part, dict.fromkeys(trace.state, ZERO))
            changes[part] = ex.symbol("signal", len(parts), ex.STATE) + offset
            parts.append(part)
        roots = [substitute(root, changes) for root in roots]
    signals = [ex.symbol("signal", k, ex.STATE) for k in range(max(len(parts), 1))]
    loading = _entries([gradient(part, trace.state) for part in parts])
    return LinearForm(
        first, later, loading, signals, roots[0], list(zip(roots[1::2], roots[2::2], strict=True))
    )
