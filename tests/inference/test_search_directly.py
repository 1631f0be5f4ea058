"""The search and its climbs, on made-up log-densities whose modes are known."""

import numpy as np
import pytest
from made_up import problem_with
from scipy.special import logsumexp

from phmc.inference.search import modes
from phmc.inference.search.ascent import by_differences, climb, cross_entropy_ascent, noisy_ascent, polish
from phmc.inference.search.objectives import Objective, gaussian_mode

COVARIANCE = np.array([[4.0, 0.9], [0.9, 0.25]])
CENTRE = np.array([3.0, -1.0])


def normal(x):
    gradient = np.linalg.solve(COVARIANCE, CENTRE - x)
    return gradient @ (x - CENTRE) / 2, gradient


def assert_near(centre, factor, sds, ratio):
    assert np.linalg.norm(np.linalg.solve(np.linalg.cholesky(COVARIANCE), centre - CENTRE)) < sds
    assert np.abs(
        np.log(np.linalg.eigvals(np.linalg.solve(COVARIANCE, factor @ factor.T)))
    ).max() < 2 * np.log(ratio)


def test_exact_gradients_give_the_mode_and_its_covariance():
    assert_near(*polish(normal, np.zeros(2), np.eye(2), precise=True), sds=1e-6, ratio=1 + 1e-6)


@pytest.mark.parametrize("seed", range(3))
def test_noisy_gradients_and_noisy_values_give_them_roughly(seed):
    rng = np.random.default_rng(seed)

    def noisy(x):
        value, gradient = normal(x)
        return value + 0.5 * rng.normal(), gradient + 0.5 * rng.normal(size=2)

    assert_near(*noisy_ascent(noisy, np.zeros(2), np.ones(2), rng), sds=1, ratio=2)
    *found, log_mass = cross_entropy_ascent(
        lambda x: noisy(x)[0], np.zeros(2), np.ones(2), rng, lambda _: False
    )
    assert_near(*found, sds=1, ratio=2)
    assert abs(log_mass - np.log(2 * np.pi * np.linalg.det(COVARIANCE) ** 0.5)) < 1


class Bumps(Objective):
    """A mixture of normal laws with these centres, sds and masses."""

    method, random_starts, slack = "laplace", 48, 0.05

    def __init__(self, centres, sds, masses):
        self.centres, self.sds, self.masses = map(np.array, (centres, sds, masses))

    def value(self, x):
        squares = ((x - self.centres) ** 2).sum(axis=1) / self.sds**2
        return logsumexp(-squares / 2, b=self.masses / self.sds ** len(x))

    def climb(self, start, known):
        units = self.sds.min() * np.eye(len(start))
        function = by_differences(self.value, units)
        position, factor = polish(function, climb(function, start, units)[1], units, precise=False)
        return gaussian_mode(position, factor, self.value(position))


def found(monkeypatch, bumps, inits=()):
    monkeypatch.setattr(modes, "objective_for", lambda *_: bumps)
    return modes.find_modes(problem_with(bumps.centres.shape[1]), list(map(np.array, inits)), seed=1)


def test_each_mode_is_found_once_with_its_mass(monkeypatch):
    centres = [[1.0, 1.0], [-1.0, 1.0], [1.0, -1.0]]
    result = found(monkeypatch, Bumps(centres, [0.1, 0.05, 0.2], [0.5, 0.3, 0.2]))
    np.testing.assert_allclose(result.mixture.centres, centres, atol=0.01)
    np.testing.assert_allclose(result.mixture.weights, [0.5, 0.3, 0.2], atol=0.01)
    assert result.warnings == ()


def test_the_search_climbs_from_every_init(monkeypatch):
    """The two far modes are light, and their inits are the worst of all the starts."""
    bumps = Bumps([[0.0, 0.0], [70.0, 31.0], [-55.0, 90.0]], [1.0, 0.1, 0.1], [1, 1e-3, 1e-4])
    assert len(found(monkeypatch, bumps).mixture.centres) == 1
    result = found(monkeypatch, bumps, inits=[[0.5, 0.5], [72.0, 33.0], [-57.0, 92.0]])
    np.testing.assert_allclose(result.mixture.centres, bumps.centres, atol=0.01)


def test_a_search_that_runs_out_while_it_finds_modes_says_so(monkeypatch):
    grid = np.stack(np.meshgrid(*[np.linspace(-2, 2, 8)] * 2), axis=-1).reshape(-1, 2)
    (warning,) = found(monkeypatch, Bumps(grid, [0.08] * 64, [1] * 64)).warnings
    assert "still finding new ones" in warning
