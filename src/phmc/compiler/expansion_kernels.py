"""Kernels that expand a model with a scalar normal state around a path, eight time steps at once.

They fill an `Expansion`, whose docstring defines H. phmc.laplace.base gives the formulas that they serve.
"""

from collections.abc import Mapping
from functools import lru_cache
from typing import NamedTuple

from phmc.compiler.emitter import Accessors, Assignments, Kernel
from phmc.compiler.frames import Expansion
from phmc.compiler.parameter_kernels import OVER_TIME
from phmc.compiler.program import Program
from phmc.expressions import expression as ex
from phmc.expressions.expression import Expression
from phmc.expressions.graph import gradient, inputs

_INPUTS = {
    **{name: f"load(s.{name}, i)" for name in ("covariance", "residual_covariance", "slope_adjoint")},
    "source": "load(s.path, 0, i)",
    "state": "load(s.path, 0, i + 1)",
    "source_shift": "load(s.mode_shift, 0, i)",
    "state_shift": "load(s.mode_shift, 0, i + 1)",
}


def loop_over_time(record: type, reads: Mapping[str, str], sets: Assignments, sums: Assignments = ()) -> str:
    """Return a kernel that is one loop over time. `reads` has the text of each input but the tables."""
    kernel = Kernel(record, "data, table = s.tables.data, s.tables.table")
    tables = {name: f"load({name}, {{}}, i)" for name in ("data", "table")}
    kernel.loop(OVER_TIME, Accessors({**tables, **reads}, {"shared": "s.tables.shared[{}]"}), sets, sums)
    return kernel.source()


def adjoint_updates(program: Program, total: Expression) -> tuple[Assignments, Assignments]:
    """Return the sets and the sums that add the gradient of `total` at each step to the tables' adjoints."""
    leaves, sets, sums = inputs([total], "shared") + inputs([total], "table"), [], []
    for leaf, derivative in zip(leaves, gradient(total, leaves), strict=True):
        (name, k), value = leaf.detail, ex.where(program.inside, derivative, 0)
        if name == "shared":
            sums.append((f"s.tables.shared_adjoint[{k}]", value))
        else:
            row = f"s.tables.table_adjoint, {k}, i"
            sets.append((f"store(load({row}) + {{}}, {row})", value))
    return sets, sums


class _Coefficients(NamedTuple):
    """The state's log-density, and then the fields of `Expansion` that have these names."""

    log_density: Expression
    residual: Expression
    slope: Expression
    precision: Expression
    gradient: Expression
    curvature: Expression


@lru_cache(maxsize=32)
def _coefficients(program: Program) -> _Coefficients:
    source, state = program.trace.source, program.trace.state
    log_density, mean, precision = (
        ex.where(program.first, getattr(program.initial, name)[0], getattr(program.transition, name)[0])
        for name in ("log_density", "mean", "precision")
    )
    (slope,), (first,) = gradient(mean, source), gradient(program.observation, state)
    return _Coefficients(log_density, state[0] - mean, slope, precision, first, -gradient(first, state)[0])


def _input(name: str) -> Expression:
    return ex.symbol(name, 0, ex.STATE)


def _stores(program: Program, values: Mapping[str, Expression]) -> Assignments:
    """Store each value in the field that its key names. The padding gets a precision of 1, and else 0."""
    return [
        (f"store({{}}, s.{place}, i)", ex.where(program.inside, value, place == "precision"))
        for place, value in values.items()
    ]


def expand(program: Program) -> str:
    """Compute the log-densities and their derivatives at `path`."""
    parts = _coefficients(program)._asdict()
    values = {"value, 0": parts.pop("log_density"), "value, 1": program.observation}
    return loop_over_time(Expansion, _INPUTS, _stores(program, values | parts))


def _observed_determinant(program: Program) -> Expression:
    """At a fixed variance, this has the derivative that -log det(H) / 2 has through the curvature."""
    return -0.5 * (_coefficients(program).curvature * _input("covariance"))


def determinant_gradient(program: Program) -> str:
    """Set `full_gradient` to the gradient of -log det(H) / 2 in the path. The caller adds `gradient`."""
    (derivative,) = gradient(_observed_determinant(program), program.trace.state)
    return loop_over_time(Expansion, _INPUTS, _stores(program, {"full_gradient": derivative}))


def laplace_gradient(program: Program) -> str:
    """Add the gradient of the Laplace approximation to the adjoints, for a linear transition.

    It has three parts, which come from the log-density at the mode, the log-determinant at a fixed mode, and
    the movement of the mode. The last is the gradient of the log-density's derivative along `mode_shift`.
    """
    parts, shift = _coefficients(program), _input("state_shift")
    residual_shift = shift - parts.slope * _input("source_shift")
    determinant = _observed_determinant(program) + parts.slope * _input("slope_adjoint")
    determinant -= 0.5 * (parts.precision * _input("residual_covariance"))
    movement = parts.gradient * shift - parts.residual * parts.precision * residual_shift
    total = parts.log_density + program.observation + determinant + movement
    return loop_over_time(Expansion, _INPUTS, *adjoint_updates(program, total))
