"""Density-dependent population growth: Ricker's (1954) map, with noise and counts as in Wood (2010)."""

from typing import Any

from phmc import dist
from phmc.language.model import Model
from phmc.math import exp


class Ricker(Model):
    """A log-population h ~ Normal(log_r + h - exp(h), sigma), observed as y ~ Poisson(phi exp(h))."""

    log_r: Any = dist.HalfNormal(3)
    sigma: Any = dist.HalfNormal(1)
    phi: Any = dist.LogNormal(3, 3)

    def initial(self) -> Any:
        return dist.Normal(0, 3)

    def transition(self, h: Any) -> Any:
        return dist.Normal(self.log_r + h - exp(h), self.sigma)

    def observation(self, h: Any) -> Any:
        return dist.Poisson(self.phi * exp(h))
