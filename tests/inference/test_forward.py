"""The compiled forward algorithm, and the calls that run on it, against a sum over all paths."""

import json
from itertools import product

import numpy as np
import pytest
from agreement import LIMIT, chain_error, likelihood_error
from finite_models import CASES, Counts, Driven, Survivors
from pinned_fit import pinned_fit
from scipy import stats
from scipy.special import logsumexp, softmax

import phmc
from phmc import dist
from phmc.errors import InputError
from phmc.inference.estimators import ESTIMATORS
from phmc.inference.estimators.forward import Forward
from phmc.inference.problem import Problem
from phmc.math import logistic, take
from phmc.native.random import generator
from phmc.smc.filter import ParticleFilter

each_case = pytest.mark.parametrize("case", CASES.values(), ids=CASES)
SURVIVORS = CASES["survivors"]
SHORT = {"seed": 1, "chains": 2, "progress": False}


def built(case, **options):
    problem = Problem(case.model, case.y, case.covariates)
    evaluator = Forward(problem, **options).build(generator(1), path=True)
    return evaluator, problem.parameters.flatten(case.params)


def count_error(counts, probabilities, draws):
    """The least likely count's two-sided tail, as normal standard errors, allowing for their number."""
    law = stats.binom(draws, np.clip(probabilities, 0, 1))
    tail = np.minimum(law.cdf(counts), law.sf(counts - 1)).min()
    return stats.norm.isf(min(tail * np.count_nonzero(probabilities), 0.5))


def tuning_of(fit):
    return json.loads(fit.attrs["tuning"])


@pytest.fixture
def no_particles(monkeypatch):
    monkeypatch.setattr(ParticleFilter, "__init__", lambda *_, **__: pytest.fail("a particle filter ran"))


@each_case
def test_the_likelihood_and_the_score_are_exact(case):
    evaluator, theta = built(case, scored=True)
    evaluator.log_likelihood(0.9 * theta)  # must leave nothing behind
    assert evaluator.log_likelihood(theta) == pytest.approx(case.log_likelihood(), abs=1e-9)
    np.testing.assert_allclose(evaluator.likelihood.tables.score, case.score(), rtol=1e-6, atol=1e-6)


@each_case
def test_whole_paths_are_drawn_with_their_probabilities(case):
    (evaluator, theta), draws, paths = built(case), 10_000, []
    for _ in range(draws):
        evaluator.log_likelihood(theta)
        paths.append(evaluator.likelihood.path.T.copy())
    values = case.values.reshape(len(case.values), -1)
    places = (np.array(paths)[:, :, None] == values).all(axis=3).argmax(axis=2)
    numbers = np.ravel_multi_index(places.T, [len(values)] * len(case.y))
    assert count_error(np.bincount(numbers, minlength=len(case.places)), case.weights(), draws) < LIMIT


@each_case
def test_one_step_densities_and_filtered_probabilities_are_exact(case, no_particles):
    fit, ends = pinned_fit(case.model, case.y, case.params, case.covariates, 4), range(1, len(case.y) + 1)
    ahead = phmc.one_step_ahead(case.model, fit, seed=1)
    assert (ahead.attrs["method"], ahead.attrs["error"]) == ("forward", 0)
    exact = np.diff([0, *(case.log_likelihood(steps=end) for end in ends)])
    np.testing.assert_allclose(np.nan_to_num(ahead["log_density"][1, 3]), exact, atol=1e-9)
    table = phmc.filtered_states(case.model, fit, seed=1)
    joint = np.array([case.probabilities(end)[end - 1] for end in ends])
    assert list(table.columns[5:]) == [f"p_{value}" for value in np.unique(case.values)]
    for value in np.unique(case.values):
        np.testing.assert_allclose(table[f"p_{value}"], (joint @ (case.values == value)).ravel(), atol=1e-10)
    mean = joint @ case.values
    np.testing.assert_allclose(table["mean"], mean.ravel(), atol=1e-10)
    np.testing.assert_allclose(table["sd"] ** 2, (joint @ case.values**2 - mean**2).ravel(), atol=1e-9)


def test_predicted_and_filtered_states_are_drawn_from_their_laws():
    case, draws = CASES["counts"], 4000
    problem = Problem(case.model, case.y, None)
    engine = Forward(problem).filtering(np.empty(0), generator(1), None, True).filter
    counts = np.zeros((2, len(case.y), 3))
    for _ in range(draws):
        engine.run(problem.parameters.flatten(case.params))
        counts += np.array([engine.history.predicted[0], engine.history.filtered[0]])[..., None] == range(3)
    exact = [[case.probabilities(t + seen)[t] for t in range(len(case.y))] for seen in (0, 1)]
    assert count_error(counts, np.array(exact), draws) < LIMIT


def test_a_particle_filter_gives_the_filtered_probabilities_too():
    case = SURVIVORS
    fit = pinned_fit(case.model, case.y, case.params, draws=500)
    table = phmc.filtered_states(case.model, fit, seed=1, particles=2000)
    exact = np.array([case.probabilities(t + 1)[t] for t in range(len(case.y))])
    assert table.attrs["method"] == "particles"
    assert count_error(np.round(1000 * table.filter(like="p_").to_numpy()), exact, 1000) < LIMIT


def test_a_long_series_does_not_underflow():
    y = np.random.default_rng(0).poisson(4, 100_000)
    found = Forward(Problem(Counts(), y, None)).build(generator(1)).log_likelihood(np.array([0.7, 4, 4, 4]))
    assert found == pytest.approx(stats.poisson.logpmf(y, 4).sum(), abs=1e-5)


def test_a_state_whose_law_is_invalid_is_lost_as_a_particle_is():
    class Overshoot(Survivors):
        def transition(self, h):
            return dist.Binomial(4, self.survival * (5 - h) / 2)

    params, y = {"survival": 0.7, "seen": 0.6}, [2, 1, 1, 0]
    exact = Forward(Problem(Overshoot(), y, None)).build(generator(1)).log_likelihood(np.array([0.7, 0.6]))
    runs = [phmc.particle_filter(Overshoot(), y, params, seed=seed).log_likelihood for seed in range(200)]
    assert likelihood_error(runs, exact) < LIMIT
    assert phmc.exact.forward(Overshoot(), y, params).log_likelihood == pytest.approx(exact)


def test_impossible_data_are_refused_with_their_step():
    with pytest.raises(InputError, match="the last try failed at step 2"):
        phmc.sample(Survivors(), [2, 3, 5, 1], **SHORT)


@pytest.fixture(scope="module")
def quadrature():
    """The survivors' posterior, whose density is a polynomial, at Gauss-Legendre points."""
    nodes, weights = np.polynomial.legendre.leggauss(14)
    points = np.array(list(product((nodes + 1) / 2, repeat=2)))
    priors = stats.beta.logpdf(points, [4, 2], 2).sum(axis=1) + np.log(np.outer(weights, weights).ravel() / 4)
    logs = priors[:, None] + [SURVIVORS.logs({"survival": a, "seen": b}) for a, b in points]
    return points, logs


@pytest.mark.parametrize(
    ("sampler", "method", "score"),
    [(None, "jumps", None), (phmc.NUTS(), "particle score", "exact"), (phmc.PMMH(), "random walk", None)],
)
def test_the_posterior_is_exact_and_no_particles_run(sampler, method, score, quadrature, no_particles):
    fit = phmc.sample(Survivors(), SURVIVORS.y, sampler=sampler, draws=5000, **SHORT)
    tuning, (points, logs) = tuning_of(fit), quadrature
    assert [tuning[key] for key in ("estimator", "particles", "method", "score")] == [
        "forward",
        0,
        method,
        score,
    ]
    assert "particle" not in tuning["reason"]
    assert fit.attrs["warnings"] == "[]"
    for name, values in zip(("survival", "seen"), points.T, strict=True):
        for power in (1, 2):
            assert (
                chain_error(fit["posterior"][name] ** power, softmax(logs).sum(axis=1) @ values**power)
                < LIMIT
            )
    table, h = phmc.smoothed_states(fit), fit["posterior"]["h"].to_numpy()
    assert list(table.columns) == ["mean", "sd", "lower", "median", "upper", *(f"p_{k}" for k in range(5))]
    assert table["p_2"][3] == (h[..., 3] == 2).mean()
    assert chain_error(h[..., 3] == 2, softmax(logs).sum(axis=0) @ (SURVIVORS.places[:, 3] == 2)) < LIMIT


def test_the_evidence_the_mode_and_the_forecast_are_exact_too(quadrature, no_particles):
    model, (points, logs) = Survivors(), quadrature
    fit = phmc.sample(model, SURVIVORS.y, states=False, **SHORT)
    evidence = phmc.evidence(model, fit, seed=1)
    assert abs(evidence.log_evidence - logsumexp(logs)) < LIMIT * evidence.error
    ahead = phmc.forecast(model, fit, 1, seed=1)["y"][..., 0]
    assert chain_error(ahead, points.prod(axis=1) @ softmax(logs) @ SURVIVORS.places[:, -1]) < LIMIT

    def log_posterior(point):
        prior = stats.beta.logpdf(point, [4, 2], 2).sum()
        return prior + SURVIVORS.log_likelihood({"survival": point[0], "seen": point[1]})

    mode = phmc.find_mode(model, SURVIVORS.y)
    top = np.array(list(mode.params.values()))
    assert mode.method == "forward"
    assert all(
        log_posterior(top) > log_posterior(top + s * axis) for axis in np.eye(2) for s in (1e-3, -1e-3)
    )


def test_many_parameters_run_by_the_exact_score(no_particles):
    class Seasonal(Driven):
        push = dist.Normal(0, 1, shape=20)

        def transition(self, h):
            return dist.Bernoulli(logistic(2 * h - 1 + take(self.push, self.rain)))

    covariates = {"rain": np.arange(100) % 20}
    y = phmc.simulate(Seasonal(), {"push": np.zeros(20), "gap": 2}, 100, covariates=covariates, seed=1).y
    reason = tuning_of(phmc.sample(Seasonal(), y, covariates=covariates, draws=1000, **SHORT))["reason"]
    assert "Monte Carlo on the score, with the forward algorithm and its exact score" in reason


@pytest.mark.filterwarnings("ignore::phmc.SamplingWarning")
@pytest.mark.parametrize(
    "sampler", [phmc.PMMH(particles=50), phmc.PMMH(proposal="bootstrap"), phmc.NUTS(score="path")]
)
def test_a_sampler_that_describes_a_particle_filter_gets_one(sampler):
    tuning = tuning_of(phmc.sample(Survivors(), SURVIVORS.y, sampler=sampler, warmup=10, draws=10, **SHORT))
    assert tuning["estimator"] == "particle"
    assert tuning["particles"] == (sampler.particles or tuning["particles"]) > 0


@pytest.mark.filterwarnings("ignore::phmc.SamplingWarning")
@pytest.mark.parametrize(("sampler", "estimator"), [(phmc.NUTS(), "forward"), (None, "particle")])
def test_a_checkpoint_carries_on_with_the_estimator_that_it_stored(sampler, estimator, tmp_path, monkeypatch):
    def run(draws, **options):
        return phmc.sample(Survivors(), SURVIVORS.y, sampler=sampler, draws=draws, **SHORT, **options)

    with monkeypatch.context() as earlier:
        kinds = [kind for kind in ESTIMATORS if kind.name == estimator]
        earlier.setattr("phmc.inference.estimators.ESTIMATORS", kinds)
        whole, _ = run(60), run(20, checkpoint=tmp_path)
    resumed = run(60, checkpoint=tmp_path)
    assert tuning_of(resumed)["estimator"] == estimator
    assert resumed["posterior"].equals(whole["posterior"])


@pytest.mark.parametrize(("trials", "applies"), [(31, True), (32, False)])
def test_many_values_whose_probabilities_change_are_left_to_particles(trials, applies):
    class Large(Counts):
        rain = phmc.Covariate()

        def transition(self, h):
            return dist.Binomial(trials, logistic(self.stay * self.rain))

        def observation(self, h):
            return dist.Poisson(self.rates[0] + h)

    assert bool(Forward.for_problem(Problem(Large(), [1, 2], {"rain": [0, 1]}))) == applies
