"""Built-in models, written in the same language as a user's."""

from phmc.models.counts import NegativeBinomialAR, PoissonAR
from phmc.models.epidemics import SEIR, SIR
from phmc.models.gaussian import LocalLevel, LocalLinearTrend, ShiftedGaussian
from phmc.models.populations import Ricker
from phmc.models.structural import Structural
from phmc.models.volatility import LeverageVolatility, StochasticVolatility, StudentVolatility

__all__ = [
    "SEIR",
    "SIR",
    "LeverageVolatility",
    "LocalLevel",
    "LocalLinearTrend",
    "NegativeBinomialAR",
    "PoissonAR",
    "Ricker",
    "ShiftedGaussian",
    "StochasticVolatility",
    "Structural",
    "StudentVolatility",
]
