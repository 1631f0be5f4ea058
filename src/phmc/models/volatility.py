"""Stochastic volatility."""

from math import inf
from typing import Any

from phmc import dist
from phmc.language.model import Model, Previous
from phmc.math import exp, sqrt, where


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


class StudentVolatility(StochasticVolatility):
    """As StochasticVolatility, with Student-t errors of `nu` degrees of freedom and scale exp(h / 2)."""

    nu: Any = dist.Exponential(0.1, on=lambda nu: nu - 2)

    def observation(self, h: Any) -> Any:
        return dist.StudentT(self.nu, 0, exp(h / 2))


class LeverageVolatility(StochasticVolatility):
    """As StochasticVolatility, with a correlation `rho` between a return and the next change in h."""

    rho: Any = dist.Beta(4, 4, on=lambda rho: (rho + 1) / 2)
    last = Previous(fill=inf)

    def transition(self, h: Any) -> Any:
        """A return that is missing is integrated out, which leaves the step without leverage."""
        last: Any = self.last
        seen = last < inf
        pull = self.rho * self.sigma * where(seen, last, 0) * exp(-h / 2)
        return dist.Normal(
            self.mu + self.phi * (h - self.mu) + pull, self.sigma * sqrt(1 - seen * self.rho**2)
        )
