"""Built-in models, written in the same language as a user's."""

from phmc.models.counts import NegativeBinomialAR, PoissonAR
from phmc.models.gaussian import LocalLevel, LocalLinearTrend, ShiftedGaussian
from phmc.models.structural import Structural
from phmc.models.volatility import StochasticVolatility

__all__ = [
    "LocalLevel",
    "LocalLinearTrend",
    "NegativeBinomialAR",
    "PoissonAR",
    "ShiftedGaussian",
    "StochasticVolatility",
    "Structural",
]
