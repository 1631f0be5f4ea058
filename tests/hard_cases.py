"""Models on which a sampler can be wrong while every chain agrees, each with its series and covariates."""

import numpy as np

import phmc
from phmc import dist
from phmc.math import exp, logistic, pi, sin, sqrt


class Mirror(phmc.Model):
    """A distance, which does not say on which side the state is; only its drift does."""

    s = dist.HalfNormal(2)
    sy = dist.HalfNormal(2)

    def initial(self):
        return dist.Normal(0, 100)

    def transition(self, x):
        return dist.Normal(x + 0.5, self.s)

    def observation(self, x):
        return dist.Normal(sqrt((x + 10) ** 2 + 25), self.sy)


def mirror():
    rng = np.random.default_rng(1)
    x = -150 + np.cumsum(0.5 + 0.2 * rng.standard_normal(60))
    return Mirror(), np.sqrt((x + 10) ** 2 + 25) + rng.standard_normal(60), None


class Period(phmc.Model):
    period = dist.Uniform(4, 30)
    t = phmc.Covariate()

    def initial(self):
        return dist.Normal(0, 0.25)

    def transition(self, h):
        return dist.Normal(0.6 * h, 0.2)

    def observation(self, h):
        return dist.Poisson(exp(2 + 0.8 * sin(2 * pi * self.t / self.period) + h))


def period():
    times = {"t": np.arange(100)}
    return Period(), phmc.simulate(Period(), {"period": 7}, 100, seed=1, covariates=times).y, times


def two_rhythms():
    t = np.arange(600)
    rate = np.exp(2 + 0.17 * (-1) ** t + 0.25 * np.sin(2 * np.pi * t / 120))
    return phmc.models.PoissonAR(), np.random.default_rng(0).poisson(rate), None


class Cliff(phmc.Model):
    """Only the sum is seen, and it must be positive."""

    level = dist.Normal(400, 330)

    def initial(self):
        return dist.Normal(0, 330)

    def transition(self, h):
        return dist.Normal(h, 0.5)

    def observation(self, h):
        return dist.Poisson(self.level + h)


def cliff():
    return Cliff(), np.random.default_rng(1).poisson(400, 40), None


class Binary(phmc.Model):
    sigma = dist.HalfNormal(3)

    def initial(self):
        return dist.Normal(0, self.sigma / sqrt(1 - 0.9**2))

    def transition(self, h):
        return dist.Normal(0.9 * h, self.sigma)

    def observation(self, h):
        return dist.Bernoulli(logistic(h))


def binary():
    return Binary(), phmc.simulate(Binary(), {"sigma": 1.2}, 100, seed=3).y, None


class Tied(phmc.Model):
    """An Ornstein-Uhlenbeck state, seen at uneven times."""

    pull = dist.LogNormal(-1, 1)
    sigma = dist.HalfNormal(2)
    sy = dist.HalfNormal(1)
    dt = phmc.Covariate()

    def initial(self):
        return dist.Normal(0, self.sigma)

    def transition(self, x):
        kept = exp(-self.pull * self.dt)
        return dist.Normal(kept * x, self.sigma * sqrt(1 - kept**2))

    def observation(self, x):
        return dist.Normal(x, self.sy)


TIED = {"pull": 0.4, "sigma": 1.0, "sy": 0.5}


def tied(gap=0.0):
    dt = np.where(np.arange(40) == 25, gap, np.random.default_rng(1).exponential(1, 40))
    return Tied(), phmc.simulate(Tied(), TIED, 40, seed=1, covariates={"dt": dt}).y, {"dt": dt}


class Signless(phmc.Model):
    """The loading's sign is known from its prior alone."""

    loading = dist.Normal(0.2, 1)

    def initial(self):
        return dist.Normal(0, 1)

    def transition(self, h):
        return dist.Normal(0.5 * h, 1)

    def observation(self, h):
        return dist.Normal(self.loading * h, 0.3)


def signless():
    return Signless(), phmc.simulate(Signless(), {"loading": 2}, 150, seed=1).y, None
