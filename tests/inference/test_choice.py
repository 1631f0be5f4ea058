"""The choice among candidates is a pure function."""

from itertools import permutations

import pytest
from made_up import MadeUp

from phmc.errors import ModelError
from phmc.inference.choice import choose
from phmc.inference.strategies.independence import Independence
from phmc.inference.strategies.particle_score import ParticleScore
from phmc.inference.strategies.random_walk import RandomWalk
from phmc.inference.strategies.surrogate import Surrogate


def candidate(kind, cost, doubt=None):
    return kind(MadeUp(None), None, cost, doubt)


def test_the_cheapest_sound_candidate_wins_in_any_order_and_the_reason_accounts_for_all():
    offers = [
        candidate(Independence, 200),
        candidate(ParticleScore, 500),
        candidate(Surrogate, 100, "its tail is too light"),
        RandomWalk.declined("it is not needed"),
    ]
    assert {choose(order).strategy for order in permutations(offers)} == {offers[0]}
    assert choose(offers).reason == (
        "The choice is independence Metropolis-Hastings, with a made-up estimator, which has the least "
        "counted cost; Hamiltonian Monte Carlo on the score would cost 2.5 times as much; "
        "Hamiltonian Monte Carlo on the Laplace approximation was passed over because its tail is too light; "
        "a random walk was ruled out because it is not needed."
    )


def test_a_doubted_candidate_is_taken_if_there_is_no_other_and_the_doubt_is_told():
    choice = choose(
        [candidate(Surrogate, 100, "its tail is too light"), ParticleScore.declined("there is none")]
    )
    assert choice.strategy.name == "laplace"
    assert "is the only candidate, although its tail is too light" in choice.reason


def test_with_no_candidate_every_reason_is_given():
    with pytest.raises(ModelError, match=r"it is bent; and it has no score.*PMMH"):
        choose([Surrogate.declined("it is bent"), ParticleScore.declined("it has no score")])
