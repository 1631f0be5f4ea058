"""The general guide, on each family of draws, against exact likelihoods."""

from dataclasses import replace

import numpy as np
import pytest
from agreement import LIMIT, central_differences, flat, likelihood_error, mean_error
from drawing import DRAWING, Diffusion, Herd, series

import phmc
from phmc.inference.problem import Problem
from phmc.native.random import generator
from phmc.smc.anchors import guide_for
from phmc.smc.filter import ParticleFilter
from phmc.smc.guide import GeneralGuide, approximation_at


def runs(kind, count, **options):
    y = series(kind)
    return [phmc.particle_filter(kind(), y, kind.truth, seed=seed, **options) for seed in range(count)]


def logs(found):
    return np.array([run.log_likelihood for run in found])


def anchored(kind):
    problem = Problem(kind(), series(kind), None)
    theta = problem.parameters.flatten(kind.truth)
    guide = guide_for(problem.program, problem.series, theta)
    assert isinstance(guide, GeneralGuide)
    return problem, theta, guide


@pytest.mark.parametrize("kind", DRAWING)
@pytest.mark.parametrize("particles", [5, 150])
def test_the_estimate_is_unbiased(kind, particles):
    found = runs(kind, 1500 if particles == 5 else 200, particles=particles, proposal="guided")
    assert found[0].proposal == "guided"
    assert likelihood_error(logs(found), kind.exact(series(kind), **kind.truth)) < LIMIT


@pytest.mark.parametrize(("kind", "gain"), list(zip(DRAWING, [10, 1.5, 1.5, 5], strict=True)))
def test_it_is_less_noisy_than_the_bootstrap_filter(kind, gain):
    guided, plain = (logs(runs(kind, 200, particles=128, proposal=one)) for one in ("guided", "bootstrap"))
    assert plain.var() > gain * guided.var()


@pytest.mark.parametrize("kind", DRAWING)
def test_the_guided_score_is_the_exact_one_on_average(kind):
    found, y = runs(kind, 300, particles=64, proposal="guided", score="path"), series(kind)
    exact = central_differences(lambda theta: kind.exact(y, *theta), flat(kind.truth))
    weights = np.exp(logs(found) - kind.exact(y, **kind.truth))
    assert mean_error(weights[:, None] * ([flat(run.score) for run in found] - exact), 0) < LIMIT


def test_a_score_changes_no_particle():
    plain, scored = (runs(Herd, 3, particles=40, proposal="guided", score=score) for score in (None, "path"))
    np.testing.assert_array_equal(logs(plain), logs(scored))


@pytest.mark.parametrize("damage", [lambda path: 3 * path[..., ::-1], lambda path: np.nan * path])
def test_a_useless_anchor_leaves_the_estimate_unbiased(damage):
    problem, theta, guide = anchored(Herd)
    guide = replace(guide, anchor=damage(guide.anchor))
    engine = ParticleFilter(problem.program, problem.series, 200, proposal=guide, random=generator(1))
    estimates = [engine.run(theta) for _ in range(300)]
    assert likelihood_error(estimates, Herd.exact(series(Herd), **Herd.truth)) < LIMIT


def test_the_guide_depends_on_the_parameters_alone():
    problem, theta, guide = anchored(Herd)
    engine = ParticleFilter(problem.program, problem.series, 32, proposal=guide)
    first = engine.run(theta, generator(1))
    engine.run(0.5 * theta)
    assert engine.run(theta, generator(1)) == first


def test_the_approximation_is_close_for_a_model_that_is_gaussian_in_disguise():
    problem, theta, guide = anchored(Diffusion)
    approximation = approximation_at(problem.program, problem.series, guide.anchor)
    for other in (theta, 1.3 * theta):
        approximation.mode(other)
        assert approximation.log_likelihood == pytest.approx(
            Diffusion.exact(series(Diffusion), *other), abs=0.3
        )


def test_both_names_of_the_proposal_mean_the_same():
    guided, laplace = (runs(Herd, 2, particles=32, proposal=name) for name in ("guided", "laplace"))
    np.testing.assert_array_equal(logs(guided), logs(laplace))
