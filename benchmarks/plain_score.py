"""The O(N²) score of the Poisson model as a plain numba double loop: a peer, and the judge of the others."""

import numba
import numpy as np


@numba.njit
def plain_score(y: np.ndarray, theta: np.ndarray, states: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Poyiadjis, Doucet and Singh's forward recursion over stored particles, for (rho, sigma_h, alpha)."""
    rho, sigma, alpha = theta
    n = states.shape[1]
    excess = states[0] ** 2 * (1 - rho**2) / sigma**2 - 1
    sums = np.column_stack((rho * excess / (1 - rho**2), excess / sigma, y[0] - np.exp(alpha + states[0])))
    for t in range(1, len(y)):
        old, sums = sums, np.empty_like(sums)
        for i in range(n):
            total = d_rho = d_sigma = d_alpha = 0.0
            for j in range(n):
                z = (states[t, i] - rho * states[t - 1, j]) / sigma
                pair = weights[t - 1, j] * np.exp(-0.5 * z * z)
                total += pair
                d_rho += pair * (old[j, 0] + z * states[t - 1, j] / sigma)
                d_sigma += pair * (old[j, 1] + (z * z - 1) / sigma)
                d_alpha += pair * old[j, 2]
            sums[i] = d_rho / total, d_sigma / total, d_alpha / total + y[t] - np.exp(alpha + states[t, i])
    return weights[-1] @ sums
