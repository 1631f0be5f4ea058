"""Stochastic volatility models of returns y_t, whose log-variance h_t is a stationary AR(1) process:

    h_t = mu + phi (h_{t-1} - mu) + sigma u_t,    y_t = exp(h_t / 2) e_t.

In the basic model (Kim, Shephard and Chib, 1998), u_t and e_t are independent standard normals. With leverage
(Harvey and Shephard, 1996), e_t and u_{t+1} have the correlation rho.
"""

from math import inf
from typing import Any

from phmc import dist
from phmc.language.model import Model, Previous
from phmc.math import exp, sqrt, where


class StochasticVolatility(Model):
    """The model y ~ Normal(0, exp(h / 2)), where the log-variance h is an AR(1) process around mu.

    The priors are those of Kim, Shephard and Chib (1998).
    """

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
    """StochasticVolatility with Student-t errors of `nu` degrees of freedom and scale exp(h / 2)."""

    nu: Any = dist.Exponential(0.1, on=lambda nu: nu - 2)

    def observation(self, h: Any) -> Any:
        return dist.StudentT(self.nu, 0, exp(h / 2))


class LeverageVolatility(StochasticVolatility):
    """StochasticVolatility with a correlation `rho` between a return and the next change in h."""

    rho: Any = dist.Beta(4, 4, on=lambda rho: (rho + 1) / 2)
    last = Previous(fill=inf)

    def transition(self, h: Any) -> Any:
        """Condition on the previous return. A missing one is integrated out, which removes the leverage."""
        last: Any = self.last
        seen = last < inf
        leverage = self.rho * self.sigma * where(seen, last, 0) * exp(-h / 2)
        return dist.Normal(
            self.mu + self.phi * (h - self.mu) + leverage, self.sigma * sqrt(1 - seen * self.rho**2)
        )
