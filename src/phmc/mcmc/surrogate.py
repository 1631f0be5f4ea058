"""Move on a cheap approximation of the target, then correct the move with one evaluation of the real one.

A transition that is reversible for the surrogate, accepted with the ratio of target / surrogate at its
two ends, is reversible for the target (Liu's surrogate transition). With a particle filter's estimate as
the target it is exact as PMMH is, and costs one filter run however long the trajectory.
"""

from phmc.mcmc.chain import Chain, Point, Target, chance, copy_point, evaluate, new_point
from phmc.native.random import uniform
from phmc.native.records import Record
from phmc.native.tasks import DONE, Routine, Task, copy, run


class _Corrected(Record):
    chain: Chain
    move: Task
    target: Target
    before: Point


@Routine
def _transition(s: _Corrected) -> int:
    chain, current, exact = s.chain, s.chain.current, s.target.point
    copy_point(current, s.before)
    run(s.move)
    copy(current.position, exact.position)
    evaluate(chain, s.target)
    excess = exact.log_density - current.log_density
    chain.correction = chance(excess - s.before.excess)
    if uniform(chain.random) < chain.correction:
        current.excess, current.log_likelihood = excess, exact.log_likelihood
        copy(exact.path, current.path)
    else:
        copy_point(s.before, current)
        chain.moved = 0
    return DONE


def corrected(chain: Chain, move: Task, target: Target) -> Task:
    """`move` is a transition of `chain` on the surrogate."""
    before = new_point(chain.size, chain.current.path.size)
    return _transition(_Corrected(chain=chain, move=move, target=target, before=before))
