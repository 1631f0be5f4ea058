"""Whole fits against exact posteriors."""

import json
from functools import cache

import numpy as np
import pytest
from agreement import LIMIT, chain_error
from examples import CASES, POISSON, Case, Noiseless
from scipy import stats
from scipy.special import softmax

import phmc
from phmc import dist

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::phmc.SamplingWarning")]
MODEL = phmc.models.PoissonAR(rho=0.8, sigma_h=0.4, alpha=dist.Normal(0, 2))
Y = phmc.simulate(phmc.models.PoissonAR(), {**POISSON, "alpha": 1.5}, 20, seed=1).y
FEW = 16  # particles


def quadrature(values, log_prior, solve):
    """The posterior's mean and variance of one parameter, and its mean of the first state."""
    solutions = [solve(value) for value in values]
    weights = softmax(log_prior(values) + [solution.log_likelihood for solution in solutions])
    mean = weights @ values
    return (
        mean,
        weights @ (values - mean) ** 2,
        weights @ [np.ravel(solution.mean)[0] for solution in solutions],
    )


@cache
def exact_alpha():
    return quadrature(
        np.linspace(-2, 5, 57), stats.norm(0, 2).logpdf, lambda x: phmc.exact.grid(MODEL, Y, {"alpha": x})
    )


def error(fit, name, exact):
    draws, h = fit["posterior"][name].to_numpy(), fit["posterior"]["h"].to_numpy()
    first_state = h.reshape(*draws.shape, -1)[..., 0]
    return max(map(chain_error, (draws, (draws - exact[0]) ** 2, first_state), exact))


def fit_alpha(sampler):
    return phmc.sample(MODEL, Y, sampler=sampler, draws=15_000, seed=1, progress=False)


@pytest.mark.parametrize(
    "sampler",
    [
        phmc.PMMH(step_size=0.5, particles=FEW),
        phmc.PHMC(step_size=0.15, steps=3, particles=FEW),
        phmc.PHMC(step_size=0.3, steps=1, particles=FEW, score="path", transform=False),
        phmc.NUTS(particles=2 * FEW),
        phmc.NUTS(score="shrinkage", proposal="laplace"),
        phmc.PMMH(),
        phmc.PHMC(),
        phmc.NUTS(proposal="laplace", particles=2),
        phmc.PMMH(step_size=0.5, particles=FEW, jumps=True),
        phmc.PHMC(transform=False, jumps=True),
        None,
    ],
    ids=str,
)
def test_each_sampler_reaches_the_exact_posterior(sampler):
    assert error(fit_alpha(sampler), "alpha", exact_alpha()) < LIMIT


def test_the_papers_refresh_does_not():
    with pytest.warns(phmc.SamplingWarning, match="approximate"):
        fit = fit_alpha(phmc.PHMC(step_size=0.15, steps=3, particles=FEW, refresh=True))
    assert error(fit, "alpha", exact_alpha()) > LIMIT
    assert fit.attrs["exact"] == 0


@pytest.mark.parametrize(
    ("name", "sampler", "score"),
    [
        ("bent", None, {None}),
        ("rough", None, {None}),
        ("pair", None, {None}),
        ("pair", phmc.NUTS(), {"laplace"}),
        ("bent", phmc.NUTS(), {"fast"}),
        ("rough", phmc.NUTS(), {"dense", "shrinkage"}),
    ],
)
def test_the_default_is_exact_on_other_kinds_of_model(name, sampler, score):
    case = Case(name)
    model = type(case.model)(**{key: value for key, value in CASES[name][1].items() if key != "sigma"})
    reference = (
        phmc.exact.kalman
        if name == "pair"
        else lambda *x, **k: phmc.exact.grid(*x, **k, bounds=(-9, 9), points=721)
    )
    exact = quadrature(
        np.arange(0.025, 2.5, 0.05),
        stats.halfnorm.logpdf,
        lambda x: reference(model, case.y, {"sigma": x}, covariates=case.covariates),
    )
    fit = phmc.sample(model, case.y, covariates=case.covariates, sampler=sampler, seed=1, progress=False)
    assert json.loads(fit.attrs["tuning"])["score"] in score
    assert error(fit, "sigma", exact) < LIMIT


def test_without_a_particle_score_a_linear_model_has_its_gradient_and_another_takes_pmmh():
    y, rho = np.array([1.9, 1.2, 1.4, 0.3, 0.8, 0.1]), np.arange(0.005, 1, 0.01)
    paths = rho[:, None] ** np.arange(6)
    weights = softmax(
        [stats.multivariate_normal(cov=np.outer(x, x) + 0.25 * np.eye(6)).logpdf(y) for x in paths]
    )
    fit = phmc.sample(Noiseless(), y, sampler=phmc.NUTS(), seed=1, progress=False)
    assert json.loads(fit.attrs["tuning"])["method"] == "laplace"
    assert chain_error(fit["posterior"]["rho"], weights @ rho) < LIMIT

    class Bent(Noiseless):
        def transition(self, h):
            return dist.Normal(self.rho * phmc.math.maximum(h, -1e9), 0)

    with pytest.warns(phmc.SamplingWarning, match="no noise.*PMMH"):
        fit = phmc.sample(Bent(), y, seed=1, progress=False)
    assert chain_error(fit["posterior"]["rho"], weights @ rho) < LIMIT


def test_forecasts_and_imputations_match_the_kalman_filter():
    case = Case("gaussian")
    model = phmc.models.ShiftedGaussian(d=2, **{**case.params, "sigma_y": dist.Normal(0.5, 1e-6)})
    fit = phmc.sample(model, case.y, seed=1, progress=False)
    exact = phmc.exact.kalman(model, [*case.y, np.nan, np.nan], {"sigma_y": 0.5})
    ahead, again = phmc.forecast(model, fit, 2, seed=1), phmc.posterior_predictive(model, fit, seed=1)
    assert ahead["time"].to_numpy().tolist() == [25, 26]
    for draws, t, noise in (
        (ahead.y[..., 1], 26, 0.25),
        (ahead.h[..., 0], 25, 0),
        (again.y[..., 0], 0, 0.25),
    ):
        assert chain_error(draws, exact.mean[t]) < LIMIT
        assert chain_error((draws - exact.mean[t]) ** 2, exact.variance[t] + noise) < LIMIT
