"""Hamiltonian Monte Carlo. On a particle filter's estimates it is PHMC, and with one step particle MALA.

A transition draws a momentum, takes leapfrog steps, and accepts the end with the probability
min(1, exp(H_start - H_end)), where H is the energy (Neal 2011, MCMC using Hamiltonian dynamics, section 3.2;
Amri, Elvira and Wilson 2025, arXiv:2504.09875, for the particle version).

Each point of the trajectory gets its own random numbers for the filter, and the current point keeps the
estimates with which it was accepted. The leapfrog steps, a flip of the momentum and a reversal of those
random numbers then make a volume-preserving involution, so the test is exact whatever the score's error.
`refresh` estimates the current point anew, as the paper does; that chain does not converge to the posterior.
"""

from math import inf, pi

from phmc.mcmc.chain import (
    DIVERGENCE,
    Chain,
    Target,
    chance,
    copy_point,
    draw_momentum,
    evaluate,
    leapfrog,
)
from phmc.native.random import uniform
from phmc.native.records import Record, Vector, zeros
from phmc.native.tasks import DONE, Routine, Task, copy, dot

_LONGEST = 200.0  # the most steps that a trajectory takes on average, when they follow from the step size


class _Hamiltonian(Record):
    chain: Chain
    target: Target
    momentum: Vector
    steps: int
    jitter: int
    refresh: int


@Routine
def _transition(s: _Hamiltonian) -> int:
    chain, current, point = s.chain, s.chain.current, s.target.point
    steps = s.steps or int(min(pi / 2 / chain.step_size, _LONGEST)) + 1
    if s.jitter:
        steps = 1 + int(uniform(chain.random) * (2 * steps - 1))
    draw_momentum(chain, s.momentum)
    copy(current.position, point.position)
    if s.refresh:
        evaluate(chain, s.target)
        current.log_density, current.log_likelihood = point.log_density, point.log_likelihood
    else:
        copy(current.gradient, point.gradient)
    current.kinetic = dot(s.momentum, s.momentum) / 2
    start = end = current.kinetic - current.log_density
    for _ in range(steps):
        end = leapfrog(chain, s.target, s.momentum, chain.step_size)
        if end == inf:
            break
    chain.acceptance, chain.diverging = chance(start - end), not end - start < DIVERGENCE
    chain.moved = uniform(chain.random) < chain.acceptance
    if chain.moved:
        copy_point(point, current)
    return DONE


def hmc(chain: Chain, target: Target, steps: int | None, jitter: bool = False, refresh: bool = False) -> Task:
    """Return the transition. Without `steps`, a trajectory lasts a quarter of a standard normal's period.

    `jitter` draws the number of steps uniformly from 1 to 2 steps - 1, so that the trajectory's length cannot
    resonate with the period of any direction.
    """
    momentum, chain.current.kinetic = zeros(chain.current.position.size), chain.size / 2
    return _transition(
        _Hamiltonian(
            chain=chain, target=target, momentum=momentum, steps=steps or 0, jitter=jitter, refresh=refresh
        )
    )
