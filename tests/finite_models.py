"""Hidden Markov models, each with its joint density written again in SciPy, and a sum over all its paths."""

from dataclasses import dataclass, field
from itertools import product
from typing import Any

import numpy as np
from scipy import stats
from scipy.special import expit, logsumexp

import phmc
from phmc import dist
from phmc.math import logistic, take, where

NAN = np.nan


class Counts(phmc.Model):
    """Three Poisson rates. The chain cannot move from the highest straight to the lowest."""

    stay = dist.Beta(4, 2)
    rates = dist.LogNormal([0, 1.5, 2.5], 0.3)

    def initial(self):
        return dist.Categorical([0.5, 0.3, 0.2])

    def transition(self, h):
        leave = 1 - self.stay
        rows = [
            [self.stay, leave / 2, leave / 2],
            [leave / 4, self.stay, 0.75 * leave],
            [0, leave, self.stay],
        ]
        return dist.Categorical([take([row[j] for row in rows], h) for j in range(3)])

    def observation(self, h):
        return dist.Poisson(take(self.rates, h))

    @staticmethod
    def joint(x, y, stay, rates):
        leave = 1 - stay
        moves = np.array([[stay, leave / 2, leave / 2], [leave / 4, stay, 0.75 * leave], [0, leave, stay]])
        chain = np.log([0.5, 0.3, 0.2])[x[:, 0]] + np.log(moves[x[:, :-1], x[:, 1:]]).sum(axis=1)
        return chain, stats.poisson.logpmf(y, rates[x])


class Driven(phmc.Model):
    """A covariate and the last observation move the chain, and there are two series."""

    push = dist.Normal(0, 1, shape=2)
    gap = dist.Normal(1, 1)
    rain, last = phmc.Covariate(), phmc.Previous(shape=2, fill=0)

    def initial(self):
        return dist.Bernoulli(logistic(self.gap * self.rain))

    def transition(self, h):
        return dist.Bernoulli(logistic(2 * h - 1 + self.push[0] * self.rain + self.push[1] * self.last[0]))

    def observation(self, h):
        return [dist.Normal(self.gap * h + 0.3 * self.last[0], 0.7), dist.Poisson(1 + 2 * h)]

    @staticmethod
    def joint(x, y, push, gap, rain):
        last = np.nan_to_num(np.r_[0, y[:-1, 0]])
        odds = 2 * x[:, :-1] - 1 + (push[0] * rain + push[1] * last)[1:]
        odds = np.column_stack([np.full(len(x), gap * rain[0]), odds])
        seen = stats.norm.logpdf(y[:, 0], gap * x + 0.3 * last, 0.7), stats.poisson.logpmf(y[:, 1], 1 + 2 * x)
        return stats.bernoulli.logpmf(x, expit(odds)).sum(axis=1), np.nansum(seen, axis=0)


class Pair(phmc.Model):
    """A switch and a count: ten joint values, which is more than one SIMD vector holds."""

    p = dist.Beta(2, 2)
    sd = dist.LogNormal(0, 0.5)

    def initial(self):
        return [dist.Bernoulli(self.p), dist.Binomial(2, 0.4)]

    def transition(self, h):
        return [dist.Bernoulli(0.1 + 0.2 * h[1]), dist.Binomial(4, where(h[0], self.p, 0.2))]

    def observation(self, h):
        return dist.Normal(h[1] - 2 * h[0], self.sd)

    @staticmethod
    def joint(x, y, p, sd):
        a, b = x[..., 0], x[..., 1]
        first = stats.bernoulli.logpmf(a[:, 0], p) + stats.binom.logpmf(b[:, 0], 2, 0.4)
        later = stats.bernoulli.logpmf(a[:, 1:], 0.1 + 0.2 * b[:, :-1])
        later += stats.binom.logpmf(b[:, 1:], 4, np.where(a[:, :-1], p, 0.2))
        return first + later.sum(axis=1), stats.norm.logpdf(y, b - 2 * a, sd)


class Lagged(phmc.Model):
    """A switching autoregression, whose state holds a copy of the regime before."""

    stay = dist.Beta(4, 2)
    gap, rho = dist.Normal(2, 0.5), dist.Uniform(-1, 1)
    last = phmc.Previous()

    def initial(self):
        return [dist.Bernoulli(0.5), 0]

    def transition(self, h):
        return [dist.Bernoulli(where(h[0], self.stay, 1 - self.stay)), h[0]]

    def observation(self, h):
        return dist.Normal(self.gap * h[0] + self.rho * (self.last - self.gap * h[1]), 1)

    @staticmethod
    def joint(x, y, stay, gap, rho):
        now, before = x[..., 0], x[..., 1]
        copied = (before[:, 0] == 0) & (before[:, 1:] == now[:, :-1]).all(axis=1)
        chain = np.log(0.5 * copied) + np.log(np.where(np.diff(now), 1 - stay, stay)).sum(axis=1)
        return chain, stats.norm.logpdf(y, gap * now + rho * (np.r_[0, y[:-1]] - gap * before))


class Survivors(phmc.Model):
    """A known start, and a support that depends on the state."""

    survival, seen = dist.Beta(4, 2), dist.Beta(2, 2)

    def initial(self):
        return 4

    def transition(self, h):
        return dist.Binomial(h, self.survival)

    def observation(self, h):
        return dist.Binomial(h, self.seen)

    @staticmethod
    def joint(x, y, survival, seen):
        chain = np.log(1.0 * (x[:, 0] == 4)) + stats.binom.logpmf(x[:, 1:], x[:, :-1], survival).sum(axis=1)
        return chain, stats.binom.logpmf(y, x, seen)


class ChangePoint(phmc.Model):
    """The state never returns to 0."""

    hazard, gap = dist.Beta(1, 4), dist.Normal(50, 10)

    def initial(self):
        return 0

    def transition(self, h):
        return dist.Bernoulli(where(h, 1, self.hazard))

    def observation(self, h):
        return dist.Normal(self.gap * h, 1)

    @staticmethod
    def joint(x, y, hazard, gap):
        later = stats.bernoulli.logpmf(x[:, 1:], np.where(x[:, :-1], 1, hazard))
        return np.log(1.0 - x[:, 0]) + later.sum(axis=1), stats.norm.logpdf(y, gap * x)


@dataclass
class Case:
    model: Any
    values: list
    y: Any
    params: dict
    covariates: dict = field(default_factory=dict)

    def __post_init__(self):
        self.y, self.values = np.array(self.y, float), np.array(self.values)
        self.places = np.array(list(product(range(len(self.values)), repeat=len(self.y))))

    def logs(self, params=None, steps=None):
        """The joint log-density of every path with the first `steps` observations."""
        given = {**(params or self.params), **self.covariates}
        with np.errstate(divide="ignore"):
            chain, seen = self.model.joint(self.values[self.places], self.y, **given)
        return chain + np.where(np.isnan(seen), 0, seen)[:, :steps].sum(axis=1)

    def log_likelihood(self, params=None, steps=None):
        return logsumexp(self.logs(params, steps))

    def weights(self, steps=None):
        return np.exp(self.logs(steps=steps) - self.log_likelihood(steps=steps))

    def probabilities(self, steps=None):
        """By time and joint value."""
        weights = self.weights(steps)
        return np.array([np.bincount(column, weights, len(self.values)) for column in self.places.T])

    def score(self):
        slopes = []
        for name, value in self.params.items():
            for axis in 1e-6 * np.eye(np.size(value)).reshape(np.size(value), *np.shape(value)):
                above, below = (self.log_likelihood(self.params | {name: value + s * axis}) for s in (1, -1))
                slopes.append((above - below) / 2e-6)
        return np.array(slopes)


RATES = {"stay": 0.7, "rates": np.array([1.0, 4.0, 9.0])}
CASES = {
    "counts": Case(Counts(), [0, 1, 2], [NAN, 2, 7, NAN, 11, 0, NAN], RATES),
    "one step": Case(Counts(), [0, 1, 2], [3], RATES),
    "driven": Case(
        Driven(),
        [0, 1],
        [[0.2, 1], [1.9, NAN], [NAN, 4], [NAN, NAN], [-0.4, 0], [1.1, 2]],
        {"push": np.array([0.8, -0.5]), "gap": 1.3},
        {"rain": np.array([1.0, -1.2, 0.0, 2.0, 0.4, -0.7])},
    ),
    "pair": Case(Pair(), list(product(range(2), range(5))), [0.4, 2.5, -1.0, 1.7], {"p": 0.6, "sd": 0.8}),
    "lagged": Case(
        Lagged(),
        list(product(range(2), range(2))),
        [0.1, 2.4, 1.8, -0.3, 1.0],
        {"stay": 0.8, "gap": 1.8, "rho": 0.4},
    ),
    "survivors": Case(Survivors(), [0, 1, 2, 3, 4], [2, 3, NAN, 1, 0], {"survival": 0.7, "seen": 0.6}),
    # After the second step the state 0 has a probability of exp(-1250), and in the end it is almost sure.
    "outlier": Case(ChangePoint(), [0, 1], [0, 50, 0.3, -0.2, 25.01, 50], {"hazard": 0.2, "gap": 50.0}),
}
