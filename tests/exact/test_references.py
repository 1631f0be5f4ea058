import numpy as np
import pytest
from agreement import central_differences, flat
from examples import CASES, GAUSSIAN, POISSON, Case
from scipy import stats

import phmc


def test_kalman_equals_the_joint_normal_law():
    case, steps = Case("gaussian"), np.arange(25)
    rho, sigma_h, seen = GAUSSIAN["rho"], GAUSSIAN["sigma_h"], ~np.isnan(case.y)
    mean = 0.5 * (1 - rho**steps) / (1 - rho)
    states = sigma_h**2 / (1 - rho**2) * rho ** abs(steps[:, None] - steps)
    observed = states[seen][:, seen] + GAUSSIAN["sigma_y"] ** 2 * np.eye(seen.sum())
    gain, solution = states[:, seen] @ np.linalg.inv(observed), case.exact()
    assert solution.log_likelihood == pytest.approx(
        stats.multivariate_normal(mean[seen], observed).logpdf(case.y[seen])
    )
    np.testing.assert_allclose(solution.mean, mean + gain @ (case.y - mean)[seen])
    np.testing.assert_allclose(solution.variance, np.diag(states - gain @ states[seen]))


def test_the_grid_equals_kalman():
    case = Case("gaussian")
    kalman, grid = case.exact(), phmc.exact.grid(case.model, case.y, case.params)
    assert grid.log_likelihood == pytest.approx(kalman.log_likelihood, abs=1e-9)
    for ours, theirs in (
        (flat(grid.score), flat(kalman.score)),
        (grid.mean, kalman.mean),
        (grid.variance, kalman.variance),
    ):
        np.testing.assert_allclose(ours, theirs, atol=1e-8)


def test_the_grid_equals_gaussian_quadrature():
    def joint(second, first):
        states = stats.norm.pdf(first, 0, 0.4 / 0.6) * stats.norm.pdf(second, 0.8 * first, 0.4)
        return states * stats.poisson.pmf(4, np.exp(first + 0.5)) * stats.poisson.pmf(0, np.exp(second + 0.5))

    points, weights = 6 * np.array(np.polynomial.legendre.leggauss(200))
    expected = weights @ joint(points[:, None], points) @ weights
    assert phmc.exact.grid(phmc.models.PoissonAR(), [4, 0], POISSON).log_likelihood == pytest.approx(
        np.log(expected)
    )


@pytest.mark.parametrize("name", CASES)
def test_the_score_is_the_derivative_of_the_likelihood(name):
    case = Case(name, steps=8)
    slopes = central_differences(lambda theta: case.exact(theta).log_likelihood, case.theta)
    np.testing.assert_allclose(flat(case.exact().score), slopes, rtol=1e-5, atol=1e-6)


def test_a_model_out_of_reach_is_refused():
    with pytest.raises(ValueError, match=r"observation\(\) to be normal"):
        phmc.exact.kalman(phmc.models.PoissonAR(), [1], POISSON)
    with pytest.raises(ValueError, match="scalar state"):
        phmc.exact.grid(phmc.models.LocalLinearTrend(), [1], {})
