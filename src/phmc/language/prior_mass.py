"""Compute the priors' quantiles and normalising constants by the trapezoidal rule, which suits any prior."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from phmc.language.parameters import Parameters
from phmc.language.prior_profile import log_densities, profile_of
from phmc.language.priors import Prior

Array = NDArray[np.float64]
_CUTS = 32  # each cell of a profile's grid is cut into this many parts
_PROBES = np.linspace(0.01, 0.99, 9)  # the probabilities at which two priors' quantiles are compared
_PROPER = 0.01  # a log normalising constant within this of 0 is put down to the quadrature's error


@lru_cache(maxsize=64)
def _cumulative(prior: Prior) -> tuple[Array, Array, float]:
    """Return a fine grid on the unconstrained scale, the distribution function on it, and the log-mass."""
    profile = profile_of(prior)
    first, last = np.searchsorted(profile.below, [1e-14, 1 - 1e-14])
    knots = profile.grid[max(first - 2, 0) : last + 2]
    grid = np.interp(np.arange((len(knots) - 1) * _CUTS + 1) / _CUTS, np.arange(len(knots)), knots)
    logs = log_densities(prior, grid)[1]
    density = np.exp(logs - logs.max())
    below = np.concatenate([[0], np.cumsum((density[1:] + density[:-1]) / 2 * np.diff(grid))])
    return grid, below / below[-1], float(np.log(below[-1]) + logs.max())


def _positions(prior: Prior, levels: Array) -> Array:
    grid, below, _ = _cumulative(prior)
    return np.interp(levels, below, grid)


def _nested_positions(prior: Prior, thetas: Array, levels: Array) -> Array:
    """Return the unconstrained quantiles of a hierarchical prior, given its parents in each row of `thetas`.

    If the parents only shift and scale the prior, its non-centred positions do not depend on them, and one
    quadrature serves for all rows.
    """
    parents = thetas[:, [parent.detail[1] for parent in prior.parents]]
    extremes = sorted({0, *parents.argmin(axis=0), *parents.argmax(axis=0)})
    first, *others = (_positions(prior.given(thetas[k]), _PROBES) for k in extremes)
    if np.allclose(np.reshape(others, (-1, len(first))), first, rtol=0, atol=1e-6 * np.ptp(first)):
        return _positions(prior.given(thetas[0]), levels)
    return np.array([_positions(prior.given(theta), row) for theta, row in zip(thetas, levels, strict=True)])


def prior_quantiles(parameters: Parameters, levels: Array) -> Array:
    """Return each prior's quantiles at `levels`, of shape (points, parameters). Uniform levels give draws."""
    positions = np.zeros(levels.shape)
    rows = {part.stop: (part, row) for part, row in parameters.joint_priors}
    for part, prior in parameters.priors:
        if prior.parents:  # parents are declared earlier, so their positions are already filled in
            positions[:, part] = _nested_positions(prior, parameters.constrained(positions), levels[:, part])
        else:
            positions[:, part] = _positions(prior, levels[:, part])
        if part.stop in rows:
            whole, row = rows[part.stop]
            positions[:, whole] = row.from_elements(positions[:, whole])
    return parameters.constrained(positions)


def log_prior_mass(parameters: Parameters) -> float:
    """Return the log of the priors' total mass.

    It is 0 unless a density is not normalised, as a dist.Custom or a flat prior need not be.
    """
    masses = ((prior.count, _cumulative(prior)[2]) for _, prior in parameters.priors if not prior.parents)
    return sum(count * mass for count, mass in masses if abs(mass) > _PROPER)
