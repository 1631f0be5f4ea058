"""Strategies for sampling. Each is one file, and `base.Strategy` says what it must provide."""

from phmc.inference.strategies.base import Strategy
from phmc.inference.strategies.independence import Independence
from phmc.inference.strategies.particle_score import ParticleScore
from phmc.inference.strategies.random_walk import RandomWalk
from phmc.inference.strategies.surrogate import Surrogate

# The order does not decide the choice. Those that are cheap to tune come first, so that a later one can give
# up as soon as it knows that it will cost more.
STRATEGIES: list[type[Strategy]] = [Independence, RandomWalk, Surrogate, ParticleScore]
