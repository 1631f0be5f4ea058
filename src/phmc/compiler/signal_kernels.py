"""Kernels that expand the observations' log-density in the signals.

All but `observe` fill a `Signals` record, eight time steps at once. None of them grows with the dimension of
the state. H is minus the Hessian of the joint log-density, as in phmc.laplace.base.
"""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from phmc.compiler.emitter import Accessors, Assignments, Kernel
from phmc.compiler.expansion_kernels import adjoint_updates, loop_over_time
from phmc.compiler.frames import Frame, Signals
from phmc.compiler.particle_kernels import AT_T
from phmc.compiler.program import Program
from phmc.expressions import expression as ex
from phmc.expressions.expression import ZERO, Expression
from phmc.expressions.graph import gradient

_INPUTS = {name: f"load(s.{name}, {{}}, i)" for name in ("signal", "covariance", "mode_shift")}


@lru_cache(maxsize=32)
def derivatives(program: Program) -> tuple[list[Expression], dict[tuple[int, int], Expression]]:
    """Return the log-density's gradient in the signals, and its curvature for each pair that has one.

    Where the density is not log-concave, the curvature is the law's positive working precision, if it has
    one.
    """
    form = program.matrices
    assert form is not None
    first = gradient(form.log_density, form.signals)
    rows = [[-item for item in gradient(one, form.signals)] for one in first]
    for location, weight in form.weight:
        slopes = gradient(location, form.signals)
        if sum(slope is not ZERO for slope in slopes) == 1:
            k = next(k for k, slope in enumerate(slopes) if slope is not ZERO)
            rows[k][k] = weight * slopes[k] ** 2
    entries = {(a, b): item for a, row in enumerate(rows) for b, item in enumerate(row)}
    return first, {pair: item for pair, item in entries.items() if item is not ZERO}


def curved_pairs(program: Program) -> NDArray[np.int32]:
    """Return two rows, which hold the first and the second signal of each pair that has a curvature."""
    return np.array(list(derivatives(program)[1]), np.int32).reshape(-1, 2).T.copy()


def _stores(program: Program, name: str, values: Sequence[Expression]) -> Assignments:
    return [(f"store({{}}, s.{name}, {k}, i)", ex.where(program.inside, x, 0)) for k, x in enumerate(values)]


def expand(program: Program) -> str:
    """Compute the log-density and its derivatives. A negative curvature on the diagonal is replaced by 0."""
    assert program.matrices is not None
    first, curvature = derivatives(program)
    clipped = [ex.where(item < 0, 0, item) if a == b else item for (a, b), item in curvature.items()]
    parts = {"value": [program.matrices.log_density], "gradient": first, "curvature": clipped}
    sets = [line for name, values in parts.items() for line in _stores(program, name, values)]
    return loop_over_time(Signals, _INPUTS, sets)


def _with_determinant(program: Program) -> Expression:
    """Return the log-density less tr(curvature covariance) / 2.

    At a fixed covariance, the second term has the derivative that -log det(H) / 2 has through the curvature.
    """
    assert program.matrices is not None
    curvature = derivatives(program)[1].values()
    trace = sum((item * ex.symbol("covariance", k, ex.STATE) for k, item in enumerate(curvature)), ZERO)
    return program.matrices.log_density + -0.5 * trace


def full_gradient(program: Program) -> str:
    """Compute the gradient in the signals of the observations' log-density less log det(H) / 2."""
    assert program.matrices is not None
    values = gradient(_with_determinant(program), program.matrices.signals)
    return loop_over_time(Signals, _INPUTS, _stores(program, "full_gradient", values))


def observation_gradient(program: Program) -> str:
    """Add to the adjoints the gradient of the Laplace approximation in the observation's own parameters.

    They act on the log-density, on the log-determinant, and on the mode, which enters through `mode_shift`.
    """
    movement = (item * ex.symbol("mode_shift", k, ex.STATE) for k, item in enumerate(derivatives(program)[0]))
    total = sum(movement, _with_determinant(program))
    return loop_over_time(Signals, _INPUTS, *adjoint_updates(program, total))


def observe(program: Program) -> str:
    """Set a frame's `out` to log g(y_t | signals), for many values of the signals, which are in `state`.

    For a Gaussian model, also set `features` to the gradient, followed by the curvatures.
    """
    assert program.matrices is not None
    first, curvature = derivatives(program)
    features = [*first, *curvature.values()] if program.is_gaussian else []
    kernel = Kernel(Frame, "t, data, shared, table = s.t, s.tables.data, s.tables.shared, s.tables.table")
    sets = [("store({}, s.out, i)", program.matrices.log_density)]
    sets += [(f"store({{}}, s.features, {k}, i)", item) for k, item in enumerate(features)]
    kernel.loop(
        "for i in range(0, s.out.size, 8):", Accessors({"signal": "load(s.state, {}, i)"}, AT_T), sets
    )
    return kernel.source()
