"""Move on a cheap approximation of the target, then correct the move with one evaluation of the real one.

Let a transition that is reversible for the surrogate q take x to x'. Accepting x' with the probability

    min(1, [p(x') / q(x')] / [p(x) / q(x)])

makes it reversible for the target p. This is the surrogate transition method (Liu 2001, Monte Carlo
Strategies in Scientific Computing, section 9.4.3). With a particle filter's estimate for p it is exact as
PMMH is, and it costs one filter run however long the trajectory.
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
    """Return the transition that makes `move` on the surrogate and then tests it against `target`."""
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
    """Return the surrogate with slope' (position - origin) added to its log-density.

    The term levels off at `limit`, so that the tails keep their shape.
    """
    task = _evaluate_tilted(_Tilted(target=target, slope=slope, origin=origin, limit=limit))
    return Target(point=target.point, evaluate=task)
