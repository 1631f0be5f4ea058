"""The estimators behind their one interface, and the rule for the number of particles."""

import json
from dataclasses import dataclass

import numpy as np
import pytest
from agreement import LIMIT, chain_error, mean_error
from examples import Case
from scipy import stats

import phmc
from phmc import dist
from phmc.inference.estimators import ESTIMATORS, first_estimator
from phmc.inference.estimators.base import Estimator, Evaluator
from phmc.inference.estimators.kalman import Kalman
from phmc.inference.estimators.particle_count import grown_to
from phmc.inference.problem import Problem
from phmc.inference.strategies import STRATEGIES
from phmc.inference.strategies.base import Metropolis
from phmc.native.random import generator
from phmc.native.records import zeros
from phmc.smc.filter import ParticleFilter

pytestmark = pytest.mark.filterwarnings("ignore::phmc.SamplingWarning")


@pytest.mark.parametrize("name", ["gaussian", "pair"])
def test_the_kalman_estimator_gives_the_exact_likelihood_and_draws_the_smoothing_law(name):
    case = Case(name)
    exact, theta, estimator = case.exact(), case.theta, Kalman.for_problem(case.problem)
    whole, last = estimator.build(generator(1), path=True), estimator.build(generator(1))
    paths = []
    for _ in range(3000):
        assert whole.log_likelihood(theta) == pytest.approx(exact.log_likelihood, abs=1e-9)
        last.log_likelihood(theta)
        assert (last.likelihood.path == whole.likelihood.path[:, -1:]).all()
        paths.append(whole.likelihood.path.T.reshape(exact.mean.shape).copy())
    assert mean_error(paths, exact.mean) < LIMIT
    assert mean_error((np.array(paths) - exact.mean) ** 2, exact.variance) < LIMIT


@pytest.mark.parametrize(("sigma_h", "sigma_y"), [(1e-25, 1), (1e-200, 1), (1, 1e-10)])
def test_it_holds_when_either_noise_is_tiny(sigma_h, sigma_y):
    class Decay(phmc.Model):
        sigma_h, sigma_y = dist.HalfNormal(1), dist.HalfNormal(1)

        def initial(self):
            return dist.Normal(1, 2)

        def transition(self, h):
            return dist.Normal(0.3 + 0.9 * h, self.sigma_h)

        def observation(self, h):
            return dist.Normal(h, self.sigma_y)

    y, t = np.random.default_rng(1).normal(size=12), np.arange(12)
    effects = np.tril(0.9 ** (t[:, None] - t)) * np.where(t, sigma_h, 2)
    law = stats.multivariate_normal(3 - 2 * 0.9**t, effects @ effects.T + sigma_y**2 * np.eye(12))
    evaluator = Kalman.for_problem(Problem(Decay(), y, None)).build(generator(1))
    assert evaluator.log_likelihood(np.array([sigma_h, sigma_y])) == pytest.approx(law.logpdf(y), abs=1e-6)


class Threshold(phmc.models.LocalLevel):
    """It is Gaussian, but has no gradient, so the search cannot use the Laplace approximation's."""

    change = dist.Uniform(0, 25)
    t = phmc.Covariate()

    def observation(self, h):
        return dist.Normal(h + phmc.math.where(self.t > self.change, 3, 0), self.sigma_y)


@pytest.mark.parametrize("name", ["gaussian", "pair", "threshold"])
def test_a_gaussian_model_runs_no_particles_from_its_fit_to_its_checks(name, monkeypatch):
    case = Case("gaussian" if name == "threshold" else name)
    model, covariates = (
        (Threshold(), {"t": np.arange(25)}) if name == "threshold" else (case.model, case.covariates)
    )
    monkeypatch.delattr(ParticleFilter, "__init__")  # building one is now a TypeError
    fit = phmc.sample(model, case.y, covariates=covariates, draws=200, seed=1, progress=False)
    tuning = json.loads(fit.attrs["tuning"])
    assert (tuning["estimator"], tuning["particles"], tuning["log_likelihood_sd"]) == ("kalman", 0, 0)
    assert np.isfinite(phmc.evidence(model, fit, seed=1).log_evidence)
    assert phmc.one_step_ahead(model, fit, seed=1).attrs["method"] == "kalman"


@pytest.mark.parametrize("name", ["gaussian", "poisson", "bent", "rough"])
def test_a_one_step_filter_never_sees_the_future(name):
    """A huge change in the later observations leaves the earlier predictions as they were."""

    def log_densities(y):
        case, thetas = Case(name), Case(name).theta[None]
        problem = Problem(case.model, y, case.covariates)
        particles = None if name == "gaussian" else 20_000
        engine = first_estimator(
            problem, lambda one: one.filtering(thetas, generator(1), particles, False)
        ).filter
        return np.array([engine.history.log_density[:15].sum() for _ in range(20) if engine.run(thetas[0])])

    y = Case(name).y
    before, after = log_densities(y), log_densities(np.where(np.arange(25) < 15, y, y + 4))
    assert abs(before.mean() - after.mean()) < 1e-9 + LIMIT * np.sqrt((before.var() + after.var()) / 20)


def test_the_number_of_particles_is_measured_again_near_the_answer():
    tried = []

    def variance(particles):  # a small filter understates it
        tried.append(particles)
        return min(1000 / particles, 5)

    assert grown_to(0.25, 16, variance, most=10_000) == 4000
    assert max(tried) >= 2000
    assert grown_to(0.25, 16, variance, most=500) == 500
    assert grown_to(0.25, 8000, variance, most=10_000) == 8000


@dataclass(frozen=True, eq=False)
class Plain(Estimator):
    """A contributor's estimator, with only what the interface requires."""

    name, cost = "plain", 1.0

    @classmethod
    def for_problem(cls, problem):
        return cls(problem)

    def describe(self):
        return "a plain estimator"

    def build(self, random, path=False, stop=None):
        states = zeros(1, self.problem.series.steps if path else 1)
        return Evaluator(self.problem, self.approximation().likelihood_with_path(random, states))


class Cheap(Metropolis):
    """A contributor's strategy."""

    name, title, warmup = "cheap", "a cheap walk", 300

    @classmethod
    def is_requested(cls, request):
        return request.walk

    @classmethod
    def tuned(cls, pilot, estimator, to_beat):
        return cls.candidate(pilot, estimator, moves=0.1, jumps=0.5)


def test_a_new_estimator_and_a_new_strategy_each_need_one_line_in_a_list(tmp_path):
    model, y = phmc.models.LocalLevel(sigma_h=0.5, sigma_y=1, start=dist.Normal(0, 2)), [1.0, 2.5, 2.0]
    usual = phmc.sample(model, y, seed=1, progress=False)
    ESTIMATORS.insert(0, Plain), STRATEGIES.append(Cheap)
    try:
        phmc.sample(model, y, seed=1, progress=False, checkpoint=tmp_path, draws=10)
        fit = phmc.sample(model, y, seed=1, progress=False, checkpoint=tmp_path)
        evidence = phmc.evidence(model, fit, seed=1)
    finally:
        ESTIMATORS.remove(Plain), STRATEGIES.remove(Cheap)
    tuning, settings = (json.loads(fit.attrs[name]) for name in ("tuning", "settings"))
    assert (tuning["estimator"], tuning["method"], settings["warmup"]) == ("plain", "cheap", 300)
    assert chain_error(fit["posterior"]["start"] - usual["posterior"]["start"], 0) < LIMIT
    other = phmc.evidence(model, usual, seed=1)
    assert abs(evidence.log_evidence - other.log_evidence) < LIMIT * np.hypot(evidence.error, other.error)
