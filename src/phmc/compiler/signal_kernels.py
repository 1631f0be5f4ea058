"""Kernels that expand the observations in their signals, eight steps at once. None grows with the state."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from phmc.compiler.emitter import Assignments, Kernel, Reading
from phmc.compiler.frames import Signals
from phmc.compiler.parameter_kernels import OVER_TIME
from phmc.compiler.program import Program
from phmc.expressions import expression as ex
from phmc.expressions.expression import ZERO, Expression
from phmc.expressions.graph import gradient, inputs

_READING = Reading(
    moving={
        **{name: f"load({name}, {{}}, i)" for name in ("data", "table")},
        **{name: f"load(s.{name}, {{}}, i)" for name in ("signal", "covariance", "drift")},
    },
    steady={"shared": "s.tables.shared[{}]"},
)


@lru_cache(maxsize=32)
def derivatives(program: Program) -> tuple[list[Expression], dict[tuple[int, int], Expression]]:
    """The observation's pull on each signal, and its curvature for the pairs of signals that have one.

    Where the density is not log-concave, the curvature is the law's own working precision, if it has one.
    """
    form = program.linear
    assert form is not None
    pull = gradient(form.log_density, form.signals)
    rows = [[-item for item in gradient(one, form.signals)] for one in pull]
    for location, weight in form.weight:
        slopes = gradient(location, form.signals)
        if sum(slope is not ZERO for slope in slopes) == 1:
            k = next(k for k, slope in enumerate(slopes) if slope is not ZERO)
            rows[k][k] = weight * slopes[k] ** 2
    return pull, {
        (a, b): item for a, row in enumerate(rows) for b, item in enumerate(row) if item is not ZERO
    }


def curved_pairs(program: Program) -> NDArray[np.int32]:
    """Two rows: the first and the second signal of each pair that has a curvature."""
    return np.array(list(derivatives(program)[1]), np.int32).reshape(-1, 2).T.copy()


def _stores(program: Program, name: str, values: Sequence[Expression]) -> Assignments:
    return [(f"store({{}}, s.{name}, {k}, i)", ex.where(program.inside, x, 0)) for k, x in enumerate(values)]


def _source(sets: Assignments, sums: Assignments = ()) -> str:
    kernel = Kernel(Signals, "data, table = s.tables.data, s.tables.table")
    kernel.loop(OVER_TIME, _READING, sets, sums)
    return kernel.source()


def expand(program: Program) -> str:
    """A negative curvature on the diagonal counts as none."""
    assert program.linear is not None
    pull, curvature = derivatives(program)
    clipped = [ex.where(item < 0, 0, item) if a == b else item for (a, b), item in curvature.items()]
    parts = {"value": [program.linear.log_density], "pull": pull, "curvature": clipped}
    return _source([line for name, values in parts.items() for line in _stores(program, name, values)])


def _spread_penalty(program: Program) -> Expression:
    """-tr(curvature covariance) / 2: the observation's share in the change of -log det(Hessian) / 2."""
    curvature = derivatives(program)[1].values()
    return -0.5 * sum((item * ex.symbol("covariance", k, ex.STATE) for k, item in enumerate(curvature)), ZERO)


def skew(program: Program) -> str:
    """The pull, plus the gradient of -log det(Hessian) / 2 in the signals."""
    assert program.linear is not None
    total = program.linear.log_density + _spread_penalty(program)
    return _source(_stores(program, "skew", gradient(total, program.linear.signals)))


def observation_gradient(program: Program) -> str:
    """Adds to the adjoints what the observation's own parameters do: to its density, to the log-determinant,
    and to the mode, whose movement is `drift`.
    """
    assert program.linear is not None
    movement = (item * ex.symbol("drift", k, ex.STATE) for k, item in enumerate(derivatives(program)[0]))
    total = sum(movement, program.linear.log_density + _spread_penalty(program))
    shared, table = inputs([total], "shared"), inputs([total], "table")
    slopes = [ex.where(program.inside, slope, 0) for slope in gradient(total, shared + table)]
    place = "s.tables.table_adjoint, {}, i"
    rows = (place.format(item.detail[1]) for item in table)
    sets = [
        (f"store(load({row}) + {{}}, {row})", x) for row, x in zip(rows, slopes[len(shared) :], strict=True)
    ]
    return _source(
        sets, zip((f"s.tables.shared_adjoint[{x.detail[1]}]" for x in shared), slopes, strict=False)
    )
