"""Linear Gaussian models.

ShiftedGaussian is the model of Amri, Elvira and Wilson (2025, section 6.2). The local level and local linear
trend models are described by Durbin and Koopman (2012, chapter 2 and section 3.2).
"""

from typing import Any

from phmc import dist
from phmc.errors import ModelError
from phmc.language.model import Model
from phmc.math import mean, sqrt
from phmc.models.priors import ANY_LEVEL, ANY_SCALE, PAPER_SCALE


class ShiftedGaussian(Model):
    """The paper's Gaussian model: an AR(1) state that is shifted by the mean of `d` parameters `kappa`.

    The state is h ~ Normal(rho h + mean(kappa), sigma_h), and the observation is y ~ Normal(h, sigma_y).
    """

    kappa: Any = dist.Normal(0, 10)
    sigma_y: Any = PAPER_SCALE
    sigma_h: Any = PAPER_SCALE
    rho: Any = dist.Uniform(-1, 1)

    def __init__(self, d: int = 1, **parameters: Any) -> None:
        if isinstance(d, bool) or not hasattr(d, "__index__") or d < 1:
            raise ModelError(f"d must be a positive whole number, not {d!r}")
        self.kappa = dist.Normal(0, 10, shape=d)
        super().__init__(**parameters)

    def initial(self) -> Any:
        return dist.Normal(0, self.sigma_h / sqrt(1 - self.rho**2))

    def transition(self, h: Any) -> Any:
        return dist.Normal(self.rho * h + mean(self.kappa), self.sigma_h)

    def observation(self, h: Any) -> Any:
        return dist.Normal(h, self.sigma_y)


class LocalLevel(Model):
    """A random walk h ~ Normal(h, sigma_h) that begins at `start`, observed as y ~ Normal(h, sigma_y)."""

    start: Any = ANY_LEVEL
    sigma_h: Any = ANY_SCALE
    sigma_y: Any = ANY_SCALE

    def initial(self) -> Any:
        return self.transition(self.start)

    def transition(self, h: Any) -> Any:
        return dist.Normal(h, self.sigma_h)

    def observation(self, h: Any) -> Any:
        return dist.Normal(h, self.sigma_y)


class LocalLinearTrend(Model):
    """A level that moves by a slope plus noise, and a random-walk slope; y ~ Normal(level, sigma_y)."""

    start: Any = ANY_LEVEL
    start_slope: Any = ANY_LEVEL
    sigma_level: Any = ANY_SCALE
    sigma_slope: Any = ANY_SCALE
    sigma_y: Any = ANY_SCALE

    def initial(self) -> Any:
        return [dist.Normal(self.start, self.sigma_level), dist.Normal(self.start_slope, self.sigma_slope)]

    def transition(self, h: Any) -> Any:
        level, slope = h
        return [dist.Normal(level + slope, self.sigma_level), dist.Normal(slope, self.sigma_slope)]

    def observation(self, h: Any) -> Any:
        return dist.Normal(h[0], self.sigma_y)
