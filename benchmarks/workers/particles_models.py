"""The benchmark's models, written with the distributions of `particles` as its manual does."""

import numpy as np
from particles import distributions as pd
from particles.state_space_models import StateSpaceModel


class PoissonAR(StateSpaceModel):
    """`offset[t]` is the regressors' part of the log-rate."""

    def PX0(self) -> pd.ProbDist:
        return pd.Normal(scale=self.sigma_h / np.sqrt(1 - self.rho**2))

    def PX(self, t: int, xp: np.ndarray) -> pd.ProbDist:
        return pd.Normal(loc=self.rho * xp, scale=self.sigma_h)

    def PY(self, t: int, xp: np.ndarray, x: np.ndarray) -> pd.ProbDist:
        return pd.Poisson(rate=np.exp(self.alpha + self.offset[t] + x))

    def add_func(self, t: int, xp: np.ndarray, x: np.ndarray) -> np.ndarray:
        """Step t's term of the score for (rho, sigma_h, alpha); the on-line smoothers sum it."""
        rho, sigma = self.rho, self.sigma_h
        if t == 0:
            excess = x**2 * (1 - rho**2) / sigma**2 - 1
            d_rho, d_sigma = rho * excess / (1 - rho**2), excess / sigma
        else:
            z = (x - rho * xp) / sigma
            d_rho, d_sigma = z * xp / sigma, (z**2 - 1) / sigma
        d_alpha = self.y[t] - np.exp(self.alpha + self.offset[t] + x)
        return np.array([d_rho, d_sigma, np.full_like(d_rho, d_alpha)]).T


class Volatility(StateSpaceModel):
    def PX0(self) -> pd.ProbDist:
        return pd.Normal(loc=self.mu, scale=self.sigma / np.sqrt(1 - self.phi**2))

    def PX(self, t: int, xp: np.ndarray) -> pd.ProbDist:
        return pd.Normal(loc=self.mu + self.phi * (xp - self.mu), scale=self.sigma)

    def PY(self, t: int, xp: np.ndarray, x: np.ndarray) -> pd.ProbDist:
        return pd.Normal(scale=np.exp(x / 2))


class ShiftedGaussian(PoissonAR):
    """The same first state; `drift` is the mean of kappa."""

    def PX(self, t: int, xp: np.ndarray) -> pd.ProbDist:
        return pd.Normal(loc=self.drift + self.rho * xp, scale=self.sigma_h)

    def PY(self, t: int, xp: np.ndarray, x: np.ndarray) -> pd.ProbDist:
        return pd.Normal(loc=x, scale=self.sigma_y)
