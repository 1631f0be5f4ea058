"""Counts whose log-rate follows a stationary AR(1) process:

    h_t ~ Normal(rho h_{t-1}, sigma_h),    E(y_t | h_t) = exp(h_t + alpha + beta . x_t).

The Poisson model without regressors is that of Amri, Elvira and Wilson (2025, section 6.1).
"""

from collections.abc import Sequence
from typing import Any

from phmc import dist
from phmc.language.model import Model
from phmc.math import dot, exp, sqrt
from phmc.models.priors import PAPER_SCALE
from phmc.models.regressors import add_covariates


class _CountsAR(Model):
    rho: Any = dist.Uniform(-1, 1)
    sigma_h: Any = PAPER_SCALE
    alpha: Any = dist.Normal(0, 10)

    def __init__(self, regressors: Sequence[str] = (), **parameters: Any) -> None:
        self._regressors = [regressors] if isinstance(regressors, str) else list(regressors)
        if self._regressors:
            self.beta = dist.Normal(0, 10, shape=len(self._regressors))
        add_covariates(self, self._regressors)
        super().__init__(**parameters)

    def initial(self) -> Any:
        return dist.Normal(0, self.sigma_h / sqrt(1 - self.rho**2))

    def transition(self, h: Any) -> Any:
        return dist.Normal(self.rho * h, self.sigma_h)

    def _rate(self, h: Any) -> Any:
        effect = dot(self.beta, [getattr(self, name) for name in self._regressors]) if self._regressors else 0
        return exp(h + self.alpha + effect)


class PoissonAR(_CountsAR):
    """The paper's count model and priors: y ~ Poisson(exp(h + alpha + beta . x)), with h an AR(1) process.

    `regressors` names the covariates x; without them there is no `beta`.
    """

    def observation(self, h: Any) -> Any:
        return dist.Poisson(self._rate(h))


class NegativeBinomialAR(_CountsAR):
    """PoissonAR with negative binomial counts, whose variance is mean + mean² / dispersion."""

    dispersion: Any = dist.Gamma(2, 0.1)

    def observation(self, h: Any) -> Any:
        return dist.NegativeBinomial(self._rate(h), self.dispersion)
