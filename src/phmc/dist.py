"""Distributions, for priors and for what a model's methods return.

Each also takes `shape=` (a vector of independent copies) and, as a prior, `on=`: a function of the
parameter that the prior is stated on, as in `Gamma(2, 1, on=lambda sigma: 1 / sigma**2)`. `size=` means the
same as `shape=`. `ordered=True` keeps a vector parameter in rising order, as in
`Gamma(2, 0.2, size=3, ordered=True)`: its prior is that of independent draws that are then sorted.
"""

from phmc.distributions.bounded import Censored, Rounded, Truncated
from phmc.distributions.continuous import (
    Beta,
    Custom,
    Exponential,
    Gamma,
    HalfNormal,
    InverseGamma,
    LogNormal,
    Normal,
    StudentT,
    Uniform,
)
from phmc.distributions.discrete import (
    Bernoulli,
    Binomial,
    Categorical,
    Multinomial,
    NegativeBinomial,
    Poisson,
)
from phmc.distributions.multivariate import Dirichlet, MvNormal

__all__ = [
    "Bernoulli",
    "Beta",
    "Binomial",
    "Categorical",
    "Censored",
    "Custom",
    "Dirichlet",
    "Exponential",
    "Gamma",
    "HalfNormal",
    "InverseGamma",
    "LogNormal",
    "Multinomial",
    "MvNormal",
    "NegativeBinomial",
    "Normal",
    "Poisson",
    "Rounded",
    "StudentT",
    "Truncated",
    "Uniform",
]
