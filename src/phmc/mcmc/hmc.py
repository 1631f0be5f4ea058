"""Hamiltonian Monte Carlo; on a particle filter's estimates, PHMC, and with one step, particle MALA.

Each point of the trajectory gets its own filter randomness, and the current point keeps the estimates it
was accepted with. Leapfrog, a momentum flip and reversing that randomness is then a volume-preserving
involution, so the usual acceptance test is exact whatever the score's error. `refresh` estimates the
current point anew, as the paper does; that chain does not have the posterior as its limit.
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

_LONGEST = 200.0  # mean steps, when they follow from the step size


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
    start = end = dot(s.momentum, s.momentum) / 2 - current.log_density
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
    """Without `steps`, a trajectory lasts a quarter of a standard normal's period.

    `jitter` draws the count from 1 to 2 steps - 1, so that no direction can resonate with it.
    """
    momentum = zeros(chain.current.position.size)
    return _transition(
        _Hamiltonian(
            chain=chain, target=target, momentum=momentum, steps=steps or 0, jitter=jitter, refresh=refresh
        )
    )
