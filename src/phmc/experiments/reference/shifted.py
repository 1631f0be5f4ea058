"""Draw from the exact posterior of the paper's Gaussian model, whose kappa has a normal or uniform prior.

    y_t ~ N(h_t, sigma_y²),  h_t ~ N(rho h_{t-1} + m, sigma_h²),  m = mean(kappa_1, ..., kappa_d)

The likelihood depends on kappa only through m. A Kalman filter integrates m out, which leaves three
parameters for the lattice. Given those, m is normal; and kappa follows its prior conditioned on m.
"""

from collections.abc import Sequence
from typing import Any

import numba
import numpy as np

from phmc.errors import InputError
from phmc.experiments.reference.lattice import Point, explore, log_precision_prior, rho_at, sd_at

_RHO_SPACING = 0.2  # times the lattice's usual spacing, since a narrow prior on m all but fixes rho
_FLAT = 1e6  # a variance under which the prior of m is flat wherever the data allow it
_ATTEMPTS = 10_000


@numba.njit
def drift_posterior(
    y: np.ndarray, rho: float, sigma_h: float, sigma_y: float, prior_variance: float, prior_mean: float = 0.0
) -> tuple[float, float, float]:
    """Return the log-likelihood and the posterior mean and variance of m, by a Kalman filter on (h, m)."""
    h, m, hh, hm, mm, total = 0.0, prior_mean, sigma_h**2 / (1 - rho**2), 0.0, prior_variance, 0.0
    for value in y:
        spread, residual = hh + sigma_y**2, value - h
        total -= 0.5 * (np.log(2 * np.pi * spread) + residual**2 / spread)
        h, m = h + hh * residual / spread, m + hm * residual / spread
        hh, hm, mm = hh - hh**2 / spread, hm - hh * hm / spread, mm - hm**2 / spread
        h, hh, hm = rho * h + m, rho**2 * hh + 2 * rho * hm + mm + sigma_h**2, rho * hm + mm
    return total, m, mm


def _values(point: Sequence[int]) -> tuple[float, float, float]:
    return rho_at(_RHO_SPACING * point[0]), sd_at(point[1]), sd_at(point[2])


class ShiftedPosterior:
    """The posterior when each element of kappa has `prior`.

    That is `["normal", mean, sd]` or `["uniform", lower, upper]`.
    """

    def __init__(self, y: np.ndarray, d: int, prior: Sequence[Any]) -> None:
        self._y, self._d, (self._law, *self._arguments) = y, d, prior
        mean, sd = map(float, self._arguments)
        self._prior_of_m = (sd**2 / d, mean) if self._law == "normal" else (_FLAT, 0.0)
        self._points, weights = explore(self._log_density)
        self._cdf = np.cumsum(weights) / weights.sum()

    def _log_density(self, point: Point) -> float:
        rho, *scales = values = _values(point)
        priors = sum(log_precision_prior(sd, 0.01, 0.01) for sd in scales)
        return priors + np.log(1 - rho**2) + drift_posterior(self._y, *values, *self._prior_of_m)[0]

    def _kappa(self, m: float, rng: np.random.Generator) -> np.ndarray | None:
        """Draw kappa from its prior given that its mean is m, or return None to reject the whole draw.

        Under a uniform prior, m was drawn as if its own prior were flat, and the last element is set to make
        the mean m. The probability that this element lies in the prior's range is proportional to the true
        prior density of m, so rejecting the draw otherwise makes it exact.
        """
        kappa = getattr(rng, self._law)(*self._arguments, self._d)
        if self._law == "normal":
            return kappa - kappa.mean() + m
        kappa[-1] = self._d * m - kappa[:-1].sum()
        return kappa if self._arguments[0] < kappa[-1] < self._arguments[1] else None

    def draw(self, rng: np.random.Generator) -> dict[str, Any]:
        for _ in range(_ATTEMPTS):
            values = _values(self._points[np.searchsorted(self._cdf[:-1], rng.random())])
            _, mean, variance = drift_posterior(self._y, *values, *self._prior_of_m)
            if (kappa := self._kappa(rng.normal(mean, np.sqrt(variance)), rng)) is not None:
                return {"kappa": kappa, **dict(zip(("rho", "sigma_h", "sigma_y"), values, strict=True))}
        raise InputError(f"the data all but rule out kappa between {self._arguments}; widen that prior")
