"""Models that look linear, Gaussian, smooth or noiseless at a few points, and are not."""

import warnings
from dataclasses import replace

import numpy as np
import pytest
from agreement import LIMIT, central_differences, chain_error, flat, likelihood_error, mean_error
from pinned_fit import pinned_fit
from scipy import stats
from small_models import autoregression, hidden_chain, log_likelihoods, model, posterior_mean

import phmc
from phmc import dist
from phmc.expressions import analysis
from phmc.inference.problem import Problem
from phmc.math import abs, exp, log, where
from phmc.smc.guide import has_gaussian_guide

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("error::phmc.SamplingWarning")]
Y = np.array([0.3, 1.9, -0.2, 1.4, 0.4, 2.6, 1.1, 2.2])
GRID = np.arange(-9, 9, 0.01) + 0.005


def pair(observation):
    """Nothing reads the second component, so the first alone gives the exact answer."""
    return model(
        initial=lambda s: dist.Normal(0, 1, shape=2),
        transition=lambda s, x: dist.Normal(0.7 * x, 0.6),
        observation=observation,
    )


def by_quadrature(likelihood):
    moves = 0.01 * stats.norm.pdf(GRID, 0.7 * GRID[:, None], 0.6)
    return hidden_chain(Y, 0.01 * stats.norm.pdf(GRID), moves, likelihood)


@pytest.mark.parametrize(
    ("observation", "likelihood"),
    [
        (
            lambda s, x: dist.Custom(lambda y: -abs(y - x[0]) / s.c - log(2 * s.c)),
            lambda y: stats.laplace.pdf(y, GRID, 0.8),
        ),
        (
            lambda s, x: dist.Normal(x[0] + where(x[0] > 0, s.c, 0), 0.5),
            lambda y: stats.norm.pdf(y, GRID + 0.8 * (GRID > 0), 0.5),
        ),
    ],
    ids=["kink", "step"],
)
def test_no_curvature_is_not_a_gaussian_law(observation, likelihood):
    mine, exact = pair(observation), by_quadrature(likelihood)
    assert likelihood_error(log_likelihoods(mine, Y, {"c": 0.8}, "laplace"), exact) < LIMIT
    with warnings.catch_warnings(action="ignore"):  # that the Custom law cannot be drawn from
        ahead = phmc.one_step_ahead(mine, pinned_fit(mine, Y, {"c": 0.8}), seed=1)
    total = ahead["log_density"].sum("time").mean()
    assert np.abs(total - exact) < len(Y) * ahead.attrs["error"] and ahead.attrs["method"] != "kalman"
    structure = Problem(mine, Y, None).structure
    assert structure.linear and not (structure.gaussian or structure.suits_laplace)


def flagged():
    return model(
        initial=lambda s: [dist.Normal(0, 1), 0],
        transition=lambda s, x: [dist.Normal(0.7 * x[0] + where(x[1], s.c, 0), 0.6), 1 - x[1]],
        observation=lambda s, x: dist.Normal(x[0], 0.5),
    )


def with_pushes(c):
    return autoregression(Y, 0.7, 0.6, pushes=c * (1 - np.arange(len(Y)) % 2))


def test_a_choice_by_a_state_is_not_linear():
    fit = phmc.sample(flagged(), Y, seed=1, progress=False)
    values = np.linspace(-4, 4, 401)
    logs = np.array([with_pushes(c) + stats.norm.logpdf(c) for c in values])
    assert chain_error(fit["posterior"]["c"], np.exp(logs) @ values / np.exp(logs).sum()) < LIMIT
    evidence = phmc.evidence(flagged(), fit, seed=1)
    assert np.abs(evidence.log_evidence - np.log(0.02 * np.exp(logs).sum())) < LIMIT * evidence.error
    with pytest.raises(ValueError, match="linear in the state"):
        phmc.exact.kalman(flagged(), Y, {"c": 1})


def test_a_threshold_that_acts_only_at_late_steps_has_no_score():
    late = model(
        t=phmc.Clock(),
        transition=lambda s, h: dist.Normal(0, 1),
        observation=lambda s, h: dist.Normal(where(h > s.c, 2 * (s.t >= 3), 0), 0.5),
    )
    with pytest.raises(ValueError, match="jumps at a threshold"):
        phmc.particle_filter(late, Y, {"c": 0.5}, score="auto")

    def log_posterior(c):
        above, below = (stats.norm.pdf(Y[3:], mean, 0.5) for mean in (2, 0))
        return np.log(stats.norm.sf(c) * above + stats.norm.cdf(c) * below).sum() + stats.norm.logpdf(c)

    values, mode = np.linspace(-3, 3, 601), phmc.find_mode(late, Y)
    top = values[np.argmax([log_posterior(c) for c in values])]
    assert np.abs(mode.params["c"] - top) < 0.5 * mode.covariance[0, 0] ** 0.5 < np.abs(top)


def test_an_sd_that_underflows_at_other_parameters_is_not_zero():
    x = np.linspace(60, 140, len(Y))
    mine = model(
        b=dist.Normal(0, 0.1),
        x=phmc.Covariate(),
        transition=lambda s, h: dist.Normal(h, exp(s.c + s.b * s.x)),
    )
    exact = central_differences(lambda p: autoregression(Y, 1, np.exp(p[0] + p[1] * x)), [-1, 0.01], 1e-7)
    call = {"params": {"c": -1, "b": 0.01}, "covariates": {"x": x}}
    for reference in (phmc.exact.kalman, phmc.exact.grid):
        np.testing.assert_allclose(flat(reference(mine, Y, **call).score), exact, rtol=1e-4)
    runs = [phmc.particle_filter(mine, Y, particles=5000, score="fast", seed=k, **call) for k in range(30)]
    assert mean_error([flat(run.score) for run in runs], exact) < LIMIT


@pytest.mark.parametrize("vector", [False, True])
def test_the_logarithm_of_a_product_is_affine_in_any_order(vector):
    effort = np.linspace(1, 3, len(Y))

    def observation(s, h):
        return dist.LogNormal(log(exp(h[0] if vector else h) * s.c * s.effort), 0.5)

    mine = model(
        c=dist.LogNormal(0, 1),
        effort=phmc.Covariate(),
        initial=lambda s: dist.Normal(0, 1, shape=2 if vector else None),
        transition=lambda s, h: dist.Normal(0.7 * h, 0.6),
        observation=observation,
    )
    fit = phmc.sample(mine, np.exp(Y), covariates={"effort": effort}, seed=1, progress=False)
    exact = posterior_mean(
        np.linspace(-4, 4, 401),
        lambda u: autoregression(Y, 0.7, 0.6, offsets=u + np.log(effort)) + stats.norm.logpdf(u),
    )
    assert chain_error(np.log(fit["posterior"]["c"]), exact) < LIMIT
    assert phmc.one_step_ahead(mine, fit, seed=1).attrs["method"] == "kalman"


@pytest.mark.parametrize(
    ("wrong", "members", "claim"),
    [
        ("sin", {"transition": lambda s, x: dist.Normal(np.sin(x) * s.c, 0.6)}, "has a linear mean"),
        ("cos", {"observation": lambda s, x: dist.Normal(np.cos(x[0] * s.c), 0.5)}, "linear signals"),
    ],
)
def test_a_false_proof_is_caught_by_drawn_states(monkeypatch, wrong, members, claim):
    """The analysis is given a rule that is false."""
    true_rule = analysis._curvature
    monkeypatch.setattr(
        analysis,
        "_curvature",
        lambda x, *rest: analysis.AFFINE if x.operation == wrong else true_rule(x, *rest),
    )
    mine = pair(lambda s, x: dist.Normal(x[0], 0.5))
    for name, method in members.items():
        setattr(type(mine), name, method)
    with pytest.warns(phmc.SamplingWarning, match=f"{claim}.*contradict"):
        assert not has_gaussian_guide(Problem(mine, Y, None).program)


@pytest.mark.parametrize(
    ("log_density", "claimed", "claim"),
    [
        (lambda e: -(e**4), {"degree": 2}, "is Gaussian"),
        (lambda e: -log(1 + e**2), {"curvature": analysis.Curvature.CONCAVE}, "is log-concave"),
    ],
)
def test_a_false_proof_of_the_observations_shape_is_caught(monkeypatch, log_density, claimed, claim):
    true_facts = analysis.Analysis.__getitem__

    def false_facts(self, x):
        facts = true_facts(self, x)
        return replace(facts, **claimed) if x.operation == "where" else facts

    monkeypatch.setattr(analysis.Analysis, "__getitem__", false_facts)
    mine = pair(lambda s, x: dist.Custom(lambda y: log_density(y - x[0] - s.c)))
    with pytest.warns(phmc.SamplingWarning, match=f"{claim}.*contradict"):
        assert not Problem(mine, Y, None).structure.log_concave


def test_a_checkpoint_whose_guide_took_the_transition_for_linear_is_refused(tmp_path):
    """The stored plan is given a guide, as it had where the transition was wrongly taken for linear."""
    call = {"seed": 1, "checkpoint": tmp_path, "progress": False}
    phmc.sample(flagged(), Y, **call)
    with np.load(tmp_path / "plan.npz") as stored:
        plan = dict(stored)
    np.savez(tmp_path / "plan.npz", **plan, anchor=np.zeros((1, 2, len(Y))), log_concave=True)
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    with pytest.raises(ValueError, match="took this model's transition for linear"):
        phmc.sample(flagged(), Y, **call)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before
