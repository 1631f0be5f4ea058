"""The field's standard seasonal models, as a user would write them, with noiseless lags."""

from typing import Any

import phmc
from phmc import dist
from phmc.math import exp, sum


def _season(lags: Any, sd: Any) -> list[Any]:
    return [dist.Normal(-sum(lags), sd), *(dist.Normal(x, 0) for x in lags[:-1])]


class Basic(phmc.Model):
    """Level, slope and a dummy seasonal, seen with normal noise."""

    observation_sd = dist.HalfNormal(1)
    level_sd = dist.HalfNormal(1)
    slope_sd = dist.HalfNormal(1)
    seasonal_sd = dist.HalfNormal(1)

    def __init__(self, period: int) -> None:
        self.period = period
        super().__init__()

    def initial(self) -> Any:
        return dist.Normal(0, 10, shape=self.period + 1)

    def transition(self, x: Any) -> Any:
        trend = [dist.Normal(x[0] + x[1], self.level_sd), dist.Normal(x[1], self.slope_sd)]
        return trend + _season(x[2:], self.seasonal_sd)

    def observation(self, x: Any) -> Any:
        return dist.Normal(x[0] + x[2], self.observation_sd)


class Vans(phmc.Model):
    """Counts with a level, a dummy monthly seasonal and the effect of a law."""

    level_sd = dist.HalfNormal(1)
    seasonal_sd = dist.HalfNormal(1)
    effect = dist.Normal(0, 10)
    law = phmc.Covariate()

    def initial(self) -> Any:
        return dist.Normal(0, 10, shape=12)

    def transition(self, x: Any) -> Any:
        return [dist.Normal(x[0], self.level_sd), *_season(x[1:], self.seasonal_sd)]

    def observation(self, x: Any) -> Any:
        return dist.Poisson(exp(x[0] + x[1] + self.effect * self.law))


def build(problem: dict[str, Any]) -> tuple[phmc.Model, dict[str, Any]]:
    if problem["law"]:
        return Vans(), {"y": problem["y"], "covariates": {"law": problem["law"]}}
    return Basic(problem["period"]) if problem["period"] else phmc.models.PoissonAR(), {"y": problem["y"]}
