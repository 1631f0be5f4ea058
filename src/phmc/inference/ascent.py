"""Find the top of a target and its curvature, from exact gradients or from noisy ones."""

from collections.abc import Callable
from math import inf
from typing import Any

import numpy as np
from scipy.optimize import minimize

from phmc.inference.problem import Array, Objective
from phmc.mcmc.mixture import log_sum, tempered

Value = Callable[[Array], float]
_STEP = 1e-3
_DIFFERENCE = 1e-4  # in sds: the step of a gradient by differences, for values that have no noise
_RESTARTS, _LONG_CLIMB = 8, 10  # a climb that gains more log-density than the second has outrun its units
_DRIFTS = 40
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


def _curvature(objective: Objective, centre: Array, root: Array, both_sides: bool) -> Array:
    """Minus the Hessian, in the units of `root`, by differences of the gradient.

    A mode may lie at the edge past which an argument is not valid, and there only the other side is used.
    """
    here, rows = objective(centre)[1], []
    for axis in _STEP * root.T:
        value, above = objective(centre + axis)
        other, below = objective(centre - axis) if both_sides or value == -inf else (-inf, here)
        span = max((value > -inf) + (other > -inf), 1) * _STEP
        rows.append((below if other > -inf else here, above if value > -inf else here, span))
    below, above, spans = map(np.array, zip(*rows, strict=True))
    return (below - above) @ root / spans[:, None]


def climb(objective: Objective, start: Array, units: Array, tolerance: float = 1e-5) -> tuple[float, Array]:
    """Quasi-Newton ascent along the columns of `units`, until the slope in them is under `tolerance`."""

    def downhill(z: Array) -> tuple[float, Array]:
        value, slope = objective(start + units @ z)
        return (-value, -units.T @ slope) if value > -inf else (_WORST, z)

    with np.errstate(all="ignore"):
        result = minimize(
            downhill,
            np.zeros(units.shape[1]),
            jac=True,
            method="L-BFGS-B",
            options={"maxiter": 200, "gtol": tolerance},
        )
    return -result.fun, start + units @ result.x


def climb_far(
    objective: Callable[[Array], Objective], start: Array, value: float, units: Callable[[Array], Array]
) -> tuple[float, Array, Array]:
    """The top's value and position, and the diagonal matrix of the last units.

    Far from the top, the `units` at a point are soon out of date; so a long climb is followed by another.
    `objective` is given the units, which a gradient by differences needs.
    """
    for _ in range(_RESTARTS):
        root, before = np.diag(units(start)), value
        value, start = climb(objective(root), start, root, tolerance=1e-3)
        if value < before + _LONG_CLIMB:
            break
    return value, start, root


def by_differences(value: Value, root: Array) -> Objective:
    """The objective whose gradient comes from forward differences along the columns of `root`."""
    inverse = np.linalg.inv(root.T)

    def objective(position: Array) -> tuple[float, Array]:
        if (here := value(position)) == -inf:
            return here, np.zeros(len(position))
        rises = np.array([value(position + _DIFFERENCE * axis) for axis in root.T]) - here
        return here, inverse @ np.where(rises > -inf, rises / _DIFFERENCE, 0)

    return objective


def polish(objective: Objective, centre: Array, root: Array, precise: bool) -> tuple[Array, Array]:
    """The mode and a root of the inverse curvature, by climbing again in better and better units.

    Unless `precise`, they are left good enough to start a chain from.
    """
    for _ in range(12):
        change = covariance_root(_curvature(objective, centre, root, precise), widest=10.0)
        root = root @ change
        value, slope = objective(centre)
        newton = root.T @ slope
        if not precise and newton @ newton < 1e-2 and np.linalg.norm(change, 2) < 100:
            return centre + root @ newton * (objective(centre + root @ newton)[0] > -inf), root
        if newton @ newton < 1e-12:
            break
        if newton @ newton < 1e-2 and objective(centre + root @ newton)[0] > value - 1e-9 * abs(value):
            centre = centre + root @ newton
        elif (better := climb(objective, centre, root, 1e-5 if precise else 1e-3))[0] > value:
            centre = better[1]
        else:
            break
    return centre, root @ covariance_root(_curvature(objective, centre, root, precise), widest=1.0)


def noisy_ascent(
    objective: Objective, start: Array, units: Array, rng: np.random.Generator
) -> tuple[Array, Array]:
    """The mode and a root of the inverse curvature, when each gradient is an estimate.

    Steps along each axis grow while the gradient keeps its sign and shrink when it turns (Rprop), so
    `units` may be rough. Then the gradient is regressed on the position in a cloud around the
    centre: the slope is the curvature and the intercept a Newton step, with the noise averaged out.
    """
    size, centre = len(start), start
    visited: list[Array] = []
    steps, before = units, np.zeros(size)
    for _ in range(150):
        value, slope = objective(centre)
        if value == -inf and visited:
            centre, steps = visited[-1], steps / 2
            continue
        visited.append(centre)
        steps = np.maximum(steps * np.where(slope * before > 0, 1.3, 0.7), 0.01 * units)
        steps = np.minimum(steps, np.maximum(3 * units, 0.2 * np.abs(centre - start)))
        centre, before = centre + steps * np.sign(slope), slope
    centre, root = np.mean(visited[-20:], axis=0), np.diag(units / 2)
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


def units_at(value: Value, start: Array, widest: Array, like: Any, noise: float) -> Array:
    """For each axis, about the step over which the log-density bends by 1, or by far more than its noise.

    Steps come down from the `widest`: one that began too short could take noise for a bend. Axis k takes the
    step of axis `like[k]`.
    """
    steps, here, goal = widest.copy(), value(start), 1 + 8 * noise
    for k in map(int, np.unique(like)):
        axis, low, high = np.arange(len(start)) == k, 0.0, inf
        for _ in range(50):
            bend = abs(here - (value(start + steps[k] * axis) + value(start - steps[k] * axis)) / 2) / goal
            low, high = (steps[k], high) if bend < 1 else (low, steps[k])
            if 0.25 < bend < 4 or high == inf or high < 3 * low:
                break
            steps[k] = (low * high) ** 0.5 if low else steps[k] * max(0.03 if noise else 1e-3, bend**-0.5)
    return steps[like]


def drift(
    value: Value, start: Array, units: Array, rng: np.random.Generator, known: Callable[[Array], bool]
) -> tuple[Array, Array, float]:
    """The centre, a root of the covariance and the log-mass of the hill at `start`, from noisy values alone.

    A cloud is moved to the mean of its tempered importance weights. Its spread is measured around the old
    centre, so that it lengthens while it travels and takes the hill's shape once it has arrived. It stops
    early at a place that is `known`.
    """
    size, centre, root, settled, log_mass = len(start), start, np.diag(units), 0, -inf
    count = 16 + 8 * min(size, 16)
    for _ in range(_DRIFTS):
        z = rng.standard_normal((count, size))
        z = np.concatenate([z, -z])
        logs = np.array([value(centre + root @ point) for point in z]) + (z**2).sum(axis=1) / 2
        if (logs > -inf).sum() < count / 2:
            root = root / 3
            continue
        log_mass = float(log_sum(logs) - np.log(len(z)) + np.log(np.diag(root) * (2 * np.pi) ** 0.5).sum())
        weights, _ = tempered(logs, count / 2)
        shift, keep = weights @ z, (size + 2) / (size + 2 + count)
        scatter = (1 - keep) * (z.T * weights) @ z + keep * np.eye(size)
        centre, root = centre + root @ shift, root @ np.linalg.cholesky(scatter)
        steady = shift @ shift < 0.05 + 4 * size / count and abs(np.log(np.trace(scatter) / size)) < 0.35
        if (settled := settled + 1 if steady else 0) == 2 or known(centre):
            break
    return centre, root, log_mass
