"""Models as a user would write them, shared so that each compiles once."""

import numpy as np

import phmc
from phmc import dist
from phmc.inference.problem import Problem
from phmc.laplace.approximation import approximation_of
from phmc.math import exp, sin, sqrt, tanh
from phmc.smc.filter import ParticleFilter


class Volatility(phmc.Model):
    mu = dist.Normal(0, 10)
    phi = dist.Uniform(-1, 1)
    sigma = dist.HalfNormal(1)
    slope = dist.Normal(0, 1)
    news = phmc.Covariate()

    def initial(self):
        return dist.Normal(self.mu, self.sigma / sqrt(1 - self.phi**2))

    def transition(self, h):
        return dist.Normal(self.mu + self.phi * (h - self.mu), self.sigma)

    def observation(self, h):
        return dist.Normal(self.slope * self.news, exp(h / 2))


class Walk(phmc.Model):
    sigma = dist.HalfNormal(1)
    dt = phmc.Elapsed()

    def initial(self):
        return dist.Normal(0, 1)

    def transition(self, h):
        return dist.Normal(h, self.sigma * self.dt**0.5)

    def observation(self, h):
        return dist.Normal(h, 0.3)


class Bent(phmc.Model):
    """A non-linear mean, seen through heavy tails: neither is log-concave."""

    pull = dist.Normal(0, 1)
    sigma = dist.HalfNormal(1)
    scale = dist.HalfNormal(1)

    def initial(self):
        return dist.Normal(0, 1)

    def transition(self, h):
        return dist.Normal(self.pull * tanh(h) + 0.3 * sin(h), self.sigma)

    def observation(self, h):
        return dist.StudentT(4, h, self.scale)


class Rough(phmc.Model):
    """Non-Gaussian noise whose scale depends on the state."""

    rho = dist.Uniform(-1, 1)
    sigma = dist.HalfNormal(1)
    df = dist.Gamma(10, 1)

    def initial(self):
        return dist.Normal(0, self.sigma)

    def transition(self, h):
        return dist.StudentT(self.df, self.rho * h, self.sigma * sqrt(1 + 0.3 * tanh(h)))

    def observation(self, h):
        return dist.Poisson(exp(1 + h))


class Pair(phmc.Model):
    """A linear Gaussian model with correlated noise in a vector state and a vector observation."""

    a = dist.Normal(0, 0.5, shape=2)
    sigma = dist.HalfNormal(1)
    r = dist.Uniform(-1, 1)
    push = phmc.Covariate()

    def initial(self):
        return dist.Normal([0, 1], self.sigma)

    def transition(self, h):
        mean = [self.a[0] * h[0] + 0.3 * h[1], self.a[1] * (h[1] + self.push)]
        return dist.MvNormal(mean, self.sigma**2 * np.array([[1, self.r], [self.r, 1]]))

    def observation(self, h):
        return dist.MvNormal([h[0], h[0] - h[1]], [[1, -self.r / 2], [-self.r / 2, 0.8]])


class Noiseless(phmc.Model):
    rho = dist.Uniform(0, 1)

    def initial(self):
        return dist.Normal(0, 1)

    def transition(self, h):
        return dist.Normal(self.rho * h, 0)

    def observation(self, h):
        return dist.Normal(h, 0.5)


POISSON = {"rho": 0.8, "sigma_h": 0.4, "alpha": 0.5}
GAUSSIAN = {"kappa": [0.3, 0.7], "sigma_y": 0.5, "sigma_h": 0.3, "rho": 0.6}
CASES = {
    "poisson": (phmc.models.PoissonAR(), POISSON),
    "gaussian": (phmc.models.ShiftedGaussian(d=2), GAUSSIAN),
    "volatility": (Volatility(), {"mu": -1.0, "phi": 0.9, "sigma": 0.4, "slope": 0.5}),
    "bent": (Bent(), {"pull": 0.9, "sigma": 0.5, "scale": 0.4}),
    "rough": (Rough(), {"rho": 0.6, "sigma": 0.3, "df": 12.0}),
    "pair": (Pair(), {"a": [0.6, 0.4], "sigma": 0.6, "r": 0.4}),
}


class Case:
    """A simulated series whose first value, last value and a tenth of the others are missing."""

    def __init__(self, name, steps=25, seed=1):
        self.model, self.params = CASES[name]
        rng = np.random.default_rng(seed)
        self.covariates = {name: rng.normal(size=steps) for name in self.model.covariate_names}
        self.y = phmc.simulate(self.model, self.params, steps, seed=seed, covariates=self.covariates).y
        self.y[rng.random(self.y.shape) < 0.1] = np.nan
        self.y[[0, -1]] = np.nan
        self._reference = phmc.exact.kalman if name in ("gaussian", "pair") else phmc.exact.grid

    @property
    def problem(self):
        return Problem(self.model, self.y, self.covariates)

    @property
    def theta(self):
        return self.problem.parameters.flatten(self.params)

    def exact(self, theta=None):
        params = self.params if theta is None else self.problem.parameters.named(theta)
        return self._reference(self.model, self.y, params, covariates=self.covariates)

    def filter(self, particles, **options):
        problem = self.problem
        return ParticleFilter(problem.program, problem.series, particles, **options)


def laplace(problem, anchor=None):
    likelihood = approximation_of(
        problem.program, problem.program.tables(problem.series), anchor, 1e-20
    ).likelihood()

    def at(theta):
        likelihood.tables.theta[:] = theta
        likelihood.evaluate()
        return likelihood.log_likelihood[0], likelihood.tables.score.copy()

    return at
