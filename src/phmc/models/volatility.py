"""Stochastic volatility."""

from typing import Any

from phmc import dist
from phmc.language.model import Model
from phmc.math import exp, sqrt


class StochasticVolatility(Model):
    """y ~ Normal(0, exp(h / 2)) with h an AR(1) process around mu, and Kim, Shephard and Chib's priors."""

    mu: Any = dist.Normal(0, sqrt(10))
    phi: Any = dist.Beta(20, 1.5, on=lambda phi: (phi + 1) / 2)
    sigma: Any = dist.InverseGamma(2.5, 0.025, on=lambda sigma: sigma**2)

    def initial(self) -> Any:
        return dist.Normal(self.mu, self.sigma / sqrt(1 - self.phi**2))

    def transition(self, h: Any) -> Any:
        return dist.Normal(self.mu + self.phi * (h - self.mu), self.sigma)

    def observation(self, h: Any) -> Any:
        return dist.Normal(0, exp(h / 2))
