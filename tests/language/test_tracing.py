"""A trace is of the model as it stands now, whatever was traced before or beside it."""

import random
import sys
from concurrent.futures import ThreadPoolExecutor
from threading import Barrier

import numpy as np
import pytest
from scipy import stats
from small_models import model

import phmc
from phmc import dist

pytestmark = pytest.mark.filterwarnings("error::phmc.SamplingWarning")
GENERATOR = np.random.default_rng(1)


def prior_sd(mine):
    """With no observation, the curvature at the mode is the prior's."""
    return phmc.find_mode(mine, [np.nan]).covariance[0, 0] ** 0.5


def test_a_priors_transform_is_read_anew():
    scale = 1.0
    mine = model(c=dist.Normal(0, 1, on=lambda c: c / scale))
    assert prior_sd(mine) == pytest.approx(1, rel=1e-4)
    scale = 0.1
    assert prior_sd(mine) == pytest.approx(0.1, rel=1e-4)


def test_a_custom_prior_is_read_anew_and_says_so():
    scale = 1.0
    mine = model(c=dist.Custom(lambda c: -((c / scale) ** 2) / 2))
    assert prior_sd(mine) == pytest.approx(1, rel=1e-4)
    scale = 0.1
    with pytest.warns(phmc.SamplingWarning, match="prior of c reads a value that has changed"):
        assert prior_sd(mine) == pytest.approx(0.1, rel=1e-4)


def test_what_a_method_closes_over_is_read_anew():
    sds = np.array([1.0])
    mine = model(observation=lambda s, h: dist.Normal(h, sds[0]))
    for sds[0] in (1, 3):
        run = phmc.particle_filter(mine, [2], {"c": 0}, proposal="laplace")
        assert run.log_likelihood == pytest.approx(stats.norm.logpdf(2, 0, np.hypot(1, sds[0])))


@pytest.mark.parametrize(
    "noise",
    [
        lambda: np.random.normal(),  # noqa: NPY002
        random.random,
        np.random.default_rng(1).normal,
        lambda: np.random.default_rng().normal(),
        lambda: 1.0 * (random.random() < 1e-3),
        lambda: GENERATOR.poisson(1e-3),
    ],
)
def test_a_random_number_from_elsewhere_is_refused(noise):
    mine = model(transition=lambda s, h: dist.Normal(h + 0.37 * s.c * noise(), 1.37))
    for _ in range(5):
        with pytest.raises(ValueError, match=r"(transition\(\)|a method) takes a random number.*phmc\.draw"):
            phmc.particle_filter(mine, [1, 2], {"c": 1})


def test_numbers_from_a_fixed_seed_are_constants():
    mine = model(observation=lambda s, h: dist.Normal(h + np.random.default_rng(1).normal(), 1))
    expected = stats.norm.logpdf(2, np.random.default_rng(1).normal(), 2**0.5)
    assert phmc.exact.kalman(mine, [2], {"c": 0}).log_likelihood == pytest.approx(expected)


def test_threads_that_trace_at_once_get_the_same_model():
    barrier, usual = Barrier(4), sys.getswitchinterval()

    def error(size):
        mine = model(
            initial=lambda s: [dist.Normal(0, 1)] * size, observation=lambda s, x: dist.Normal(sum(x), 1)
        )
        barrier.wait()
        cov = size * np.array([[1, 0.5], [0.5, 1.25]]) + np.eye(2)
        found = phmc.exact.kalman(mine, [1, 2], {"c": 0.5}).log_likelihood
        return found - stats.multivariate_normal(cov=cov).logpdf([1, 2])

    sys.setswitchinterval(1e-6)
    try:
        with ThreadPoolExecutor(4) as pool:
            errors = list(pool.map(error, np.repeat(np.arange(2, 40), 4).tolist()))
    finally:
        sys.setswitchinterval(usual)
    np.testing.assert_allclose(errors, 0, atol=1e-9)


@pytest.mark.parametrize("name", ["a/b", "", "..", "a\n", "time", "v_dim"])
def test_a_name_that_a_fit_cannot_hold_is_refused_before_sampling(name):
    with pytest.raises(ValueError, match="a parameter cannot be called"):
        phmc.sample(model(v=dist.Normal(0, 1, shape=2), **{name: dist.Normal(0, 1)}), [1, 2])


@pytest.mark.parametrize(
    "initial",
    [
        lambda s: dist.Normal(0, 1, shape=10**9),
        lambda s: dist.Normal(np.zeros(10**6), 1),
        lambda s: [dist.Normal(0, 1)] * 10**6,
        lambda s: phmc.draw(dist.Normal(0, 1, shape=10**9)),
    ],
)
def test_a_huge_state_is_refused_before_its_parts_are_made(initial, monkeypatch):
    monkeypatch.setattr("phmc.distributions.distribution.copy", lambda _: pytest.fail("a part was made"))
    with pytest.raises(ValueError, match=r"1,000,000.*above the limit"):
        phmc.particle_filter(model(initial=initial), [1], {"c": 0})


def test_a_prior_may_be_stated_on_a_power_of_a_number():
    assert prior_sd(model(c=dist.LogNormal(0, 1, on=lambda c: 10**c))) == pytest.approx(
        1 / np.log(10), rel=1e-4
    )


@pytest.mark.parametrize(
    "options", [{"log_density": lambda x: np.logaddexp(x, 0)}, {"log_density": abs, "support": (0, None)}]
)
def test_a_custom_prior_that_cannot_be_traced_is_refused(options):
    with pytest.raises(ValueError, match="Custom's"):
        dist.Custom(**options)
