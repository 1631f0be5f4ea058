import numpy as np
import pytest
from agreement import central_differences, flat
from examples import Case, laplace
from scipy import optimize, stats

import phmc
from phmc import dist
from phmc.inference.problem import Problem
from phmc.math import exp


@pytest.mark.parametrize("name", ["gaussian", "pair"])
def test_it_is_exact_for_a_gaussian_model(name):
    case = Case(name)
    value, score = laplace(case.problem)(case.theta)
    assert value == pytest.approx(case.exact().log_likelihood, abs=1e-10)
    np.testing.assert_allclose(score, flat(case.exact().score), atol=1e-9)


def test_it_equals_laplaces_formula_with_full_matrices():
    case, steps = Case("poisson"), np.arange(25)
    seen = ~np.isnan(case.y)
    prior = stats.multivariate_normal(cov=0.4**2 / 0.36 * 0.8 ** abs(steps[:, None] - steps))

    def negative(h):
        return -prior.logpdf(h) - stats.poisson.logpmf(case.y[seen], np.exp(h[seen] + 0.5)).sum()

    mode = optimize.minimize(negative, np.zeros(25), jac="3-point", tol=1e-9)
    hessian = np.linalg.inv(prior.cov) + np.diag(seen * np.exp(mode.x + 0.5))
    expected = -mode.fun - np.linalg.slogdet(hessian / (2 * np.pi))[1] / 2
    assert laplace(case.problem)(case.theta)[0] == pytest.approx(expected, abs=1e-6)


class CountedPair(phmc.models.LocalLinearTrend):
    def observation(self, h):
        return dist.NegativeBinomial(exp(h[0] - self.sigma_y * h[1]), 1 + self.sigma_y)


@pytest.mark.parametrize("name", ["poisson", "volatility", "counted pair"])
def test_the_gradient_matches_finite_differences(name):
    if name == "counted pair":
        problem, theta = Problem(CountedPair(), Case("poisson").y, None), np.array([0.3, 0.1, 0.4, 0.2, 0.7])
    else:
        problem, theta = Case(name).problem, Case(name).theta
    at = laplace(problem)
    np.testing.assert_allclose(
        at(theta)[1], central_differences(lambda x: at(x)[0], theta), rtol=1e-6, atol=1e-7
    )


def test_the_result_does_not_depend_on_earlier_calls():
    case = Case("poisson")
    at = laplace(case.problem)
    first = at(case.theta)
    assert at([0.5, 1e300, 1e4])[0] == -np.inf
    at([0.1, 2.0, -3.0])
    np.testing.assert_equal(at(case.theta), first)
