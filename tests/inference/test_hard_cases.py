"""The default call is right, and silent, where agreeing chains could all be wrong."""

import json

import hard_cases
import numpy as np
import pytest
from agreement import LIMIT, central_differences, chain_error, flat
from scipy import stats
from scipy.special import softmax

import phmc
from benchmarks.generated.fitting import as_model, worst_error
from benchmarks.generated.problems import problem as generated_problem
from benchmarks.generated.quadrature import posterior
from phmc import dist
from phmc.math import sqrt

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("error::phmc.SamplingWarning")]


def fit(case, **options):
    model, y, covariates = case
    return phmc.sample(model, y, covariates=covariates, seed=1, progress=False, **options)["posterior"]


def exact_weights(case, name, values, log_prior, solve=phmc.exact.grid, **options):
    model, y, covariates = case
    logs = [
        solve(model, y, {name: value}, covariates=covariates, **options).log_likelihood for value in values
    ]
    return softmax(log_prior(values) + logs)


def test_the_states_other_mode_is_found_by_the_guide_the_grid_and_the_sampler():
    model, y, _ = case = hard_cases.mirror()
    truth = {"s": 0.2, "sy": 1}
    left = phmc.exact.grid(model, y, truth, bounds=(-160, -110)).log_likelihood
    assert left > phmc.exact.grid(model, y, truth, bounds=(90, 140)).log_likelihood + 100
    assert phmc.exact.grid(model, y, truth).log_likelihood == pytest.approx(left, abs=1e-5)
    guided = [
        phmc.particle_filter(model, y, truth, proposal="laplace", seed=k).log_likelihood for k in range(9)
    ]
    assert np.median(guided) == pytest.approx(left, abs=1)
    assert fit(case)["h"].max() < 0


def test_the_best_of_many_periods_is_found():
    case, values = hard_cases.period(), np.linspace(6.92, 7.06, 29)
    weights = exact_weights(case, "period", values, np.zeros_like, bounds=(-2, 2), points=101)
    assert chain_error(fit(case)["period"], weights @ values) < LIMIT


def test_a_built_in_models_higher_mode_is_found():
    model, y, _ = case = hard_cases.two_rhythms()
    assert fit(case, draws=500, states=False)["rho"].max() < -0.8
    assert phmc.find_mode(model, y, init={"rho": 0.93, "sigma_h": 0.07, "alpha": 2}).params["rho"] < -0.9


@pytest.mark.parametrize(
    "sampler", [None, phmc.NUTS(score="laplace", particles=2000)], ids=["default", "laplace"]
)
def test_no_mass_is_lost_where_the_approximations_first_path_is_impossible(sampler):
    """The data fix level + h at 400, and the two priors share the rest equally."""
    _, y, _ = case = hard_cases.cliff()
    below = stats.norm((400 + y.mean()) / 2, 330 / np.sqrt(2)).cdf(0)
    assert chain_error(1.0 * (fit(case, sampler=sampler)["level"] < 0), below) < LIMIT


def test_a_tail_in_which_the_filter_is_noisy_gets_its_mass():
    case, values = hard_cases.binary(), np.arange(0.05, 8, 0.1)
    weights = exact_weights(
        case, "sigma", values, stats.halfnorm(scale=3).logpdf, bounds=(-50, 50), points=1001
    )
    sigma = fit(case, draws=10_000, states=False)["sigma"]
    assert chain_error(1.0 * (sigma > 3), weights[values > 3].sum()) < LIMIT


def test_two_modes_are_sampled_in_their_shares():
    case, values = (
        hard_cases.signless(),
        np.concatenate([np.linspace(-2.6, -1.2, 29), np.linspace(1.2, 2.6, 29)]),
    )
    weights = exact_weights(case, "loading", values, stats.norm(0.2, 1).logpdf, phmc.exact.kalman)
    assert 0.2 < weights[:29].sum() < 0.4
    for sampler in (None, phmc.NUTS(jumps=True)):
        assert chain_error(1.0 * (fit(case, sampler=sampler)["loading"] < 0), weights[:29].sum()) < LIMIT


@pytest.mark.parametrize("unit", [1e-12, 1e13])
@pytest.mark.parametrize(
    "model", [phmc.models.LocalLevel(), phmc.models.LocalLinearTrend()], ids=["level", "trend"]
)
def test_flat_priors_give_the_same_answer_in_any_unit(model, unit):
    y = phmc.simulate(phmc.models.LocalLevel(), {"start": 20, "sigma_h": 0.3, "sigma_y": 1}, 60, seed=1).y
    plain, scaled = (fit((model, scale * y, None)) / scale for scale in (1, unit))
    for name in model.parameter_names:
        assert chain_error(scaled[name] - plain[name].roll(chain=1).to_numpy(), 0) < LIMIT


@pytest.mark.parametrize("score", ["fast", "dense", "path"])
def test_the_score_is_right_where_two_times_are_tied(score):
    model, y, covariates = hard_cases.tied()

    def exact(theta):
        params = dict(zip(hard_cases.TIED, theta, strict=True))
        return phmc.exact.kalman(model, y, params, covariates=covariates)

    theta = flat(hard_cases.TIED)
    slope = central_differences(lambda x: exact(x).log_likelihood, theta)
    np.testing.assert_allclose(flat(exact(theta).score), slope, rtol=1e-5)
    particles = 1500 if score == "dense" else 20_000
    runs = [
        flat(
            phmc.particle_filter(
                model, y, hard_cases.TIED, particles, score=score, covariates=covariates, seed=k
            ).score
        )
        for k in range(12)
    ]
    assert (np.abs(np.mean(runs, axis=0) - slope) < LIMIT * stats.sem(runs)).all()


def test_a_score_that_cannot_be_right_is_refused():
    class Pushed(hard_cases.Tied):
        def transition(self, x):
            return dist.Normal(x + self.pull, self.sigma * self.dt)

    class Absorbed(hard_cases.Tied):
        def transition(self, x):
            return dist.Normal(x, self.sigma * sqrt(phmc.math.maximum(x, 0)))

    _, y, covariates = hard_cases.tied()
    for model, message in ((Pushed(), "no noise at step 25"), (Absorbed(), "noise is 0 at some states")):
        for score in ("dense", "path"):
            with pytest.raises(ValueError, match=message):
                phmc.particle_filter(model, y, hard_cases.TIED, score=score, covariates=covariates, seed=1)


def test_the_method_and_the_modes_are_recorded():
    model, y, _ = hard_cases.signless()
    tuning = json.loads(phmc.sample(model, y, seed=1, progress=False).attrs["tuning"])
    assert tuning["method"] == "jumps"
    assert [np.sign(mode["at"][0]) for mode in tuning["modes"]] == [1, -1]


def test_a_guide_that_loses_the_states_only_in_a_tail_is_passed_over():
    """In the long upper tail of sigma, the periodic observation leaves the states many modes."""
    case = generated_problem(20260)
    model, y, covariates = as_model(case)
    fit = phmc.sample(model, y, covariates=covariates, seed=case.seed, progress=False)
    assert worst_error(fit, posterior(case))[0] < 1
