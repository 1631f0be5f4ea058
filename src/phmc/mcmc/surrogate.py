"""Move on a cheap approximation of the target, then correct the move with one evaluation of the real one.

A transition that is reversible for the surrogate, accepted with the ratio of target / surrogate at its
two ends, is reversible for the target (Liu's surrogate transition). With a particle filter's estimate as
the target it is exact as PMMH is, and costs one filter run however long the trajectory.
"""

from math import inf

from phmc.mcmc.chain import Chain, Point, Target, chance, copy_point, evaluate, new_point
from phmc.native.lanes import logistic
from phmc.native.random import uniform
from phmc.native.records import Record, Vector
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


class _Tilted(Record):
    target: Target
    slope: Vector
    origin: Vector
    limit: float


@Routine
def _evaluate_tilted(s: _Tilted) -> int:
    run(s.target.evaluate)
    point, rise = s.target.point, 0.0
    for k in range(s.slope.size):
        rise += s.slope[k] * (point.position[k] - s.origin[k])
    tanh = 2 * logistic(2 * rise / s.limit) - 1
    if abs(point.log_density) < inf:
        point.log_density += s.limit * tanh
        for k in range(s.slope.size):
            point.gradient[k] += (1 - tanh * tanh) * s.slope[k]
    return DONE


def tilted(target: Target, slope: Vector, origin: Vector, limit: float) -> Target:
    """A surrogate plus slope . (position - origin), levelling off at `limit` to spare its tails."""
    task = _evaluate_tilted(_Tilted(target=target, slope=slope, origin=origin, limit=limit))
    return Target(point=target.point, evaluate=task)
