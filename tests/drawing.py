"""Models that draw step by step, each with its exact log-likelihood from SciPy alone.

Each observation is sharp, so that a bootstrap filter does poorly and a guide has work to do.
"""

import numpy as np
from scipy import stats
from scipy.special import logsumexp

import phmc
from phmc import dist, draw
from phmc.math import exp, log


class Diffusion(phmc.Model):
    """An Ornstein-Uhlenbeck process in four Euler steps, written for its exponential and so not linear."""

    rate, sigma = dist.Uniform(0, 2), dist.LogNormal(-1, 0.5)
    truth = {"rate": 0.6, "sigma": 0.4}

    def initial(self):
        return dist.LogNormal(0, 0.5)

    def transition(self, x):
        for _ in range(4):
            x = x * exp(draw(dist.Normal(-self.rate * log(x) / 4, self.sigma / 2)))
        return x

    def observation(self, x):
        return dist.Normal(log(x), 0.02)

    @staticmethod
    def exact(y, rate, sigma):
        keep, mean, variance, total = 1 - rate / 4, 0.0, 0.25, 0.0
        for value in y:
            if not np.isnan(value):
                total = total + stats.norm.logpdf(value, mean, np.sqrt(variance + 0.02**2))
                gain = variance / (variance + 0.02**2)
                mean, variance = mean + gain * (value - mean), variance * (1 - gain)
            for _ in range(4):
                mean, variance = keep * mean, keep**2 * variance + sigma**2 / 4
        return total


class Herd(phmc.Model):
    """Some survive, some arrive, and the herd is counted with an error."""

    survival, arrivals = dist.Beta(8, 2), dist.Gamma(8, 1)
    truth = {"survival": 0.8, "arrivals": 9.0}

    def initial(self):
        return dist.Poisson(40)

    def transition(self, n):
        return draw(dist.Binomial(n, self.survival)) + draw(dist.Poisson(self.arrivals))

    def observation(self, n):
        return dist.Normal(n, 2)

    @staticmethod
    def exact(y, survival, arrivals):
        n = np.arange(150)
        move = stats.binom.pmf(n, n[:, None], survival) @ stats.poisson.pmf(n - n[:, None], arrivals)
        law, total = stats.poisson.pmf(n, 40), 0.0
        for value in y:
            law = law * (1 if np.isnan(value) else stats.norm.pdf(value, n, 2))
            total, law = total + np.log(law.sum()), law / law.sum() @ move
        return total


class Storms(phmc.Model):
    """A rate that is the sum of two gamma variates, and a Poisson count of it."""

    shape = dist.Gamma(4, 1)
    truth = {"shape": 3.0}

    def initial(self):
        return self.transition(0)

    def transition(self, _):
        return draw(dist.Gamma(self.shape, 1)) + draw(dist.Gamma(2, 1))

    def observation(self, rate):
        return dist.Poisson(3 * rate)

    @staticmethod
    def exact(y, shape):
        return np.nansum(stats.nbinom.logpmf(y, shape + 2, 1 / 4))


class Shares(phmc.Model):
    """A uniform share, and a binomial count of it."""

    most = dist.Uniform(0.5, 1)
    truth = {"most": 0.8}

    def initial(self):
        return self.transition(0)

    def transition(self, _):
        return self.most * draw(dist.Uniform(0, 1))

    def observation(self, share):
        return dist.Binomial(60, share)

    @staticmethod
    def exact(y, most):
        return np.nansum(stats.beta.logcdf(most, y + 1, 61 - y) - np.log(61 * most))


class Mirror(phmc.Model):
    """A random walk, in two half steps, whose sign is not seen. The first state makes one sign likelier."""

    sigma = dist.LogNormal(-2, 0.3)
    truth = {"sigma": 0.15}

    def initial(self):
        return dist.Normal(0.5, 2)

    def transition(self, h):
        return h + self.sigma * (draw(dist.Normal()) + draw(dist.Normal())) / 2**0.5

    def observation(self, h):
        return dist.Normal(log(h * h) / 2, 0.001)

    @staticmethod
    def sides(y, sigma, drift=0):
        """The log-likelihood of each sign, by a sum over a grid around each observation."""
        found = []
        for sign in (1, -1):
            z = np.linspace(-6, 6, 41)
            h = sign * np.exp(y[:, None] + 0.001 * z)
            weights = stats.norm.logpdf(z) + np.log(np.abs(h) * (z[1] - z[0]))
            logs = stats.norm.logpdf(h[0], 0.5, 2) + weights[0]
            for t in range(1, len(y)):
                logs = (
                    logsumexp(logs + stats.norm.logpdf(h[t][:, None], h[t - 1] + drift, sigma), axis=1)
                    + weights[t]
                )
            found.append(logsumexp(logs))
        return np.array(found)


DRAWING = [Diffusion, Herd, Storms, Shares]


def series(kind, steps=20):
    y = np.array(phmc.simulate(kind(), kind.truth, steps, seed=1).y, float)
    y[3] = np.nan
    return y
