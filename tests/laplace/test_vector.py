"""Linear models with noiseless components, against Kalman's filter, finite differences and long runs."""

import numpy as np
import pytest
from agreement import LIMIT, central_differences, chain_error, mean_error
from examples import laplace
from scipy import stats

import phmc
from phmc import dist
from phmc.inference.estimators.whitened import Whitened
from phmc.inference.problem import Problem
from phmc.math import dot, exp, take
from phmc.native.random import generator
from phmc.smc.anchors import guide_for
from phmc.smc.filter import ParticleFilter

pytestmark = pytest.mark.slow

STEPS = 21


def drawn(seed, law):
    """Every kind of entry is at random: absent, constant, a parameter, a covariate, or both."""
    rng = np.random.default_rng(seed)
    d = int(rng.choice([2, 3, 9]))
    kinds, sizes = (
        rng.choice(5, (d + 5, d), p=(0.5, 0.2, 0.1, 0.1, 0.1)),
        rng.uniform(-1, 1, (d + 5, d)) / d**0.5,
    )
    kinds[d:, 0] = kinds[0, 0] = 2

    class Drawn(phmc.Model):
        a = dist.Normal(0, 1, shape=3)
        scale = dist.HalfNormal(1)
        x = phmc.Covariate()

        def row(self, i):
            entries = (0, 1, self.a[i % 3], self.x, take(self.a, 3 * self.x) * self.x)
            return [size * entries[kind] for kind, size in zip(kinds[i], sizes[i], strict=True)]

        def initial(self):
            return [dist.Normal(mean, sd * sd) for mean, sd in zip(self.row(d), self.row(d + 1), strict=True)]

        def transition(self, h):
            parts = enumerate(zip(self.row(d + 2), self.row(d + 3), strict=True))
            return [dist.Normal(dot(self.row(i), h) + shift, abs(sd)) for i, (shift, sd) in parts]

        def observation(self, h):
            first, second = dot(self.row(d + 4), h) + self.a[0], self.scale * (h[-1] + 1)
            if law == "normal":
                return dist.MvNormal([first, second], self.scale**2 * np.array([[1, 0.4], [0.4, 1]]))
            if law == "student":
                return [dist.StudentT(4, first, self.scale), dist.Normal(second, 1)]
            return [dist.Poisson(exp(first)), dist.NegativeBinomial(exp(first + second), 5 * self.scale)]

    params, covariates = {"a": [0.9, -0.7, 1.2], "scale": 0.6}, {"x": rng.uniform(0.1, 1, STEPS)}
    y = phmc.simulate(Drawn(), params, STEPS, seed=seed, covariates=covariates).y
    y[rng.random(y.shape) < 0.15] = np.nan
    problem = Problem(Drawn(), y, covariates)

    def kalman(theta):
        return phmc.exact.kalman(Drawn(), y, problem.parameters.named(theta), covariates=covariates)

    return problem, problem.parameters.flatten(params), kalman


@pytest.mark.parametrize("seed", range(3))
def test_a_gaussian_model_gets_the_kalman_filters_likelihood_gradient_and_states(seed):
    problem, theta, kalman = drawn(seed, "normal")
    exact, (value, score) = kalman(theta), laplace(problem)(theta)
    assert value == pytest.approx(exact.log_likelihood, abs=1e-9)
    np.testing.assert_allclose(
        score, central_differences(lambda x: kalman(x).log_likelihood, theta), atol=1e-6
    )
    engine = ParticleFilter(
        problem.program, problem.series, 2, proposal=guide_for(problem.program, problem.series, theta)
    )
    paths = []
    for _ in range(2000):
        assert engine.run(theta) == pytest.approx(exact.log_likelihood, abs=1e-9)
        paths.append(engine.cloud.path.T.copy())
    gaps, noisy = np.array(paths) - exact.mean, exact.variance > 1e-12
    assert np.abs(gaps[:, ~noisy]).max(initial=0) < 1e-5
    assert mean_error(gaps[:, noisy], 0) < LIMIT
    assert mean_error(gaps[:, noisy] ** 2, exact.variance[noisy]) < LIMIT


@pytest.mark.parametrize("seed", range(2))
def test_with_counts_the_gradient_is_that_of_the_value_wherever_the_search_starts(seed):
    problem, theta, _ = drawn(seed, "counts")
    anchors = np.random.default_rng(0).normal(size=(2, problem.trace.dimension, STEPS))
    at = laplace(problem, anchors)
    assert at(theta)[0] == pytest.approx(laplace(problem)(theta)[0], abs=1e-8)
    np.testing.assert_allclose(at(theta)[1], central_differences(lambda x: at(x)[0], theta), atol=1e-6)


@pytest.mark.parametrize("law", ["counts", "student"])
def test_the_guided_filter_is_unbiased(law):
    problem, theta, _ = drawn(1, law)
    guide = guide_for(problem.program, problem.series, theta)
    assert guide.log_concave == (law == "counts")
    plain = ParticleFilter(problem.program, problem.series, 20_000, path=False)
    guided = ParticleFilter(problem.program, problem.series, 24, proposal=guide, random=generator(1))
    logs = np.array([[engine.run(theta) for _ in range(200)] for engine in (plain, guided)])
    assert mean_error(np.subtract(*np.exp(logs - logs.mean())), 0) < LIMIT


def test_whitened_states_are_renewed_to_the_exact_smoothing_law():
    """Sparse counts, where the Laplace approximation itself is far off."""
    model, params = phmc.models.PoissonAR(), {"rho": 0.6, "sigma_h": 1.5, "alpha": -1}
    y = phmc.simulate(model, params, 12, seed=2).y
    problem, exact = Problem(model, y, None), phmc.exact.grid(model, y, params)
    theta = problem.parameters.flatten(params)
    guide = guide_for(problem.program, problem.series, theta)
    states = Whitened(problem, guide.anchor, renewal_steps=4).build(generator(1), path=True)
    states.likelihood.tables.theta[:], paths = theta, []
    for _ in range(20_000):
        states.renew()
        states.likelihood.evaluate()
        paths.append(states.likelihood.path[0].copy())
    assert stats.describe(np.abs(guide.anchor[0, 0] - exact.mean)).mean > 0.2
    for t, draws in enumerate(np.transpose(paths)):
        assert chain_error(draws[None], exact.mean[t]) < LIMIT
        assert chain_error((draws[None] - exact.mean[t]) ** 2, exact.variance[t]) < LIMIT
