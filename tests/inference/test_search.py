"""The search finds every mode of real mass, of the parameters and of the states, or there is a warning."""

import json
import re

import numpy as np
import pytest
from agreement import LIMIT, central_differences, chain_error, flat
from scipy import optimize, stats
from scipy.special import softmax

import phmc
from benchmarks.generated.fitting import as_model
from benchmarks.generated.problems import problem as generated_problem
from phmc import dist
from phmc.inference.search import lengthening
from phmc.math import exp, log, sin

pytestmark = pytest.mark.slow

silent = pytest.mark.filterwarnings("error::phmc.SamplingWarning")
may_warn = pytest.mark.filterwarnings("ignore::phmc.SamplingWarning")


def sample(model, y, **options):
    return phmc.sample(model, y, **{"seed": 1, "cores": 1, "progress": False} | options)


def unsigned(vector, centre, noise):
    """A random walk of which only the squared distance from `centre` is seen: each side has half the mass."""

    class Unsigned(phmc.Model):
        sigma = dist.HalfNormal(0.5)

        def initial(self):
            return [dist.Normal(centre, 2), dist.Normal(0, 1)] if vector else dist.Normal(centre, 2)

        def transition(self, h):
            return (
                [dist.Normal(h[0], self.sigma), dist.Normal(0, 1)] if vector else dist.Normal(h, self.sigma)
            )

        def observation(self, h):
            return dist.Normal(((h[0] if vector else h) - centre) ** 2, noise)

    rng = np.random.default_rng(0)
    return Unsigned(), (2.5 + rng.normal(0, 0.15, 15).cumsum()) ** 2 + rng.normal(0, noise, 15)


@silent
@pytest.mark.parametrize(("vector", "centre"), [(False, 0), (True, 0), (False, 7)])
def test_two_sides_that_one_filter_would_not_keep_get_a_filter_each(vector, centre):
    fit = sample(*unsigned(vector, centre, 0.001), states=vector)
    last = fit["constant_data"]["last_state"].to_numpy().reshape(4, 2000, -1)[..., 0]
    assert chain_error(last > centre, 0.5) < LIMIT


@may_warn
def test_a_third_mode_that_the_filters_lose_is_reported():
    class Twice(phmc.Model):
        sigma = dist.HalfNormal(0.5)

        def initial(self):
            return [dist.Normal(0, 2), dist.Normal(0, 2)]

        def transition(self, h):
            return [dist.Normal(one, self.sigma) for one in h]

        def observation(self, h):
            return [dist.Normal(one**2, 0.001) for one in h]

    y = unsigned(False, 0, 0.001)[1]
    fit = sample(Twice(), np.c_[y, y[::-1]], draws=300)
    assert "states have several modes" in fit.attrs["warnings"]
    assert "probably too low" in phmc.evidence(Twice(), fit, seed=1).warnings[0]


@silent
@pytest.mark.parametrize("vector", [False, True])
def test_two_sides_that_the_filter_keeps_raise_no_warning(vector):
    last = sample(*unsigned(vector, 0, 1.0))["constant_data"]["last_state"].to_numpy().reshape(4, 2000, -1)
    assert chain_error(last[..., 0] > 0, 0.5) < LIMIT


def regression(plain, squared):
    """The last coefficients enter squared, so that each doubles the number of equal modes."""
    count = plain + squared

    class Regression(phmc.Model):
        b, x = dist.Normal(0, 2, shape=count), phmc.Covariate(shape=count)

        def initial(self):
            return dist.Normal(0, 0.3)

        def transition(self, h):
            return dist.Normal(h / 2, 0.3)

        def observation(self, h):
            return dist.Normal(
                h + sum(self.b[k] ** (1 + (k >= plain)) * self.x[k] for k in range(count)), 0.4
            )

    rng = np.random.default_rng(0)
    x = rng.normal(size=(20 + 3 * count, count))
    return Regression(), x @ rng.uniform(2, 4, count) + rng.normal(0, 0.5, len(x)), {"x": x}


@silent
def test_each_of_sixteen_modes_gets_its_share():
    model, y, covariates = regression(0, 4)
    for seed in range(4):
        b = sample(model, y, covariates=covariates, seed=seed, states=False)["posterior"]["b"].to_numpy()
        signs = (b > 0) @ [1, 2, 4, 8]
        assert len(np.unique(signs)) == 16
        assert max(chain_error(signs == k, 1 / 16) for k in range(16)) < LIMIT


@may_warn
def test_more_modes_than_the_search_keeps_are_reported_also_after_resuming(tmp_path):
    model, y, covariates = regression(0, 6)
    with pytest.warns(phmc.SamplingWarning, match="still finding new ones"):
        phmc.find_mode(model, y, covariates=covariates)
    for draws in (10, 20):
        fit = sample(model, y, covariates=covariates, draws=draws, warmup=20, checkpoint=tmp_path)
        assert "still finding new ones" in fit.attrs["warnings"]


@may_warn
@pytest.mark.parametrize("squared", [0, 1])
def test_among_fifty_parameters_the_last_ones_twin_is_found_and_none_is_imagined(squared):
    model, y, covariates = regression(50, squared)
    fit = sample(model, y, covariates=covariates, draws=10, warmup=10, chains=1)
    assert len(json.loads(fit.attrs["tuning"])["modes"]) == 1 + squared
    assert "stopped short" not in fit.attrs["warnings"]


def test_a_period_with_more_peaks_than_a_scan_has_points_is_reported():
    class Wave(phmc.Model):
        frequency, t = dist.Uniform(0, 3), phmc.Covariate()

        def initial(self):
            return dist.Normal(0, 0.1)

        def transition(self, h):
            return dist.Normal(0, 0.1)

        def observation(self, h):
            return dist.Normal(h + sin(self.frequency * self.t), 1)

    t = np.arange(3000.0)
    with pytest.warns(phmc.SamplingWarning, match="more peaks along frequency"):
        phmc.find_mode(
            Wave(), np.sin(1.1 * t) + np.random.default_rng(0).normal(size=3000), covariates={"t": t}
        )


# The Hudson's Bay Company's pelts of hare and lynx, in thousands, from 1900 to 1920.
HARE = "30 47.2 70.2 77.4 36.3 20.6 18.1 21.4 22 25.4 27.1 40.3 57 76.6 52.3 19.5 11.2 7.6 14.6 16.2 24.7"
LYNX = "4 6.1 9.8 35.2 59.4 41.7 19 13 8.3 9.1 7.4 8 12.3 19.5 45.7 51.1 29.7 15.8 9.7 10.1 8.6"
PELTS = np.array([HARE.split(), LYNX.split()], float).T


class Predation(phmc.Model):
    alpha, gamma = dist.Uniform(0, 5), dist.Uniform(0, 5)
    beta, delta = dist.Uniform(0, 1), dist.Uniform(0, 1)
    start, sigma = dist.LogNormal(2.3, 1, shape=2), dist.LogNormal(-1, 1, shape=2)

    def initial(self):
        return [log(self.start[0]), log(self.start[1])]

    def transition(self, state):
        prey, hunters = state
        for _ in range(8):
            prey = prey + (self.alpha - self.beta * exp(hunters)) / 8
            hunters = hunters + (self.delta * exp(prey) - self.gamma) / 8
        return [prey, hunters]

    def observation(self, state):
        return [dist.LogNormal(state[k], self.sigma[k]) for k in range(2)]


def predation_log_posterior(theta):
    """Up to a constant, inside the priors' supports. The parameters run along the first axis."""
    (alpha, gamma, beta, delta), start, sigma = theta[:4], theta[4:6], theta[6:]
    total = stats.lognorm(1, scale=np.exp(2.3)).logpdf(start) + stats.lognorm(1, scale=np.exp(-1)).logpdf(
        sigma
    )
    state = np.log(start)
    for counts in np.log(PELTS):
        total = total - np.log(sigma) - ((state.T - counts).T / sigma) ** 2 / 2
        for _ in range(8):
            state[0] += (alpha - beta * np.exp(state[1])) / 8
            state[1] += (delta * np.exp(state[0]) - gamma) / 8
    return total.sum(axis=0)


@pytest.fixture(scope="module")
def predation():
    """The mode and the inverse curvature, by SciPy from rates that give a cycle of ten years."""
    guess = np.array([0.55, 0.8, 0.028, 0.024, 33, 6, 0.25, 0.25])
    top = guess * optimize.minimize(lambda z: -predation_log_posterior(guess * z), np.ones(8)).x

    def slope(z):
        return central_differences(lambda x: predation_log_posterior(top * x), z)

    hessian = central_differences(slope, np.ones(8), 1e-4)
    return top, np.outer(top, top) * np.linalg.inv(-(hessian + hessian.T) / 2)


@silent
@pytest.mark.parametrize("seed", range(4))
def test_the_mode_of_an_oscillating_ode_is_found_under_flat_priors(predation, seed):
    mode, (top, covariance) = phmc.find_mode(Predation(), PELTS, seed=seed), predation
    np.testing.assert_allclose(flat(mode.params), top, rtol=1e-3)
    np.testing.assert_allclose(np.diag(mode.covariance), np.diag(covariance), rtol=0.02)


@silent
def test_an_oscillating_ode_is_sampled_under_flat_priors(predation):
    top, covariance = predation
    proposal = stats.multivariate_t(np.log(top), 1.5 * covariance / np.outer(top, top), df=8, seed=0)
    points = proposal.rvs(100_000)
    with np.errstate(all="ignore"):
        logs = predation_log_posterior(np.exp(points.T)) + points.sum(axis=1) - proposal.logpdf(points)
    weights, alpha = softmax(np.where(np.isnan(logs), -np.inf, logs)), np.exp(points[:, 0])
    draws = sample(Predation(), PELTS)["posterior"]["alpha"].to_numpy()
    assert chain_error(draws, weights @ alpha) < LIMIT


def test_a_best_top_that_no_second_pass_confirms_is_reported(monkeypatch):
    monkeypatch.setattr(lengthening, "_MOST_PASSES", 1)
    with pytest.warns(phmc.SamplingWarning, match="only one of them at the best"):
        phmc.find_mode(Predation(), PELTS)


@may_warn
def test_chains_in_different_places_are_given_a_start_that_brings_them_together(predation):
    good = dict(zip(("alpha", "gamma", "beta", "delta"), predation[0], strict=False))
    good |= {"start": [33, 6], "sigma": [0.25, 0.25]}
    poor = {"alpha": 4.6, "gamma": 3.5, "beta": 0.32, "delta": 0.125, "start": [26, 14], "sigma": [0.6, 0.7]}
    options = {"sampler": phmc.PMMH(), "chains": 2, "draws": 1000, "warmup": 200}
    said = " ".join(json.loads(sample(Predation(), PELTS, init=[poor, good], **options).attrs["warnings"]))
    assert "Chain 1 fits better" in said and "thin=" not in said
    start = eval(re.search(r"init=(\{.*?\})", said)[1])
    assert abs(sample(Predation(), PELTS, init=start, **options)["posterior"]["alpha"] - 0.55).max() < 0.5


@may_warn
def test_a_hand_set_sampler_gets_the_whole_search():
    options = {"sampler": phmc.PMMH(step_size=0.01, particles=8), "draws": 4, "warmup": 0, "chains": 1}
    model, y, covariates = regression(0, 4)
    assert len(json.loads(sample(model, y, covariates=covariates, **options).attrs["tuning"])["modes"]) == 16
    for seed in range(3):
        assert abs(sample(Predation(), PELTS, seed=seed, **options)["posterior"]["alpha"] - 0.55).max() < 0.3


@silent
@pytest.mark.parametrize("seed", [20016, 20090, 20126, 20141])
def test_modes_of_the_states_that_run_into_each_other_raise_no_warning(seed):
    """Laplace's method misjudges their shares, and the filter has them right."""
    model, y, covariates = as_model(generated_problem(seed))
    assert sample(model, y, covariates=covariates, seed=seed).attrs["warnings"] == "[]"
