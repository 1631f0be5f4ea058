"""Climb to a mode and measure the curvature there. There is a method for each kind of information.

With exact gradients, `climb` is L-BFGS-B (Byrd, Lu, Nocedal and Zhu 1995), and `polish` adds Newton's steps.
With noisy gradients, `noisy_ascent` is Rprop (Riedmiller and Braun 1993) and then a regression.
With noisy values alone, `cross_entropy_ascent` is the cross-entropy method (Rubinstein 1999).

A `factor` is the Cholesky factor of a covariance, and `units` are rough sds that set the scale of the steps.
"""

from collections.abc import Callable
from math import inf
from typing import Any

import numpy as np
from scipy.optimize import minimize

from phmc.inference.problem import Array
from phmc.inference.target import FLOOR, LogDensity, WithGradient
from phmc.mcmc.mixture import log_sum, tempered

_STEP = 1e-3  # in sds: the step of a Hessian by differences of the gradient
_DIFFERENCE = 1e-4  # in sds: the step of a gradient by differences, for values that have no noise
_LONG_CLIMB = 10  # a climb that gains more log-density than this has outrun its units, and is restarted
_RESTARTS = 8
_CROSS_ENTROPY_ROUNDS = 40
_DESIGN_SD = 0.7  # the spread of the points that curvature is fitted to, in sds


def covariance_factor(precision: Array, widest: float) -> Array:
    """Return the Cholesky factor of the inverse, made positive definite. A flat axis gets the sd `widest`."""
    diagonal = np.abs(np.diag(precision))
    scale = np.where(diagonal > 0, 1 / np.sqrt(np.maximum(diagonal, 1e-300)), widest)
    values, vectors = np.linalg.eigh((precision + precision.T) / 2 * np.outer(scale, scale))
    factor = scale[:, None] * vectors / np.sqrt(np.maximum(np.abs(values), 1e-12))
    triangle = np.linalg.qr(factor.T).R.T
    return triangle * np.sign(np.diag(triangle))


def _curvature(function: WithGradient, centre: Array, factor: Array, both_sides: bool) -> Array:
    """Return minus the Hessian, in the units of `factor`, by differences of the gradient.

    A mode may lie at the edge past which an argument is not valid, and there only the other side is used.
    """
    here, rows = function(centre)[1], []
    for axis in _STEP * factor.T:
        value, above = function(centre + axis)
        other, below = function(centre - axis) if both_sides or value == -inf else (-inf, here)
        span = _STEP * (2 if min(value, other) > -inf else 1)
        rows.append((below if other > -inf else here, above if value > -inf else here, span))
    below, above, spans = map(np.array, zip(*rows, strict=True))
    return (below - above) @ factor / spans[:, None]


def climb(function: WithGradient, start: Array, units: Array, tolerance: float = 1e-5) -> tuple[float, Array]:
    """Climb along the columns of `units` until the slope is under `tolerance`. Return the value and place."""

    def downhill(z: Array) -> tuple[float, Array]:
        value, slope = function(start + units @ z)
        return (-value, -units.T @ slope) if value > -inf else (-FLOOR, z)  # at inf, SciPy would give up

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
    function: Callable[[Array], WithGradient], start: Array, value: float, units: Callable[[Array], Array]
) -> tuple[float, Array, Array]:
    """Return the mode's value and position, and the diagonal matrix of the last units.

    Far from the mode, the `units` at a point are soon out of date; so a long climb is followed by another.
    `function` is given the units, which a gradient by differences needs.
    """
    for _ in range(_RESTARTS):
        factor, before = np.diag(units(start)), value
        value, start = climb(function(factor), start, factor, tolerance=1e-3)
        if value < before + _LONG_CLIMB:
            break
    return value, start, factor


def by_differences(value: LogDensity, factor: Array) -> WithGradient:
    """Add to a log-density its gradient, from forward differences along the columns of `factor`."""
    inverse = np.linalg.inv(factor.T)

    def function(position: Array) -> tuple[float, Array]:
        if (here := value(position)) == -inf:
            return here, np.zeros(len(position))
        rises = np.array([value(position + _DIFFERENCE * axis) for axis in factor.T]) - here
        return here, inverse @ np.where(rises > -inf, rises / _DIFFERENCE, 0)

    return function


def polish(function: WithGradient, centre: Array, factor: Array, precise: bool) -> tuple[Array, Array]:
    """Return the mode and the factor of the covariance there, by climbing again in better and better units.

    Unless `precise`, they are left good enough to start a chain from.
    """
    for _ in range(12):
        change = covariance_factor(_curvature(function, centre, factor, precise), widest=10.0)
        factor = factor @ change
        value, slope = function(centre)
        newton = factor.T @ slope
        if not precise and newton @ newton < 1e-2 and np.linalg.norm(change, 2) < 100:
            return centre + factor @ newton * (function(centre + factor @ newton)[0] > -inf), factor
        if newton @ newton < 1e-12:
            break
        if newton @ newton < 1e-2 and function(centre + factor @ newton)[0] > value - 1e-9 * abs(value):
            centre = centre + factor @ newton
        elif (better := climb(function, centre, factor, 1e-5 if precise else 1e-3))[0] > value:
            centre = better[1]
        else:
            break
    return centre, factor @ covariance_factor(_curvature(function, centre, factor, precise), widest=1.0)


def noisy_ascent(
    function: WithGradient, start: Array, units: Array, rng: np.random.Generator
) -> tuple[Array, Array]:
    """Return the mode and the factor of the covariance there, when each gradient is an estimate.

    Steps along each axis grow while the gradient keeps its sign and shrink when it turns (Rprop), so
    `units` may be rough. Then the gradient is regressed on the position in a cloud around the
    centre: the slope is the curvature and the intercept a Newton step, with the noise averaged out.
    """
    size, centre = len(start), start
    visited: list[Array] = []
    steps, before = units, np.zeros(size)
    for _ in range(150):
        value, slope = function(centre)
        if value == -inf and visited:
            centre, steps = visited[-1], steps / 2
            continue
        visited.append(centre)
        steps = np.maximum(steps * np.where(slope * before > 0, 1.3, 0.7), 0.01 * units)
        steps = np.minimum(steps, np.maximum(3 * units, 0.2 * np.abs(centre - start)))
        centre, before = centre + steps * np.sign(slope), slope
    centre, factor = np.mean(visited[-20:], axis=0), np.diag(units / 2)
    for _ in range(6):
        z = _DESIGN_SD * rng.standard_normal((20 + 2 * size, size))
        z = np.concatenate([z, -z])
        values, slopes = map(np.array, zip(*(function(centre + factor @ point) for point in z), strict=True))
        usable = values > values.max() - 25 - 2 * size
        if usable.sum() < 0.7 * len(z):
            factor = factor / 3
            continue
        design = np.column_stack([np.ones(usable.sum()), z[usable]])
        fitted, squares = np.linalg.lstsq(design, slopes[usable] @ factor, rcond=None)[:2]
        curvatures, axes = np.linalg.eigh(-(fitted[1:] + fitted[1:].T) / 2)
        # Only curvature that stands out from the noise counts, and a cloud grows at most twofold at a time.
        errors = np.sqrt(squares @ axes**2) / (_DESIGN_SD * usable.sum())
        inverse = axes / np.maximum(np.where(abs(curvatures) > 3 * errors, abs(curvatures), 0), 0.3) @ axes.T
        newton = inverse @ fitted[0]
        centre = centre + factor @ newton / max(1.0, float(np.linalg.norm(newton)) / 2)
        factor = factor @ np.linalg.cholesky(inverse)
    return centre, factor


def units_at(value: LogDensity, start: Array, widest: Array, like: Any, noise: float) -> Array:
    """Return for each axis a step over which the curvature adds about 1, or far more than the noise.

    Steps come down from the `widest`: one that began too short could take noise for curvature. Axis k takes
    the step of axis `like[k]`.
    """
    steps, here, goal = widest.copy(), value(start), 1 + 8 * noise
    for k in map(int, np.unique(like)):
        axis, low, high = np.arange(len(start)) == k, 0.0, inf
        for _ in range(50):
            curvature = (
                abs(here - (value(start + steps[k] * axis) + value(start - steps[k] * axis)) / 2) / goal
            )
            low, high = (steps[k], high) if curvature < 1 else (low, steps[k])
            if 0.25 < curvature < 4 or high == inf or high < 3 * low:
                break
            steps[k] = (
                (low * high) ** 0.5 if low else steps[k] * max(0.03 if noise else 1e-3, curvature**-0.5)
            )
    return steps[like]


def cross_entropy_ascent(
    value: LogDensity, start: Array, units: Array, rng: np.random.Generator, known: Callable[[Array], bool]
) -> tuple[Array, Array, float]:
    """Return the centre, the factor and the log-mass of the mode above `start`, from noisy values alone.

    A normal law is moved to the weighted mean of its own draws, with tempered importance weights. Their
    covariance is taken around the old centre, so that the law lengthens while it travels and takes the mode's
    shape once it has arrived. It stops early at a place that is `known`.
    """
    size, centre, factor, settled, log_mass = len(start), start, np.diag(units), 0, -inf
    count = 16 + 8 * min(size, 16)
    for _ in range(_CROSS_ENTROPY_ROUNDS):
        z = rng.standard_normal((count, size))
        z = np.concatenate([z, -z])
        logs = np.array([value(centre + factor @ point) for point in z]) + (z**2).sum(axis=1) / 2
        if (logs > -inf).sum() < count / 2:
            factor = factor / 3
            continue
        log_mass = float(log_sum(logs) - np.log(len(z)) + np.log(np.diag(factor) * (2 * np.pi) ** 0.5).sum())
        weights, _ = tempered(logs, count / 2)
        shift, keep = weights @ z, (size + 2) / (size + 2 + count)
        scatter = (1 - keep) * (z.T * weights) @ z + keep * np.eye(size)
        centre, factor = centre + factor @ shift, factor @ np.linalg.cholesky(scatter)
        steady = shift @ shift < 0.05 + 4 * size / count and abs(np.log(np.trace(scatter) / size)) < 0.35
        if (settled := settled + 1 if steady else 0) == 2 or known(centre):
            break
    return centre, factor, log_mass
