"""Powers, signs, whole numbers and invalid arguments mean in every estimator what they mean in NumPy."""

from contextlib import nullcontext

import numpy as np
import pandas as pd
import pytest
from agreement import LIMIT, central_differences, chain_error, flat, likelihood_error
from scipy import special, stats
from small_models import autoregression, hidden_chain, log_likelihoods, model, posterior_mean

import phmc
from phmc import dist, draw
from phmc.math import exp, lgamma, log, maximum, minimum, sqrt, take, where

pytestmark = pytest.mark.filterwarnings("error::phmc.SamplingWarning")
Y = np.array([0.3, -0.9, 0.8, -1.1, 0.4, 0.1])


@pytest.mark.parametrize(
    ("function", "expected"),
    [
        (lambda a, b: a**b, np.power),
        (lambda a, b: (a**b == 343) + (2**b == 8), lambda a, b: 1.0 * (a**b == 343) + (2**b == 8)),
        (lambda a, b: (a / b == 1) + (b / 10 <= 0.3), lambda a, b: 1.0 * (a / b == 1) + (b / 10 <= 0.3)),
        (lambda a, b: maximum(b, sqrt(a)), lambda a, b: np.maximum(b, np.sqrt(a))),
        (lambda a, b: minimum(sqrt(a), b), lambda a, b: np.minimum(np.sqrt(a), b)),
        (lambda a, b: where(log(a), b, 7), lambda a, b: np.where(np.log(a), b, 7)),
        (lambda a, b: lgamma(a - b), lambda a, b: special.gammaln(a - b)),
    ],
)
def test_a_function_of_the_state_has_numpys_value(function, expected):
    a, b = np.array([(0, 0), (0, 2), (-2, 3), (-2, 0.5), (7, 3), (49, 49), (1, -2), (0.5, 3), (-0.4, 2)]).T
    mine = model(
        a=phmc.Covariate(),
        b=phmc.Covariate(),
        initial=lambda s: [s.a, s.b],
        transition=lambda s, x: [s.a, s.b],
        observation=lambda s, x: dist.Custom(lambda y: where((v := function(*x)) * 0.5 - v * 0.5 == 0, v, y)),
    )
    found = [
        phmc.particle_filter(mine, [-99], {"c": 0}, 2, covariates={"a": [x], "b": [z]}).log_likelihood
        for x, z in zip(a, b, strict=True)
    ]
    with np.errstate(all="ignore"):
        np.testing.assert_allclose(found, np.nan_to_num(expected(a, b), nan=-99, posinf=-99), rtol=1e-11)


def test_a_poisson_law_written_with_powers_keeps_its_zeros():
    counts, states = [1, 0, 0, 2, 0, 3], np.arange(40)
    mine = model(
        initial=lambda s: dist.Poisson(1),
        transition=lambda s, n: dist.Poisson(0.4 * n + 0.5),
        observation=lambda s, n: dist.Custom(lambda y: log((s.c * n) ** y * exp(-s.c * n)) - lgamma(y + 1)),
    )
    moves = stats.poisson.pmf(states, 0.4 * states[:, None] + 0.5)
    exact = hidden_chain(
        counts, stats.poisson.pmf(states, 1), moves, lambda y: stats.poisson.pmf(y, 1.3 * states)
    )
    assert likelihood_error(log_likelihoods(mine, counts, {"c": 1.3}, "bootstrap"), exact) < LIMIT


def test_a_negative_parameter_may_be_raised_to_a_drawn_count():
    mine = model(transition=lambda s, h: dist.Normal(s.c ** (1 + draw(dist.Bernoulli(0.3))) * h, 0.5))
    grid = np.arange(-7, 7, 0.05)
    once, twice = (0.05 * stats.norm.pdf(grid, rho * grid[:, None], 0.5) for rho in (-0.6, 0.36))
    exact = hidden_chain(
        Y, 0.05 * stats.norm.pdf(grid), 0.7 * once + 0.3 * twice, lambda y: stats.norm.pdf(y, grid, 0.5)
    )
    assert likelihood_error(log_likelihoods(mine, Y, {"c": -0.6}, "bootstrap"), exact) < LIMIT


def two_components(first, second):
    return model(
        initial=lambda s: dist.Normal(0, 1, shape=2),
        transition=lambda s, x: [first(s, x), second(s, x)],
        observation=lambda s, x: dist.Normal(x[0], 0.5),
    )


@pytest.mark.parametrize(
    ("mine", "sd"),
    [
        (two_components(lambda s, x: dist.Normal(0.7 * x[0], s.c), lambda s, x: dist.Normal()), lambda c: c),
        (
            two_components(lambda s, x: dist.Normal(0.7 * x[0], 1), lambda s, x: dist.Normal(sqrt(s.c))),
            lambda c: 1,
        ),
    ],
    ids=["sd", "unread mean"],
)
def test_an_invalid_argument_of_a_vector_state_has_no_weight(mine, sd):
    cause = r"transition\(\) at step 1, Normal's (sd is -0.3|mean is nan)"
    for run in (
        phmc.exact.kalman,
        phmc.particle_filter,
        lambda *x: phmc.particle_filter(*x, proposal="laplace"),
    ):
        with pytest.warns(phmc.SamplingWarning, match=cause):
            assert run(mine, Y, {"c": -0.3}).log_likelihood == -np.inf
    fit, values = phmc.sample(mine, Y, seed=1, progress=False), np.arange(0.005, 6, 0.01)
    logs = np.array([autoregression(Y, 0.7, sd(c)) + stats.norm.logpdf(c) for c in values])
    assert fit["posterior"]["c"].min() >= 0
    assert chain_error(fit["posterior"]["c"], np.exp(logs) @ values / np.exp(logs).sum()) < LIMIT
    evidence = phmc.evidence(mine, fit, seed=1)
    assert np.abs(evidence.log_evidence - np.log(0.01 * np.exp(logs).sum())) < LIMIT * evidence.error


def test_the_argument_and_the_step_of_an_impossible_run_are_named():
    halves = model(
        initial=lambda s: 900,
        transition=lambda s, n: n - draw(dist.Binomial(n, 0.1)) + 0.5,
        observation=lambda s, n: dist.Poisson(n),
    )
    cause = r"in transition\(\) at step 2, Binomial's n is \d+\.5, but it must be a whole number"
    with pytest.warns(phmc.SamplingWarning, match=cause):
        assert phmc.particle_filter(halves, [900, 800, 700], {"c": 0}).log_likelihood == -np.inf
    with pytest.raises(ValueError, match=cause):
        phmc.sample(halves, [900, 800, 700], seed=1, progress=False)
    with pytest.raises(ValueError, match=cause):
        phmc.simulate(halves, {"c": 0}, 3, seed=1)
    with pytest.raises(ValueError, match=r"observation\(\) at step 0, Normal's sd is -1"):
        phmc.exact.grid(model(observation=lambda s, h: dist.Normal(h, s.c)), Y, {"c": -1})


@pytest.mark.parametrize(
    "law",
    [
        lambda c: dist.Categorical([1 - c, c]),
        lambda c: dist.Binomial(0, c),
        lambda c: dist.Multinomial(0, [c]),
    ],
)
def test_a_negative_probability_is_invalid_though_its_outcome_is_not_seen(law):
    with pytest.warns(phmc.SamplingWarning, match=r"p(\[\d\])? is -0.2"):
        run = phmc.particle_filter(model(observation=lambda s, h: law(s.c)), [0], {"c": -0.2})
    assert run.log_likelihood == -np.inf


@pytest.mark.parametrize(
    ("use", "valid"),
    [
        (lambda k, h: 1.0 * (k > 0), False),
        (lambda k, h: k**h, False),
        (lambda k, h: where(h > 1, k, 0) > 0, True),
    ],
)
def test_an_invalid_draw_counts_wherever_it_is_used_and_nowhere_else(use, valid):
    mine = model(initial=lambda s: 0, transition=lambda s, h: use(draw(dist.Poisson(s.c)), h))
    with nullcontext() if valid else pytest.warns(phmc.SamplingWarning, match="Poisson's rate is -1"):
        assert np.isfinite(phmc.particle_filter(mine, Y, {"c": -1}).log_likelihood) == valid


def test_an_edge_that_a_parameter_moves_is_a_doubt_about_the_score():
    moving, steady = (
        model(c=dist.HalfNormal(1), observation=lambda s, h, rate=rate: dist.Poisson(rate(s.c, h)))
        for rate in (lambda c, h: c + h, lambda c, h: c * h)
    )
    with pytest.warns(phmc.SamplingWarning, match="score formula does not hold"):
        phmc.particle_filter(moving, [0, 1], {"c": 0.5}, score="fast", seed=1)
    assert phmc.exact.grid(moving, [0, 1], {"c": 0.5}, bounds=(-8, 8)).score is None
    assert phmc.particle_filter(steady, [0, 1], {"c": 0.5}, score="fast", seed=1).score["c"]


def test_a_grid_gives_no_mass_outside_a_transitions_support():
    mine = model(transition=lambda s, h: dist.Exponential(s.c))
    exact = stats.norm.logpdf(0.3, 0, 1.25**0.5) + stats.exponnorm.logpdf(0.2, 1, 0, 0.5)
    found = phmc.exact.grid(mine, [0.3, 0.2], {"c": 2}, bounds=(-6, 6), points=1200)
    assert found.log_likelihood == pytest.approx(exact, abs=1e-4)


def test_only_a_clock_wraps_without_a_warning():
    def sites(index):
        return model(
            c=dist.Normal(0, 1, shape=3),
            site=index,
            transition=lambda s, h: dist.Normal(0, 1),
            observation=lambda s, h: dist.Normal(h + take(s.c, s.site), 0.5),
        )

    params, codes = {"c": [1, 2, 3]}, np.arange(6) % 3
    by_clock = phmc.exact.kalman(sites(phmc.Clock()), Y, params)
    by_code = phmc.exact.kalman(sites(phmc.Covariate()), Y, params, covariates={"site": codes})
    assert by_code.log_likelihood == by_clock.log_likelihood
    with pytest.warns(phmc.SamplingWarning, match="index 3 at step 2, from site.*0 to 2.*subtract 1"):
        phmc.exact.kalman(sites(phmc.Covariate()), Y, params, covariates={"site": codes + 1})
    with_reference = model(
        c=dist.Normal(0, 1, shape=2),
        site=phmc.Covariate(),
        transition=lambda s, h: dist.Normal(0, 1),
        observation=lambda s, h: dist.Normal(h + where(s.site > 0, take(s.c, s.site - 1), 1), 0.5),
    )
    found = phmc.exact.kalman(with_reference, Y, {"c": [2, 3]}, covariates={"site": codes})
    assert found.log_likelihood == pytest.approx(by_clock.log_likelihood)


def test_a_repeated_time_takes_the_noise_out_of_a_multivariate_transition():
    times = np.array([0, 1, 1, 2.5, 2.5, 3])

    def transition(s, x):
        cov = s.c**2 * np.array([[s.dt**3 / 3, s.dt**2 / 2], [s.dt**2 / 2, s.dt]])
        return dist.MvNormal([x[0] + s.dt * x[1], x[1]], cov)

    def exact(c):
        early, late = np.minimum.outer(times, times), np.maximum.outer(times, times)
        cov = 1 + early * late + c[0] ** 2 * early**2 * (late / 2 - early / 6) + 0.25 * np.eye(6)
        return stats.multivariate_normal(cov=cov).logpdf(Y)

    mine = model(
        dt=phmc.Elapsed(),
        initial=lambda s: dist.Normal(0, 1, shape=2),
        transition=transition,
        observation=lambda s, x: dist.Normal(x[0], 0.5),
    )
    y, params = pd.Series(Y, times), {"c": 0.8}
    solution = phmc.exact.kalman(mine, y, params)
    assert solution.log_likelihood == pytest.approx(exact([0.8]))
    np.testing.assert_allclose(flat(solution.score), central_differences(exact, [0.8]), rtol=1e-6)
    assert phmc.particle_filter(mine, y, params, proposal="laplace").log_likelihood == pytest.approx(
        exact([0.8])
    )
    assert likelihood_error(log_likelihoods(mine, y, params, "bootstrap"), exact([0.8])) < LIMIT
    mine.c = dist.HalfNormal(1)
    expected = posterior_mean(np.arange(0.005, 6, 0.01), lambda c: exact([c]) + stats.norm.logpdf(c))
    assert chain_error(phmc.sample(mine, y, seed=1, progress=False)["posterior"]["c"], expected) < LIMIT


def test_a_covariance_that_is_symmetric_only_at_some_parameters_is_invalid_at_the_others():
    mine = model(
        initial=lambda s: dist.MvNormal([0, 0], [[9, s.c], [minimum(s.c, 1), 9]]),
        observation=lambda s, x: dist.Normal(x[0] + x[1], 1),
    )
    assert phmc.exact.kalman(mine, [1], {"c": 0.5}).log_likelihood == pytest.approx(
        stats.norm.logpdf(1, 0, 20**0.5)
    )
    with pytest.warns(phmc.SamplingWarning, match="symmetric"):
        assert phmc.exact.kalman(mine, [1], {"c": 2}).log_likelihood == -np.inf


def test_a_joint_draw_is_invalid_though_only_its_valid_part_is_used():
    mine = model(transition=lambda s, h: draw(dist.Multinomial(3, [0.5, s.c]))[0])
    with pytest.warns(phmc.SamplingWarning, match=r"Multinomial's p\[1\] is -0.2"):
        assert phmc.particle_filter(mine, Y, {"c": -0.2}).log_likelihood == -np.inf


def test_a_covariance_of_lower_rank_can_be_drawn_from_and_has_no_score():
    """An ARMA(1, 1) process, whose two components share one noise."""
    mine = model(
        initial=lambda s: [dist.Normal(0, 1), 0],
        transition=lambda s, x: dist.MvNormal([0.5 * x[0] + x[1], 0], 0.81 * np.outer([1, s.c], [1, s.c])),
        observation=lambda s, x: dist.Normal(x[0], 0.5),
    )

    def exact(c):
        lags = np.subtract.outer(range(6), range(6))
        shocks = np.diag([1] + [0.9] * 5) + np.diag([0] + [0.9 * c] * 4, -1)
        root = np.tril(0.5 ** np.abs(lags)) @ shocks
        return stats.multivariate_normal(cov=root @ root.T + 0.25 * np.eye(6)).logpdf(Y)

    for c in np.linspace(-0.9, 0.9, 20):
        solution = phmc.exact.kalman(mine, Y, {"c": c})
        assert (solution.log_likelihood, solution.score) == (pytest.approx(exact(c)), None)
    assert likelihood_error(log_likelihoods(mine, Y, {"c": 0.4}, "bootstrap"), exact(0.4)) < LIMIT
    with pytest.raises(ValueError, match="covariance singular"):
        phmc.particle_filter(mine, Y, {"c": 0.4}, score="auto")
    expected = posterior_mean(np.linspace(-6, 6, 601), lambda c: exact(c) + stats.norm.logpdf(c))
    assert chain_error(phmc.sample(mine, Y, seed=1, progress=False)["posterior"]["c"], expected) < LIMIT


def test_a_state_that_is_clipped_at_every_sub_step_keeps_its_score():
    def clipped(clip):
        def transition(s, x):
            for _ in range(3):
                x = clip(x + s.c * (1 - x) + 0.3 * draw(dist.Normal()))
            return x

        return phmc.particle_filter(model(transition=transition), Y, {"c": 0.2}, score="path", seed=1).score[
            "c"
        ]

    assert clipped(lambda x: where(x > 0, x, 0)) == pytest.approx(clipped(lambda x: maximum(x, 0)))


@pytest.mark.parametrize("score", ["path", "dense", "fast"])
def test_a_noise_that_is_zero_over_a_range_of_parameters_leaves_no_score(score):
    mine = model(transition=lambda s, h: dist.Normal(h + s.c, maximum(-s.c, 0)))
    with pytest.raises(ValueError, match="score is not finite"):
        phmc.particle_filter(mine, Y, {"c": 0.3}, score=score)
