"""Metropolis-Hastings with a Gaussian random walk; on a particle filter's estimate, PMMH."""

from phmc.mcmc.chain import Chain, Target, add_product, chance, copy_point, draw_momentum, evaluate
from phmc.native.random import uniform
from phmc.native.records import Record, Vector, zeros
from phmc.native.tasks import DONE, Routine, Task, copy


class _Walk(Record):
    chain: Chain
    target: Target
    noise: Vector


@Routine
def _transition(s: _Walk) -> int:
    chain, proposal = s.chain, s.target.point
    draw_momentum(chain, s.noise)
    copy(chain.current.position, proposal.position)
    add_product(chain.transposed, s.noise, chain.step_size, proposal.position)
    evaluate(chain, s.target)
    chain.steps += 1
    chain.acceptance = chance(proposal.log_density - chain.current.log_density)
    chain.moved = uniform(chain.random) < chain.acceptance
    if chain.moved:
        copy_point(proposal, chain.current)
    return DONE


def walk(chain: Chain, target: Target) -> Task:
    return _transition(_Walk(chain=chain, target=target, noise=zeros(chain.current.position.size)))
