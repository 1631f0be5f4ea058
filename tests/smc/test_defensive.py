"""The guide for non-linear means and state-dependent scales, against the grid."""

import numpy as np
import pytest
from agreement import LIMIT, flat, likelihood_error, mean_error

import phmc
from phmc import dist
from phmc.inference.problem import Problem
from phmc.math import sqrt, tanh
from phmc.smc.anchors import guide_for
from phmc.smc.filter import ParticleFilter
from phmc.smc.guide import Guide


class Restless(phmc.Model):
    rho = dist.Uniform(0, 2)
    sigma = dist.HalfNormal(1)

    def initial(self):
        return dist.Normal(0, 1)

    def transition(self, x):
        return dist.Normal(self.rho * tanh(x), self.sigma * sqrt(1 + x * x / 4))

    def observation(self, x):
        return dist.Normal(x, 0.3)


CASES = {
    "restless": (Restless(), {"rho": 1.3, "sigma": 0.4}),
    "leverage": (phmc.models.LeverageVolatility(), {"mu": 0, "phi": 0.9, "sigma": 0.4, "rho": -0.6}),
}


def prepared(name):
    model, params = CASES[name]
    y = np.where(np.arange(30) % 11 == 7, np.nan, phmc.simulate(model, params, 30, seed=1).y)
    problem = Problem(model, y, None)
    guide = guide_for(problem.program, problem.series, flat(params))
    return problem, guide, flat(params), phmc.exact.grid(model, y, params, bounds=(-7, 7), points=500)


@pytest.mark.parametrize("name", CASES)
def test_each_guide_is_unbiased_and_looking_ahead_is_the_quietest(name):
    problem, guide, theta, exact = prepared(name)
    options, noises = [{}, *({"proposal": Guide(guide.anchor, False, ahead)} for ahead in (False, True))], []
    for option in options:
        engine = ParticleFilter(problem.program, problem.series, 37, **option)
        logs = [engine.run(theta) for _ in range(4000)]
        assert likelihood_error(logs, exact.log_likelihood) < LIMIT
        noises.append(np.std(logs))
    assert noises[2] < noises[1] < noises[0]


@pytest.mark.parametrize("name", CASES)
def test_the_score_is_right_when_the_guide_looks_ahead(name):
    problem, guide, theta, exact = prepared(name)
    engine = ParticleFilter(
        problem.program, problem.series, 1000, proposal=Guide(guide.anchor, False, True), score="auto"
    )
    scores = [(engine.run(theta), engine.score)[1] for _ in range(20)]
    assert mean_error(scores, flat(exact.score)) < LIMIT
