"""Check a mode and its covariance against the log-density itself.

At k sds from its mean, the log-density of a normal law has fallen by k² / 2. A fall of f there therefore says
that the sd is really sqrt(k² / 2f) times the one claimed. In both checks, `factor` is the Cholesky
factor of the covariance.
"""

import numpy as np

from phmc.inference.problem import Array
from phmc.inference.search.ascent import climb
from phmc.inference.target import LogDensity, WithGradient
from phmc.mcmc.mixture import FEW_DIMENSIONS

_OFF = 2  # the factor by which an sd may differ from the one that the real fall implies
_NOISY_ARM = 2  # sds from the mode at which a noisy log-density is checked; its fall at 1 would be lost
BATCH, _BATCHES = 8, 16  # estimates are taken so many at a time, at most so often, until they settle a check
_ERRORS = 2  # standard errors by which a check must pass


def _principal_axes(factor: Array) -> Array:
    """Return the correlation matrix's principal axes, which do not depend on the units, as rows of one sd."""
    scales = np.linalg.norm(factor, axis=1, keepdims=True)
    directions, lengths, _ = np.linalg.svd(factor / scales)
    return (scales * directions * lengths).T


def _agrees(falls: Array, arm: float, margin: float = 0) -> bool:
    """Return whether the falls on the two sides show a mode, and one of about the claimed width."""
    least, most = (arm / _OFF) ** 2 / 2, (arm * _OFF) ** 2 / 2
    return bool(falls.min() > margin and least + margin < falls.mean() < most - margin)


def holds_exactly(function: WithGradient, centre: Array, factor: Array) -> bool:
    """Check the covariance from the second derivatives of a log-density that has no noise.

    A straight axis leaves a curved ridge. So where the fall is too steep, it is taken again after a climb
    along the other axes, which leaves it the same for a normal law.
    """
    if not np.isfinite(factor).all():
        return False
    axes, top = _principal_axes(factor), function(centre)[0]
    for k, axis in enumerate(axes):
        sides, others = (centre + axis, centre - axis), np.delete(axes, k, axis=0).T
        falls = top - np.array([function(side)[0] for side in sides])
        if others.size and not _agrees(falls, 1):
            falls = top - np.array([climb(function, side, others)[0] for side in sides])
        if not _agrees(falls, 1):
            return False
    return True


def _measured_axes(value: LogDensity, centre: Array, axes: Array, rng: np.random.Generator) -> Array:
    """Return the axes turned to those of a quadratic that is fitted to the log-density around the centre.

    A covariance that misses a correlation can be right along each of its own axes, but not along these.
    """
    size = len(axes)
    z = rng.standard_normal((BATCH * size * (size + 1) // 2, size))
    z /= np.linalg.norm(z, axis=1, keepdims=True)
    heights = np.array([value(centre + step) + value(centre - step) for step in z @ axes])
    if not np.isfinite(heights).all():
        return axes
    products = (z[:, :, None] * z[:, None, :]).reshape(len(z), -1)
    quadratic = np.linalg.lstsq(products, heights - heights.mean(), rcond=None)[0].reshape(size, size)
    return np.linalg.eigh(quadratic)[1].T @ axes


def holds_roughly(value: LogDensity, centre: Array, factor: Array, rng: np.random.Generator) -> bool:
    """Check a covariance that was fitted to noisy or rough values."""
    if not np.isfinite(factor).all():
        return False
    axes, tops = _NOISY_ARM * _principal_axes(factor), list[float]()

    def falls_rightly(axis: Array) -> bool:
        sides: list[list[float]] = []
        for _ in range(_BATCHES):
            sides += [[value(centre + axis), value(centre - axis)] for _ in range(BATCH)]
            tops.extend(value(centre) for _ in range(len(sides) - len(tops)))
            if not (np.isfinite(sides).all() and np.isfinite(tops).all()):
                return False
            error = np.sqrt(np.var(tops) / len(tops) + np.var(sides, axis=0).mean() / len(sides))
            if _agrees(np.mean(tops) - np.mean(sides, axis=0), _NOISY_ARM, _ERRORS * error):
                return True
        return False

    return all(
        map(falls_rightly, _measured_axes(value, centre, axes, rng) if len(axes) <= FEW_DIMENSIONS else axes)
    )
