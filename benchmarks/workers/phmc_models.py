"""The benchmark's models in phmc. The priors are spelled out, so that they stay those of the peers."""

from typing import Any

import phmc
from phmc import dist
from phmc.math import exp, sqrt

VAGUE_SD = dist.Gamma(0.01, 0.01, on=lambda s: 1 / s**2)


class UsersPoisson(phmc.Model):
    """The built-in Poisson model as a user would write it."""

    rho = dist.Uniform(-1, 1)
    sigma_h = VAGUE_SD
    alpha = dist.Normal(0, 10)

    def initial(self) -> Any:
        return dist.Normal(0, self.sigma_h / sqrt(1 - self.rho**2))

    def transition(self, h: Any) -> Any:
        return dist.Normal(self.rho * h, self.sigma_h)

    def observation(self, h: Any) -> Any:
        return dist.Poisson(exp(self.alpha + h))


class NewModel(UsersPoisson):
    """Each method differs from every built-in model's, so no compiled code can be shared with one."""

    def initial(self) -> Any:
        return dist.Normal(self.alpha, 2 * self.sigma_h)

    def transition(self, h: Any) -> Any:
        return dist.Normal(self.alpha + self.rho * (h - self.alpha), self.sigma_h)

    def observation(self, h: Any) -> Any:
        return dist.NegativeBinomial(exp(h), 20)


def build(problem: dict[str, Any]) -> tuple[phmc.Model, dict[str, Any]]:
    """The problem's model, and its data as keyword arguments of a phmc call."""
    data = {"y": problem["y"], "covariates": problem["covariates"] or None}
    if problem["family"] == "volatility":
        phi = dist.Beta(20, 1.5, on=lambda p: (p + 1) / 2)
        sigma = dist.InverseGamma(2.5, 0.025, on=lambda s: s**2)
        return phmc.models.StochasticVolatility(mu=dist.Normal(0, 10**0.5), phi=phi, sigma=sigma), data
    priors = {"rho": dist.Uniform(-1, 1), "sigma_h": VAGUE_SD}
    if problem["family"] == "gaussian":
        kappa = dist.Normal(0, 10, shape=100)
        return phmc.models.ShiftedGaussian(d=100, kappa=kappa, sigma_y=VAGUE_SD, **priors), data
    if names := list(problem["covariates"]):
        priors |= {"regressors": names, "beta": dist.Normal(0, 10, shape=len(names))}
    return phmc.models.PoissonAR(alpha=dist.Normal(0, 10), **priors), data
