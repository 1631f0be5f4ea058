import numpy as np
import pytest
from agreement import central_differences, flat
from examples import Case
from scipy import optimize, stats

import phmc
from phmc import dist
from phmc.inference.search.curvature import holds_exactly, holds_roughly

pytestmark = pytest.mark.filterwarnings("error::phmc.SamplingWarning")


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


class Fixes(phmc.Model):
    """Two autoregressions that are seen sharply, with outliers, which the bootstrap filter cannot follow."""

    sigma, tau = dist.HalfNormal(5), dist.HalfNormal(5)

    def initial(self):
        return dist.Normal(0, 1, shape=2)

    def transition(self, x):
        return [dist.Normal(x[k] / 2, self.sigma) for k in range(2)]

    def observation(self, x):
        return [dist.StudentT(5, x[k], self.tau) for k in range(2)]


def test_where_the_bootstrap_filter_is_noisy_the_mode_and_its_sd_are_right():
    model = Fixes(tau=0.05)
    y, grid = phmc.simulate(model, {"sigma": 1}, 60, seed=1).y, np.linspace(-6, 6, 801)
    fits = stats.t(5, scale=0.05).pdf(np.asarray(y)[:, None] - grid[:, None]) * (grid[1] - grid[0])

    def log_posterior(sigma):
        kernel, total = stats.norm(grid / 2, sigma).pdf(grid[:, None]), stats.norm(0, 5).logpdf(sigma)
        density = stats.norm.pdf(grid)[:, None]
        for fit in fits:
            masses = (density * fit).sum(axis=0)
            total, density = total + np.log(masses).sum(), kernel @ (density * fit / masses)
        return total

    top = optimize.minimize_scalar(lambda sigma: -log_posterior(sigma), bounds=(0.5, 2)).x
    sd = 0.01 / np.sqrt(2 * log_posterior(top) - log_posterior(top + 0.01) - log_posterior(top - 0.01))
    mode = phmc.find_mode(model, y)
    assert abs(mode.params["sigma"] - top) < sd / 2
    assert 1 / 2 < np.sqrt(mode.covariance[0, 0]) / sd < 2


def test_a_mode_at_the_end_of_a_support_has_no_covariance():
    model = phmc.models.LocalLevel(sigma_y=dist.Uniform(0, 1), sigma_h=0.1)
    with pytest.warns(phmc.SamplingWarning, match="covariance is NaN"):
        mode = phmc.find_mode(model, 5 * np.random.default_rng(1).normal(size=30))
    assert np.isnan(mode.covariance).all()
    assert mode.params["sigma_y"] == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize(
    ("shift", "factor", "right"),
    [(0, 1, True), (0, 1.3, True), (0, 3, False), (0, 1 / 3, False), (2, 1, False)],
)
def test_the_checks_pass_a_normal_laws_own_mode_and_covariance_only(shift, factor, right):
    rng, root = np.random.default_rng(0), np.array([[1e3, 0], [0.02, 0.01]])
    precision, centre = np.linalg.inv(root @ root.T), shift * root[:, 0]

    def objective(x):
        return -x @ precision @ x / 2, -precision @ x

    assert holds_exactly(objective, centre, factor * root) == right
    assert holds_roughly(lambda x: objective(x)[0] + rng.normal(), centre, factor * root, rng) == right


def test_a_missed_correlation_fails_the_check():
    precision = np.array([[1, 0.99], [0.99, 1]])
    assert not holds_roughly(
        lambda x: -x @ precision @ x / 2, np.zeros(2), np.eye(2), np.random.default_rng(0)
    )
