"""Each strategy, tuned on a made-up posterior. No chain runs."""

from math import inf

import numpy as np
import pytest
from examples import Case, Noiseless
from made_up import banana, problem_with, standard_normal, tuned

import phmc
from phmc.inference.estimators.particle import Particle
from phmc.inference.pilot import Pilot
from phmc.inference.problem import Problem
from phmc.inference.request import Request, request_of
from phmc.inference.strategies import STRATEGIES
from phmc.inference.strategies.base import Declined
from phmc.inference.strategies.independence import Independence
from phmc.inference.strategies.particle_score import ParticleScore
from phmc.inference.strategies.random_walk import RandomWalk
from phmc.inference.strategies.surrogate import Surrogate
from phmc.inference.target import evaluated

ONLY_GRADIENT, ONLY_WALK = Request(walk=False), Request(gradient=False, jumps=False)


@pytest.mark.parametrize(
    ("sampler", "names"),
    [
        (None, {"jumps", "random walk", "laplace", "particle score"}),
        (phmc.PMMH(), {"random walk"}),
        (phmc.PMMH(jumps=True), {"jumps", "random walk"}),
        (phmc.NUTS(target_accept=0.99, max_depth=3, transform=False), {"laplace", "particle score"}),
        (phmc.NUTS(score="laplace", particles=9), {"laplace"}),
        (phmc.NUTS(score="path"), {"particle score"}),
        (phmc.NUTS(particles=9), {"particle score"}),
        (phmc.NUTS(particles=9, proposal="laplace"), {"laplace", "particle score"}),
        (phmc.PHMC(refresh=True), {"particle score"}),
    ],
    ids=lambda value: "" if isinstance(value, set) else str(value),
)
def test_the_settings_say_which_strategies_compete(sampler, names):
    request = request_of(sampler, 3, has_init=False)
    assert {kind.name for kind in STRATEGIES if kind.is_requested(request)} == names


def test_the_structure_rules_strategies_out_before_anything_runs():
    def ruled_out(problem):
        return {kind.name for kind in STRATEGIES if kind.obstacle(problem, Request())}

    assert ruled_out(problem_with(16)) == set()
    assert ruled_out(problem_with(17)) == {"jumps"}
    assert ruled_out(Case("bent").problem) == {"laplace"}
    assert ruled_out(Problem(Noiseless(), [1.0, 0.5], None)) == {"particle score"}


def test_independent_proposals_are_offered_where_a_mixture_fits_and_a_walk_where_none_does():
    good, poor = tuned(), tuned(log_density=banana)
    assert Independence.tuned(*good, inf).jumps > 0.5
    assert "better proposal" in RandomWalk.tuned(*good, inf).reason
    assert "efficiency of only" in Independence.tuned(*poor, inf).reason
    assert 0 < RandomWalk.tuned(*poor, inf).jumps < 0.5


def test_the_mixture_gives_each_mode_its_mass():
    def uneven(x):
        return np.logaddexp(np.log(0.2) + standard_normal(x - 9), np.log(0.8) + standard_normal(x + 9))

    geometry = Independence.tuned(*tuned(1, centres=[[9.0], [-9.0]], log_density=uneven), inf).geometry
    error = np.sqrt(0.2 * 0.8 / 200)  # there are at least 200 effective points
    assert abs(geometry.modes.weights[0] - 0.2) < 4 * error


def test_a_walk_costs_more_with_parameters_and_with_noise():
    def cost(size, variance):
        return RandomWalk.tuned(*tuned(size, ONLY_WALK, variance=variance), inf).cost

    assert cost(12, 0) == pytest.approx(6 * cost(2, 0))
    assert cost(2, 1) > 3 * cost(2, 0)


def test_slow_moves_are_repeated_only_while_they_are_cheap():
    cheap, dear = (RandomWalk.tuned(*tuned(log_density=banana, price=price), inf) for price in (100, 1e6))
    assert (cheap.repeats, dear.repeats) == (3, 1)


def test_a_walk_that_is_set_by_hand_runs_no_search():
    request = request_of(phmc.PMMH(step_size=0.1, particles=9), 2, has_init=True)
    problem = problem_with(2)
    pilot = Pilot(problem, request, 1, search=pytest.fail)
    estimator = Particle(problem).tuned(pilot)
    assert RandomWalk.tuned(pilot, estimator, inf).geometry is None


def test_a_good_approximation_is_trusted_even_through_noise():
    candidate = Surrogate.tuned(*tuned(variance=0.3), inf)
    assert (candidate.doubt, candidate.geometry.tilt) == (None, None)


def test_an_approximation_that_is_off_by_a_shift_is_tilted_to_the_posterior():
    shift = np.array([1.0, -0.5])
    candidate = Surrogate.tuned(*tuned(log_density=lambda x: standard_normal(x - shift)), inf)
    assert candidate.doubt is None
    np.testing.assert_allclose(candidate.geometry.centre, shift, atol=1e-9)
    gradient = evaluated(candidate.surrogate(candidate.geometry, transform=True), shift)[1]
    np.testing.assert_allclose(gradient, 0, atol=1e-9)


def test_an_approximation_of_the_wrong_width_is_doubted():
    candidate = Surrogate.tuned(
        *tuned(request=ONLY_GRADIENT, log_density=lambda x: standard_normal(x / 3)), inf
    )
    assert "off by an sd" in candidate.doubt


def test_a_noisy_score_makes_trajectories_dearer():
    quiet, noisy = (ParticleScore.tuned(*tuned(scored={"score_variance": s}), inf) for s in (0, 6))
    assert noisy.cost > 3 * quiet.cost
    assert isinstance(ParticleScore.tuned(*tuned(), inf), Declined)


@pytest.mark.parametrize("kind", [Surrogate, ParticleScore])
def test_a_strategy_gives_up_only_if_it_cannot_win(kind):
    pilot, estimator = tuned(scored={})
    cost = kind.tuned(pilot, estimator, inf).cost
    assert kind.tuned(pilot, estimator, 1.01 * cost).cost == cost
    assert "would cost more" in kind.tuned(pilot, estimator, 0.99 * cost).reason
