"""Tapes that evaluate and differentiate a model's smooth stand-in (phmc.compiler.relaxed).

They read the rows of frame.source, which are the previous state, the noises z and the present state. They
have tables of their own, which hold every part of the stand-in that is free of those rows.
"""

from collections.abc import Sequence
from functools import lru_cache, reduce

from phmc.compiler.frames import Tables
from phmc.compiler.program import Program
from phmc.compiler.relaxed import observation_curvature, relaxed
from phmc.compiler.tape import OVER_TIME, Assembler, draws_in_order
from phmc.expressions import expression as ex
from phmc.expressions.expression import ZERO, Expression
from phmc.expressions.graph import evaluate, gradient, lift, ordered, substitute
from phmc.language.series import Series
from phmc.language.tracing import symbols
from phmc.native.records import zeros

_MOST_COMPONENTS = 32  # the backward pass costs their cube at each step
_MOST_OPERATIONS = 30_000  # in the derivatives of one step; more would take too long to assemble


@lru_cache(maxsize=32)
def can_be_relaxed(program: Program) -> bool:
    """Return whether the model draws anything, and is small enough for its stand-in to be differentiated."""
    trace = program.trace
    operations = trace.dimension * len(ordered([*trace.transition.draw(), trace.observed]))
    small = trace.dimension <= _MOST_COMPONENTS and operations <= _MOST_OPERATIONS
    return small and any(draws_in_order(program))


def _in_pairs(roots: Sequence[Expression]) -> list[Expression]:
    """Rewrite sums and look-ups, which take any number of arguments, as additions of two."""
    became: dict[Expression, Expression] = {}
    for item in ordered(roots):
        arguments = [became[argument] for argument in item.arguments]
        if item.operation == "take":
            arguments = [ex.where(arguments[0] == k, value, 0) for k, value in enumerate(arguments[1:])]
        if item.operation in ("take", "sum"):
            became[item] = reduce(lambda a, b: ex.node("add", (a, b)), arguments)
        else:
            became[item] = ex.node(item.operation, tuple(arguments), item.detail) if arguments else item
    return [became[root] for root in roots]


class RelaxedTapes:
    """`fill`, `steps` and `expansions` number the tapes in `assembler`. The last two have one for each law.

    A step writes F and the observation's log-density at F. An expansion runs over all time steps at once, and
    writes these rows: F; its derivative in each component of the previous state and in each noise, d rows for
    each; and at the present state the observation's gradient, its curvature and its log-density.
    """

    def __init__(self, program: Program) -> None:
        trace, orders = program.trace, draws_in_order(program)
        d, self.noises = trace.dimension, [len(order) for order in orders]
        rows = symbols("source", ex.SOURCE, (2 * d + max(self.noises),))
        now = dict(zip(trace.state, rows[-d:], strict=True))
        observed = [
            *gradient(trace.observed, trace.state),
            *(x for row in observation_curvature(trace) for x in row),
        ]
        observed = [substitute(x, now) for x in (*observed, trace.observed)]
        steps, expansions = [], []
        for law, order in zip(trace.laws, orders, strict=False):
            values = relaxed(law.draw(), {draw.detail: rows[d + k] for k, draw in enumerate(order)})
            slopes = zip(*(gradient(value, rows[:-d]) for value in values), strict=True)
            steps.append([*values, substitute(trace.observed, dict(zip(trace.state, values, strict=True)))])
            expansions.append([*values, *(x for column in slopes for x in column), *observed])
        self.rows, roots = len(expansions[0]), [x for tape in steps + expansions for x in tape]
        lifted, parts = lift(roots, lambda x: "table" if x.varies and not x.varies & ex.PARTICLE else None)
        table = parts.get("table", [])
        from_data, parts = lift(table, lambda x: "data" if x.varies == ex.DATA else None)
        self._data, self._table_rows, self.assembler = parts.get("data", []), len(table), Assembler()

        def assembled(values: Sequence[Expression], over_time: bool) -> int:
            outputs = [("state", row, x) for row, x in enumerate(values) if x is not ZERO]
            return self.assembler.assemble([], outputs, OVER_TIME if over_time else None)

        self.fill = assembled(_in_pairs([from_data[x] for x in table]), True)
        self.steps = [assembled([lifted[x] for x in tape], False) for tape in steps]
        self.expansions = [assembled([lifted[x] for x in tape], True) for tape in expansions]

    def tables(self, series: Series, beside: Tables) -> Tables:
        """Return the stand-in's tables, which share their parameters with those `beside` them."""
        width, nothing = beside.data.shape[1], zeros(0)
        data = zeros(len(self._data), width)
        for row, values in zip(data, evaluate(self._data, series.inputs()), strict=True):
            row[: series.steps] = values
        unused = {
            "score": nothing,
            "shared": nothing,
            "shared_adjoint": nothing,
            "table_adjoint": zeros(0, 0),
        }
        table = zeros(self._table_rows, width)
        return Tables(steps=series.steps, theta=beside.theta, data=data, table=table, **unused)


relaxed_tapes = lru_cache(maxsize=32)(RelaxedTapes)
