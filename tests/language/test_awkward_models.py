"""Models whose plain reading is easy to get wrong."""

from functools import partial

import numpy as np
import pytest
from agreement import LIMIT, central_differences, flat, likelihood_error
from scipy import stats
from small_models import model

import phmc
from phmc import dist
from phmc.inference.problem import Problem
from phmc.math import exp, log, maximum, sqrt, where

Y = np.array([0.3, 1.2, -0.8, -1.1, 0.4, 2.0])


def test_a_mean_that_jumps_is_not_taken_for_linear():
    switching = model(transition=lambda s, h: dist.Normal(0.3 * h + where(h > 0, s.c, -s.c), 0.5))
    exact = phmc.exact.grid(switching, Y, {"c": 0.5}, bounds=(-6, 6), points=1200).log_likelihood
    runs = [
        phmc.particle_filter(switching, Y, {"c": 0.5}, proposal="laplace", seed=seed) for seed in range(200)
    ]
    assert likelihood_error([run.log_likelihood for run in runs], exact) < LIMIT
    with pytest.raises(ValueError, match="linear in the state"):
        phmc.exact.kalman(switching, Y, {"c": 0.5})


def test_a_threshold_parameter_has_no_score_but_a_kink_has():
    def obstacle(mean):
        return Problem(
            model(transition=lambda s, h: dist.Normal(mean(s.c, h), 1)), Y, None
        ).structure.score_obstacle

    assert "transition() jumps" in obstacle(lambda c, h: where(h > c, -1, 1))
    assert "transition() jumps" in obstacle(lambda c, h: h * (h < c))
    assert obstacle(lambda c, h: maximum(h, c) + where(h - 2 * c < 0, 0, h - 2 * c)) is None


def test_irregular_times_need_no_gap_at_the_first_step():
    def transition(s, h):
        return dist.Normal(s.c**s.gap * h, sqrt(1 - s.c ** (2 * s.gap)))

    irregular, params = model(gap=phmc.Covariate(), transition=transition), {"c": -0.6}
    regular = model(transition=lambda s, h: dist.Normal(s.c * h, sqrt(1 - s.c**2)))
    spread_out = np.full(10, np.nan)
    spread_out[[0, 1, 3, 6, 7, 9]] = Y
    exact, scores = phmc.exact.kalman(regular, spread_out, params), []
    for first in (0, 1, np.nan):
        run = phmc.particle_filter(
            irregular,
            Y,
            params,
            score="fast",
            proposal="laplace",
            covariates={"gap": [first, 1, 2, 3, 1, 2]},
            seed=1,
        )
        assert run.log_likelihood == pytest.approx(exact.log_likelihood)
        scores.append(run.score["c"])
    assert scores == pytest.approx([scores[1]] * 3)


DOSES = np.array([0.0, 1, 2, 0, 3, 0])


@pytest.mark.parametrize("effect", [lambda c, x: x**c, lambda c, x: sqrt(c * x)], ids=["power", "root"])
def test_a_covariate_of_zero_leaves_the_score_finite(effect):
    """With a state that nothing depends on, the filter's score has no noise."""
    dosed = model(
        x=phmc.Covariate(),
        transition=lambda s, h: dist.Normal(0, 1),
        observation=lambda s, h: dist.Normal(effect(s.c, s.x), 0.5),
    )
    expected = central_differences(lambda c: stats.norm.logpdf(Y, effect(c[0], DOSES), 0.5).sum(), [1.5])
    for method in (partial(phmc.particle_filter, score="fast"), phmc.exact.kalman, phmc.exact.grid):
        np.testing.assert_allclose(
            flat(method(dosed, Y, {"c": 1.5}, covariates={"x": DOSES}).score), expected
        )


@pytest.mark.parametrize(
    "rate", [lambda h, x: x * exp(h), lambda h, x: exp(h + log(x))], ids=["times", "offset"]
)
def test_a_count_of_zero_at_no_exposure_says_nothing(rate):
    exposed = model(x=phmc.Covariate(), observation=lambda s, h: dist.Poisson(rate(h + s.c, s.x)))

    def run(y, x):
        found = phmc.particle_filter(exposed, y, {"c": 0.5}, score="fast", covariates={"x": x}, seed=1)
        return found.log_likelihood, found.score["c"]

    counts, unseen = np.array([0.0, 2, 5, 0, 4, 0]), np.where(DOSES, 1, np.nan)
    assert run(counts, DOSES) == pytest.approx(run(counts * unseen, DOSES * unseen))


def test_a_covariance_built_from_its_factor_counts_as_symmetric():
    def initial(s):
        factor = np.array([[exp(s.c), 0], [s.c, 2]])
        return dist.MvNormal([0, 0], factor @ factor.T)

    pair = model(initial=initial, observation=lambda s, h: dist.Normal(h[0] + h[1], 1))
    variance = np.exp(1) + 2 * 0.5 * np.exp(0.5) + 0.25 + 4 + 1
    assert phmc.exact.kalman(pair, [1.0], {"c": 0.5}).log_likelihood == pytest.approx(
        stats.norm.logpdf(1, 0, variance**0.5)
    )


def test_custom_laws_made_in_a_loop_keep_their_own_values():
    def observation(s, h):
        laws = []
        for shift in (0, 5):
            laws.append(dist.Custom(lambda y: -((y - h - shift) ** 2 + np.log(2 * np.pi)) / 2))  # noqa: B023
        return laws

    y = np.column_stack([Y, Y + 5])
    exact = phmc.exact.kalman(model(observation=lambda s, h: dist.Normal([h, h + 5], 1)), y, {"c": 0.5})
    assert phmc.exact.grid(model(observation=observation), y, {"c": 0.5}).log_likelihood == pytest.approx(
        exact.log_likelihood
    )


@pytest.mark.parametrize("dispersion", [9e3, 2e4, 1e17])
def test_the_negative_binomial_keeps_its_digits_toward_the_poisson_limit(dispersion):
    params = {"rho": 0, "sigma_h": 1e-12, "alpha": 1.0, "dispersion": dispersion}
    law = (
        stats.poisson(np.e)
        if dispersion > 1e12
        else stats.nbinom(dispersion, dispersion / (dispersion + np.e))
    )
    run = phmc.particle_filter(phmc.models.NegativeBinomialAR(), [0, 3, 40], params, 2, score="path")
    np.testing.assert_allclose(run.step_log_likelihood, law.logpmf([0, 3, 40]), rtol=1e-9)
    assert np.isfinite(flat(run.score)).all()


def test_a_covariate_that_makes_an_argument_invalid_is_named():
    trials = model(n=phmc.Covariate(), observation=lambda s, h: dist.Binomial(s.n, 1 / (1 + exp(-h))))
    with pytest.raises(ValueError, match=r"Binomial's n 2.5 at step 1"):
        phmc.particle_filter(trials, [1, 1], {"c": 0}, covariates={"n": [2, 2.5]})
    with pytest.raises(ValueError, match=r"y\[1\] is 4.*between 0 and 3"):
        phmc.particle_filter(trials, [1, 4], {"c": 0}, covariates={"n": [2, 3]})


@pytest.mark.filterwarnings("ignore::phmc.SamplingWarning")
def test_a_missing_covariate_is_never_invented():
    counts = phmc.models.PoissonAR(regressors=["time"])
    covariates = {"time": [0.0, 0.1, np.nan, 0.3, 0.4, 0.5]}
    fit = phmc.sample(
        counts, [1, 4, np.nan, 0, 7, 2], covariates=covariates, draws=20, seed=1, progress=False
    )
    unknown = phmc.posterior_predictive(counts, fit).y.isnull().mean(["chain", "draw"])
    assert unknown.to_numpy().tolist() == [0, 0, 1, 0, 0, 0]
