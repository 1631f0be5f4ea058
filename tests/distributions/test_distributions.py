import numpy as np
import pytest
from agreement import central_differences, flat
from scipy import special, stats

import phmc
from phmc import dist
from phmc import math as m

A, B = 2.5, 0.7
# Each law at parameters (a, b), beside SciPy's.
LAWS = {
    "Normal": (dist.Normal, stats.norm),
    "StudentT": (lambda a, b: dist.StudentT(a, b, a * b), lambda a, b: stats.t(a, b, a * b)),
    "HalfNormal": (lambda a, b: dist.HalfNormal(a), lambda a, b: stats.halfnorm(0, a)),
    "LogNormal": (dist.LogNormal, lambda a, b: stats.lognorm(b, 0, np.exp(a))),
    "Exponential": (lambda a, b: dist.Exponential(a), lambda a, b: stats.expon(0, 1 / a)),
    "Gamma": (dist.Gamma, lambda a, b: stats.gamma(a, 0, 1 / b)),
    "InverseGamma": (dist.InverseGamma, lambda a, b: stats.invgamma(a, 0, b)),
    "Beta": (dist.Beta, stats.beta),
    "Uniform": (lambda a, b: dist.Uniform(-1, 3), lambda a, b: stats.uniform(-1, 4)),
    "Poisson": (lambda a, b: dist.Poisson(a * b), lambda a, b: stats.poisson(a * b)),
    "NegativeBinomial": (dist.NegativeBinomial, lambda a, b: stats.nbinom(b, b / (a + b))),
    "Binomial": (lambda a, b: dist.Binomial(30, b), lambda a, b: stats.binom(30, b)),
    "Bernoulli": (lambda a, b: dist.Bernoulli(m.logistic(b)), lambda a, b: stats.bernoulli(special.expit(b))),
    "Custom": (
        lambda a, b: dist.Custom(
            lambda y: (a - y) / b - 2 * m.softplus((a - y) / b) - m.log(b),
            quantile=lambda u: a + b * m.logit(u),
        ),
        stats.logistic,
    ),
}


class Observed(phmc.Model):
    """With a constant state, the filter's answer is the compiled log-density and its gradient."""

    a = dist.HalfNormal(5)
    b = dist.Uniform(0, 1)

    def laws(self):
        pair = dist.MvNormal([self.b, 0], [[self.a, self.b], [self.b, 1]])
        return [*(ours(self.a, self.b) for ours, _ in LAWS.values()), pair]

    def initial(self):
        return dist.Normal(0, 0)

    def transition(self, h):
        return dist.Normal(h, 0)

    def observation(self, h):
        return self.laws()


class Drawn(Observed):
    def initial(self):
        return self.laws()

    def transition(self, h):
        return self.laws()

    def observation(self, h):
        return dist.Normal(0, 1)


def check(columns, values, log_density):
    y = np.full((len(values), len(LAWS) + 2), np.nan)
    y[:, columns] = values
    run = phmc.particle_filter(Observed(), y, {"a": A, "b": B}, 2, score="path")
    np.testing.assert_allclose(run.step_log_likelihood, log_density(A, B), rtol=1e-11, atol=1e-12)
    slopes = central_differences(lambda x: log_density(*x).sum(), np.array([A, B]))
    np.testing.assert_allclose(flat(run.score), slopes, rtol=1e-6, atol=1e-7)


@pytest.mark.parametrize("name", LAWS)
def test_log_density_and_gradient_match_scipy(name):
    theirs = LAWS[name][1]
    values = theirs(A, B).ppf([1e-6, 0.1, 0.5, 0.9, 1 - 1e-4])
    method = "logpmf" if hasattr(theirs(A, B), "logpmf") else "logpdf"
    check(list(LAWS).index(name), values, lambda a, b: getattr(theirs(a, b), method)(values))


def test_multivariate_normal_matches_scipy_with_any_part_missing():
    def log_density(a, b):
        joint = stats.multivariate_normal([b, 0], [[a, b], [b, 1]]).logpdf([0.2, -1.0])
        return np.array([joint, stats.norm(b, a**0.5).logpdf(0.2), stats.norm.logpdf(-1.0), 0])

    check([-2, -1], [[0.2, -1.0], [0.2, np.nan], [np.nan, -1.0], [np.nan, np.nan]], log_density)


@pytest.mark.parametrize("by", ["filter", "simulation"])
def test_draws_follow_scipy(by):
    count, params = 4000, {"a": A, "b": B}
    if by == "filter":
        draws = phmc.particle_filter(Drawn(), np.full(count, np.nan), params, 2, seed=1).path
    else:
        draws = phmc.simulate(Observed(), params, count, seed=1).y
    laws = [*(theirs(A, B) for _, theirs in LAWS.values()), stats.norm(B, (A + 2 * B + 1) ** 0.5)]
    for column, law in zip([*draws.T[:-2], draws[:, -2] + draws[:, -1]], laws, strict=True):
        cuts = law.ppf([0.05, 0.25, 0.5, 0.9])
        exact = law.cdf(cuts)
        assert np.all(
            abs((column[:, None] <= cuts).mean(axis=0) - exact) <= 4 * np.sqrt(exact * (1 - exact) / count)
        )


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: dist.Normal(0, -1), "sd must be zero or more"),
        (lambda: dist.Binomial(2.5, 0.5), "whole number"),
        (lambda: dist.Normal(mu=0, sigma=1), "'mu'; it takes mean, sd, on, shape"),
        (lambda: dist.Gamma(2, 1, shape=3), "it takes shape, rate, size"),
        (lambda: dist.Uniform(1, 0), "below its upper end"),
        (lambda: dist.Normal("0", 1), "number or an expression"),
        (lambda: dist.Normal(0, 2 * dist.HalfNormal(1)), "phmc.draw"),
        (lambda: dist.Categorical([0.5, 0.4]), "add up to 1, not 0.9"),
        (lambda: dist.Multinomial(3, [0.7, 0.4]), "add up to 1 or less"),
        (lambda: dist.Normal([0, 1], 1, shape=3), "shape"),
        (lambda: dist.MvNormal([0, 0], [[1, 2], [2, 1]]), "positive definite"),
    ],
)
def test_bad_arguments_are_named(build, message):
    with pytest.raises(ValueError, match=message):
        build()
