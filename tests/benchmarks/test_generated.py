"""A slice of the generated problems, and checks that their judge is right and can convict."""

import numpy as np
import pytest
from scipy import stats

import phmc
from benchmarks.generated.fitting import as_model, trial
from benchmarks.generated.linear import linear_problem
from benchmarks.generated.problems import problem, varied_problem
from benchmarks.generated.quadrature import log_likelihood, posterior

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("seed", [2, 5, 8, 9, 12, 16, 25, 34, 46])
def test_the_default_is_right_and_silent(seed):
    row = trial(case := problem(seed), posterior(case))
    assert (row["outcome"], row["warnings"]) == ("right", [])


@pytest.mark.parametrize("seed", range(3))
def test_and_with_a_vector_state(seed):
    row = trial(case := linear_problem(seed), posterior(case))
    assert (row["outcome"], row["warnings"]) == ("right", [])


@pytest.mark.parametrize("seed", [2, 5])
def test_and_with_a_moving_scale_or_with_draws(seed):
    row = trial(case := varied_problem(seed), posterior(case))
    assert (row["outcome"], row["warnings"]) == ("right", [])


def test_a_posterior_that_is_off_by_half_an_sd_is_wrong():
    exact = posterior(case := problem(8))
    exact["sigma"]["q95"] += exact["sigma"]["sd"] / 2
    assert trial(case, exact)["outcome"] == "wrong"


def test_the_quadrature_gives_a_random_walks_likelihood():
    case = next(
        one
        for one in map(problem, range(999))
        if str(one).startswith("walk, normal") and not one.truth["period"]
    )
    t, p = np.flatnonzero(~np.isnan(case.y)), case.truth
    covariance = case.start_sd**2 + p["sigma"] ** 2 * np.minimum.outer(t, t) + p["tau"] ** 2 * np.eye(len(t))
    assert log_likelihood(case, {}) == pytest.approx(
        stats.multivariate_normal(cov=covariance).logpdf(case.y[t] - p["level"]), abs=1e-3
    )


@pytest.mark.parametrize("seed", range(1, 13))
def test_the_packages_grid_agrees_with_it(seed):
    model, y, covariates = as_model(case := problem(seed))
    params = {name: case.truth[name] * case.scale_of(name) for name in case.priors}
    scaled = 0 if case.law in ("poisson", "bernoulli") else np.isfinite(y).sum() * np.log(case.unit)
    found = phmc.exact.grid(model, y, params, covariates=covariates).log_likelihood
    assert found + scaled == pytest.approx(log_likelihood(case, {}, care=4), abs=1e-3)
