"""Find the top of a target and its curvature, from exact gradients or from noisy ones."""

from collections.abc import Callable
from math import inf

import numpy as np
from scipy.optimize import minimize

from phmc.inference.problem import Array

Objective = Callable[[Array], tuple[float, Array]]  # the log-density and its gradient
_CLOUD = 0.7  # the spread of the points that curvature is fitted to, in sds
_WORST = 1e100  # stands for -inf, at which SciPy's line search gives up


def covariance_root(precision: Array, widest: float) -> Array:
    """A lower triangular root of the inverse, made positive definite; flat directions get the sd `widest`."""
    diagonal = np.abs(np.diag(precision))
    scale = np.where(diagonal > 0, 1 / np.sqrt(np.maximum(diagonal, 1e-300)), widest)
    values, vectors = np.linalg.eigh((precision + precision.T) / 2 * np.outer(scale, scale))
    root = scale[:, None] * vectors / np.sqrt(np.maximum(np.abs(values), 1e-12))
    triangle = np.linalg.qr(root.T).R.T
    return triangle * np.sign(np.diag(triangle))


def _curvature(objective: Objective, centre: Array, root: Array, step: float) -> Array:
    """Minus the Hessian, in the units of `root`, by central differences of the gradient."""
    return np.array(
        [
            root.T @ (objective(centre - step * axis)[1] - objective(centre + step * axis)[1])
            for axis in root.T
        ]
    ) / (2 * step)


def climb(objective: Objective, start: Array, root: Array | None = None) -> tuple[float, Array]:
    """Quasi-Newton ascent, in the units of `root`."""
    units = np.eye(len(start)) if root is None else root

    def downhill(z: Array) -> tuple[float, Array]:
        value, slope = objective(start + units @ z)
        return (-value, -units.T @ slope) if value > -inf else (_WORST, z)

    with np.errstate(all="ignore"):
        result = minimize(
            downhill, np.zeros(len(start)), jac=True, method="L-BFGS-B", options={"maxiter": 200}
        )
    return -result.fun, start + units @ result.x


def polish(objective: Objective, centre: Array) -> tuple[Array, Array]:
    """The mode and a root of the inverse curvature, by climbing again in better and better units."""
    root = np.diag(1e-2 * np.maximum(1, 1e-3 * np.abs(centre)))
    for _ in range(12):
        root = root @ covariance_root(_curvature(objective, centre, root, 1e-3), widest=10.0)
        value, slope = objective(centre)
        newton = root.T @ slope
        if newton @ newton < 1e-12:
            break
        if newton @ newton < 1e-2 and objective(centre + root @ newton)[0] > value - 1e-9 * abs(value):
            centre = centre + root @ newton
        elif (better := climb(objective, centre, root))[0] > value:
            centre = better[1]
        else:
            break
    return centre, root @ covariance_root(_curvature(objective, centre, root, 1e-3), widest=1.0)


def noisy_ascent(objective: Objective, start: Array, rng: np.random.Generator) -> tuple[Array, Array]:
    """The mode and a root of the inverse curvature, when each gradient is an estimate.

    Steps along each axis grow while the gradient keeps its sign and shrink when it turns (Rprop), which
    needs no knowledge of the scales. Then the gradient is regressed on the position in a cloud around the
    centre: the slope is the curvature and the intercept a Newton step, with the noise averaged out.
    """
    size, centre = len(start), start
    visited: list[Array] = []
    steps, before = np.full(size, 0.1), np.zeros(size)
    for _ in range(150):
        value, slope = objective(centre)
        if value == -inf and visited:
            centre, steps = visited[-1], steps / 2
            continue
        visited.append(centre)
        steps = np.maximum(steps * np.where(slope * before > 0, 1.3, 0.7), 1e-3)
        steps = np.minimum(steps, np.maximum(0.5, 0.2 * np.abs(centre)))
        centre, before = centre + steps * np.sign(slope), slope
    centre, root = np.mean(visited[-20:], axis=0), np.diag(np.maximum(0.1, 0.01 * np.abs(centre)))
    for _ in range(6):
        z = _CLOUD * rng.standard_normal((20 + 2 * size, size))
        z = np.concatenate([z, -z])
        values, slopes = map(np.array, zip(*(objective(centre + root @ point) for point in z), strict=True))
        usable = values > values.max() - 25 - 2 * size
        if usable.sum() < 0.7 * len(z):
            root = root / 3
            continue
        design = np.column_stack([np.ones(usable.sum()), z[usable]])
        fitted, squares = np.linalg.lstsq(design, slopes[usable] @ root, rcond=None)[:2]
        curvatures, axes = np.linalg.eigh(-(fitted[1:] + fitted[1:].T) / 2)
        # Only curvature that stands out from the noise counts, and a cloud grows at most twofold at a time.
        errors = np.sqrt(squares @ axes**2) / (_CLOUD * usable.sum())
        inverse = axes / np.maximum(np.where(abs(curvatures) > 3 * errors, abs(curvatures), 0), 0.3) @ axes.T
        newton = inverse @ fitted[0]
        centre = centre + root @ newton / max(1.0, float(np.linalg.norm(newton)) / 2)
        root = root @ np.linalg.cholesky(inverse)
    return centre, root
