"""Metropolis-Hastings with a Gaussian random walk. On a particle filter's estimate it is PMMH.

The proposal is x' = x + e L z for a standard normal z, and it is accepted with the probability
min(1, p(x') / p(x)). With an unbiased estimate in place of p, kept for as long as the chain stays, the limit
is still p (Andrieu, Doucet and Holenstein 2010, section 2.4.2).
"""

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
