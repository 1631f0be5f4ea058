"""Kernels that expand a model with Gaussian transitions around a state path, eight time steps at once."""

from dataclasses import dataclass
from functools import lru_cache
from itertools import product
from typing import Any

import numpy as np

from phmc.compiler.emitter import Assignments, Kernel, Reading
from phmc.compiler.frames import Expansion
from phmc.compiler.parameter_kernels import OVER_TIME
from phmc.compiler.program import Program
from phmc.expressions import expression as ex
from phmc.expressions.expression import Expression
from phmc.expressions.graph import gradient, inputs

_CUBES = ("covariance", "residual_covariance", "slope_adjoint")
_READING = Reading(
    moving={
        **{name: f"load({name}, {{}}, i)" for name in ("data", "table")},
        **{name: f"load(s.{name}, {{}}, i)" for name in _CUBES},
        "source": "load(s.path, {}, i)",
        "state": "load(s.path, {}, i + 1)",
        "source_drift": "load(s.drift, {}, i)",
        "state_drift": "load(s.drift, {}, i + 1)",
    },
    steady={"shared": "s.tables.shared[{}]"},
)


@dataclass(frozen=True)
class _Terms:
    """Object arrays of expressions, named as in Expansion."""

    value: Any
    residual: Any
    slope: Any
    precision: Any
    pull: Any
    curvature: Any


@lru_cache(maxsize=32)
def _terms(program: Program) -> _Terms:
    d, source, state = program.trace.dimension, program.trace.source, program.trace.state

    def either(name: str) -> Any:
        pairs = zip(getattr(program.initial, name), getattr(program.transition, name), strict=True)
        return np.array([ex.where(program.first, *pair) for pair in pairs])

    mean, pull = either("mean"), gradient(program.observation, state)
    return _Terms(
        value=np.array([*either("log_density"), program.observation]),
        residual=state - mean,
        slope=np.array([gradient(item, source) for item in mean]),
        precision=either("precision").reshape(d, d),
        pull=np.array(pull),
        curvature=-np.array([gradient(item, state) for item in pull]),
    )


def _input(name: str, *shape: int) -> Any:
    return np.array([ex.symbol(name, index, ex.STATE) for index in product(*map(range, shape))]).reshape(
        shape
    )


def _stores(program: Program, name: str, values: Any, padding: Any = 0) -> Assignments:
    fill = np.broadcast_to(padding, values.shape)
    return [
        (
            f"store({{}}, s.{name}, {', '.join(map(str, index))}, i)",
            ex.where(program.inside, value, fill[index]),
        )
        for index, value in np.ndenumerate(values)
    ]


def _source(sets: Assignments, sums: Assignments = ()) -> str:
    kernel = Kernel(Expansion, "data, table = s.tables.data, s.tables.table")
    kernel.loop(OVER_TIME, _READING, sets, sums)
    return kernel.source()


def expand(program: Program) -> str:
    """The values and derivatives at `path`."""
    identity = np.eye(program.trace.dimension)
    terms = vars(_terms(program)).items()
    return _source(
        [
            line
            for name, values in terms
            for line in _stores(program, name, values, identity if name == "precision" else 0)
        ]
    )


def _spread_penalty(program: Program) -> Expression:
    """-tr(curvature covariance) / 2: the observation's share in the change of -log det(Hessian) / 2."""
    d = program.trace.dimension
    return -0.5 * (_terms(program).curvature * _input("covariance", d, d)).sum()


def skew(program: Program) -> str:
    """The gradient of -log det(Hessian) / 2 in the path."""
    return _source(
        _stores(program, "skew", np.array(gradient(_spread_penalty(program), program.trace.state)))
    )


def laplace_gradient(program: Program) -> str:
    """Adds the gradient of the Laplace approximation to the adjoints, for a linear transition.

    It has three parts: the log-density at the mode; the log-determinant at a fixed mode; and the mode's
    own movement, which is the derivative of (the log-density's slope along `drift`).
    """
    d, terms = program.trace.dimension, _terms(program)
    drift = _input("state_drift", d)
    residual_drift = drift - terms.slope @ _input("source_drift", d)
    determinant = _spread_penalty(program) + (terms.slope * _input("slope_adjoint", d, d)).sum()
    determinant -= 0.5 * (terms.precision * _input("residual_covariance", d, d)).sum()
    movement = terms.pull @ drift - terms.residual @ terms.precision @ residual_drift
    total = terms.value.sum() + determinant + movement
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
