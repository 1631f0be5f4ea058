"""A regressor far from 0 puts the guide's anchor far from the states. No estimate may gain from rounding."""

from itertools import product

import numpy as np
import pytest
from agreement import LIMIT, chain_error, likelihood_error
from scipy import stats
from scipy.special import logsumexp, softmax

import phmc
from phmc import dist
from phmc.inference.problem import Problem
from phmc.math import exp
from phmc.smc.anchors import guide_for
from phmc.smc.filter import ParticleFilter

RNG = np.random.default_rng(0)
PRICE, SALES = RNG.choice([49.8, 49.9], 50), RNG.poisson(35, 50)


class Sales(phmc.Model):
    beta, price = dist.Normal(0, 50), phmc.Covariate()
    dispersion = dist.HalfNormal(1, on=lambda dispersion: dispersion**-0.5)

    def initial(self):
        return [dist.Normal(0, 5000), dist.Normal(0, 1)]

    def transition(self, h):
        return [dist.Normal(h[0], 1e-7), dist.Normal(0, 1)]

    def observation(self, h):
        return dist.NegativeBinomial(exp(h[0] + self.beta * self.price), self.dispersion)


def exact(beta, dispersion):
    """By quadrature over the level, which barely moves. A vast dispersion gives the Poisson law."""
    offsets = beta * PRICE
    levels = np.log(SALES.sum()) - logsumexp(offsets) + np.linspace(-0.4, 0.4, 81)
    mean = np.exp(levels[:, None] + offsets)
    if dispersion < 1e9:
        logs = stats.nbinom.logpmf(SALES, dispersion, dispersion / (dispersion + mean))
    else:
        logs = stats.poisson.logpmf(SALES, mean)
    return logsumexp(logs.sum(axis=1) + stats.norm.logpdf(levels, 0, 5000)) + np.log(0.01)


def test_a_guide_from_a_far_anchor_is_right_or_gives_up():
    problem = Problem(Sales(), SALES, {"price": PRICE})
    guide = guide_for(problem.program, problem.series, np.array([0, 500.0]))
    engine = ParticleFilter(problem.program, problem.series, 64, proposal=guide)
    for beta, dispersion in product(np.linspace(-12, 12, 31), 10.0 ** np.array([3, 6, 9, 12, 18, 24, 30])):
        errors = [engine.run(np.array([beta, dispersion])) for _ in range(32)] - exact(beta, dispersion)
        # By Markov's inequality, an unbiased estimate is this much too high once in 500 million runs.
        assert errors.max() < 20, (beta, dispersion)
        if dispersion <= 1e9:
            assert likelihood_error(errors, 0) < LIMIT, (beta, dispersion)


@pytest.mark.filterwarnings("error::phmc.SamplingWarning")
def test_the_effect_of_a_regressor_far_from_0_is_right():
    betas, spreads = np.linspace(-3, 3, 25), np.arange(0.005, 0.2, 0.01)
    logs = np.array([[exact(beta, spread**-2) for beta in betas] for spread in spreads])
    weights = softmax(logs + stats.norm.logpdf(betas, 0, 50) + stats.norm.logpdf(spreads)[:, None]).sum(
        axis=0
    )
    fit = phmc.sample(Sales(), SALES, covariates={"price": PRICE}, seed=1, cores=1, progress=False)
    assert fit["sample_stats"]["log_likelihood"].max() < 0
    assert chain_error(fit["posterior"]["beta"], weights @ betas) < LIMIT
    assert chain_error(fit["posterior"]["beta"] ** 2, weights @ betas**2) < LIMIT
