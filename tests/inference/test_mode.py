import numpy as np
import pytest
from agreement import central_differences, flat
from examples import Case
from scipy import stats

import phmc


def test_it_is_exact_on_the_gaussian_model():
    case = Case("gaussian", steps=80)
    mode = phmc.find_mode(case.model, case.y)

    def log_prior(theta):
        precisions = stats.gamma(0.01, scale=100).logpdf(theta[2:4] ** -2) - 3 * np.log(theta[2:4])
        return stats.norm(0, 10).logpdf(theta[:2]).sum() + precisions.sum()

    def slope(theta):
        return flat(case.exact(theta).score) + central_differences(log_prior, theta)

    top = flat(mode.params)
    assert mode.method == "laplace"
    np.testing.assert_allclose(slope(top), 0, atol=1e-5)
    np.testing.assert_allclose(
        np.linalg.inv(mode.covariance), -central_differences(slope, top, 1e-4), rtol=1e-3, atol=1e-2
    )


@pytest.mark.parametrize("name", ["bent", "rough"])
def test_particle_ascent_lands_near_the_exact_mode(name):
    case = Case(name, steps=150)
    mode, problem = phmc.find_mode(case.model, case.y), case.problem
    top = flat(mode.params)

    def log_prior(theta):
        laws = (
            (stats.norm, stats.halfnorm, stats.halfnorm)
            if name == "bent"
            else (stats.uniform(-1, 2), stats.halfnorm, stats.gamma(10))
        )
        return sum(law.logpdf(value) for law, value in zip(laws, theta, strict=True))

    exact = phmc.exact.grid(case.model, case.y, problem.parameters.named(top), bounds=(-9, 9), points=601)
    slope = flat(exact.score) + central_differences(log_prior, top)
    assert mode.method == "particle"
    assert slope @ mode.covariance @ slope < 0.5**2  # the Newton step left, in posterior sds


@pytest.mark.parametrize("unit", [1e-4, 1e5])
def test_the_local_level_model_has_no_preferred_unit(unit):
    model = phmc.models.LocalLevel()
    y = phmc.simulate(model, {"start": 1100, "sigma_h": 40, "sigma_y": 120}, 100, seed=1).y
    np.testing.assert_allclose(
        flat(phmc.find_mode(model, unit * y).params), unit * flat(phmc.find_mode(model, y).params), rtol=1e-4
    )
