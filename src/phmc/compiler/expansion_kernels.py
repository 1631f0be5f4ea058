"""Kernels that expand a model with a scalar normal state around a path, eight time steps at once."""

from collections.abc import Mapping
from functools import lru_cache
from typing import NamedTuple

from phmc.compiler.emitter import Assignments, Kernel, Reading
from phmc.compiler.frames import Expansion
from phmc.compiler.parameter_kernels import OVER_TIME
from phmc.compiler.program import Program
from phmc.expressions import expression as ex
from phmc.expressions.expression import Expression
from phmc.expressions.graph import gradient, inputs

_READING = Reading(
    moving={
        **{name: f"load({name}, {{}}, i)" for name in ("data", "table")},
        **{name: f"load(s.{name}, i)" for name in ("covariance", "residual_covariance", "slope_adjoint")},
        "source": "load(s.path, 0, i)",
        "state": "load(s.path, 0, i + 1)",
        "source_drift": "load(s.drift, 0, i)",
        "state_drift": "load(s.drift, 0, i + 1)",
    },
    steady={"shared": "s.tables.shared[{}]"},
)


class _Terms(NamedTuple):
    """Named as in Expansion, after the state's log-density."""

    log_density: Expression
    residual: Expression
    slope: Expression
    precision: Expression
    pull: Expression
    curvature: Expression


@lru_cache(maxsize=32)
def _terms(program: Program) -> _Terms:
    source, state = program.trace.source, program.trace.state
    log_density, mean, precision = (
        ex.where(program.first, getattr(program.initial, name)[0], getattr(program.transition, name)[0])
        for name in ("log_density", "mean", "precision")
    )
    (slope,), (pull,) = gradient(mean, source), gradient(program.observation, state)
    return _Terms(log_density, state[0] - mean, slope, precision, pull, -gradient(pull, state)[0])


def _input(name: str) -> Expression:
    return ex.symbol(name, 0, ex.STATE)


def _stores(program: Program, values: Mapping[str, Expression]) -> Assignments:
    """The padding gets a precision of 1, and 0 for the rest."""
    return [
        (f"store({{}}, s.{place}, i)", ex.where(program.inside, value, place == "precision"))
        for place, value in values.items()
    ]


def _source(sets: Assignments, sums: Assignments = ()) -> str:
    kernel = Kernel(Expansion, "data, table = s.tables.data, s.tables.table")
    kernel.loop(OVER_TIME, _READING, sets, sums)
    return kernel.source()


def expand(program: Program) -> str:
    """The values and derivatives at `path`."""
    terms = _terms(program)._asdict()
    values = {"value, 0": terms.pop("log_density"), "value, 1": program.observation}
    return _source(_stores(program, values | terms))


def _spread_penalty(program: Program) -> Expression:
    """-curvature variance / 2: the observation's share in the change of -log det(Hessian) / 2."""
    return -0.5 * (_terms(program).curvature * _input("covariance"))


def skew(program: Program) -> str:
    """The gradient of -log det(Hessian) / 2 in the path."""
    return _source(_stores(program, {"skew": gradient(_spread_penalty(program), program.trace.state)[0]}))


def laplace_gradient(program: Program) -> str:
    """Adds the gradient of the Laplace approximation to the adjoints, for a linear transition.

    It has three parts: the log-density at the mode; the log-determinant at a fixed mode; and the mode's
    own movement, which is the derivative of (the log-density's slope along `drift`).
    """
    terms, drift = _terms(program), _input("state_drift")
    residual_drift = drift - terms.slope * _input("source_drift")
    determinant = _spread_penalty(program) + terms.slope * _input("slope_adjoint")
    determinant -= 0.5 * (terms.precision * _input("residual_covariance"))
    movement = terms.pull * drift - terms.residual * terms.precision * residual_drift
    total = terms.log_density + program.observation + determinant + movement
    shared, table = inputs([total], "shared"), inputs([total], "table")
    slopes = [ex.where(program.inside, slope, 0) for slope in gradient(total, shared + table)]
    return _source(
        [
            (f"store({{}}, s.tables.table_adjoint, {item.detail[1]}, i)", slope)
            for item, slope in zip(table, slopes[len(shared) :], strict=True)
        ],
        [
            (f"s.tables.shared_adjoint[{item.detail[1]}]", slope)
            for item, slope in zip(shared, slopes, strict=False)
        ],
    )
