"""Models that need a particle filter, as a user writes them."""

from typing import Any

import numpy as np

import phmc
from phmc import dist
from phmc.math import cos, exp, log, sqrt


class Flu(phmc.Model):
    """The outbreak in a boarding school in 1978. The first row is day 0, and is blank."""

    beta = dist.Uniform(0.5, 5)
    gamma = dist.Uniform(0.1, 2)
    rho = dist.Uniform(0.5, 1)
    substeps = 12

    def initial(self) -> Any:
        return [762, 1]

    def transition(self, x: Any) -> Any:
        s, i = x
        for _ in range(self.substeps):
            ill = phmc.draw(dist.Binomial(s, 1 - exp(-self.beta / 763 / self.substeps * i)))
            well = phmc.draw(dist.Binomial(i, 1 - exp(-self.gamma / self.substeps)))
            s, i = s - ill, i + ill - well
        return [s, i]

    def observation(self, x: Any) -> Any:
        return dist.Poisson(self.rho * x[1] + 1e-6)


class Ricker(phmc.Model):
    log_r = dist.Uniform(2, 5)
    sigma = dist.Uniform(0, 1)
    phi = dist.Uniform(1, 30)

    def initial(self) -> Any:
        return self.transition(log(7))

    def transition(self, h: Any) -> Any:
        return dist.Normal(self.log_r + h - exp(h), self.sigma)

    def observation(self, h: Any) -> Any:
        return dist.Poisson(self.phi * exp(h))


class Growth(phmc.Model):
    """Kitagawa's model: the state's sign is not seen."""

    sx = dist.HalfNormal(5)
    sy = dist.HalfNormal(5)
    t = phmc.Covariate()

    def initial(self) -> Any:
        return dist.Normal(0, sqrt(5))

    def transition(self, x: Any) -> Any:
        return dist.Normal(x / 2 + 25 * x / (1 + x**2) + 8 * cos(1.2 * self.t), self.sx)

    def observation(self, x: Any) -> Any:
        return dist.Normal(x**2 / 20, self.sy)


class Nutria(phmc.Model):
    """The theta-logistic model."""

    a = dist.HalfNormal(1)
    b = dist.HalfNormal(1)
    c = dist.HalfNormal(1)
    sx = dist.Gamma(2, 1, on=lambda sd: 1 / sd**2)
    sy = dist.Gamma(2, 1, on=lambda sd: 1 / sd**2)

    def initial(self) -> Any:
        return dist.Normal(0, 1)

    def transition(self, x: Any) -> Any:
        return dist.Normal(x + self.a - self.b * exp(self.c * x), self.sx)

    def observation(self, x: Any) -> Any:
        return dist.Normal(x, self.sy)


class Outliers(phmc.Model):
    sx = dist.HalfNormal(1)
    sy = dist.HalfNormal(1)

    def initial(self) -> Any:
        return dist.Normal(0, 3)

    def transition(self, x: Any) -> Any:
        return dist.Normal(x, self.sx)

    def observation(self, x: Any) -> Any:
        return dist.StudentT(3, x, self.sy)


class Driven(phmc.Model):
    """A Ricker population whose growth follows 47 covariates: 50 parameters."""

    log_r = dist.Normal(1, 1)
    sigma = dist.HalfNormal(0.5)
    phi = dist.LogNormal(2, 1)
    effects = dist.Normal(0, 0.1, shape=47)
    weather = phmc.Covariate(shape=47)

    def initial(self) -> Any:
        return dist.Normal(0, 1)

    def transition(self, h: Any) -> Any:
        return dist.Normal(self.log_r + self.effects @ self.weather + h - exp(h), self.sigma)

    def observation(self, h: Any) -> Any:
        return dist.Poisson(self.phi * exp(h))


def case(name: str, y: list[float] | None) -> tuple[Any, Any, dict[str, Any] | None]:
    """The model, its series and its covariates. Those with no file are simulated."""
    if name == "growth":
        times = {"t": np.arange(1, 101)}
        return (
            Growth(),
            phmc.simulate(Growth(), {"sx": 10**0.5, "sy": 1}, 100, seed=1, covariates=times).y,
            times,
        )
    if name == "outliers":
        level = phmc.simulate(Outliers(), {"sx": 0.2, "sy": 0.5}, 80, seed=1).y
        return Outliers(), level + 8 * (np.arange(80) // 8 == 5), None
    if name == "driven":
        rng = np.random.default_rng(1)
        weather = {"weather": rng.standard_normal((200, 47))}
        truth = {"log_r": 1.5, "sigma": 0.3, "phi": 10, "effects": rng.normal(0, 0.05, 47)}
        return Driven(), phmc.simulate(Driven(), truth, 200, seed=1, covariates=weather).y, weather
    if name in ("poisson", "leverage"):
        return (phmc.models.PoissonAR if name == "poisson" else phmc.models.LeverageVolatility)(), y, None
    if name == "flu":
        return Flu(), [np.nan, *(y or [])], None
    return {"ricker": Ricker, "nutria": Nutria}[name](), y, None


def build(problem: dict[str, Any]) -> tuple[phmc.Model, dict[str, Any]]:
    model, y, covariates = case(problem["name"], problem["y"])
    return model, {"y": y, "covariates": covariates}
