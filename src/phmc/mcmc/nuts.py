"""The No-U-Turn sampler (Hoffman and Gelman 2014, algorithm 3), in the multinomial form.

The trajectory doubles, forwards or backwards at random, until it turns: until the sum r of its momenta has
r'p <= 0 for the momentum p at either end. One of its points is then drawn, with a probability in proportion
to exp(-energy) (Betancourt 2017, A conceptual introduction to Hamiltonian Monte Carlo, appendix A).

It stays exact on a particle filter's estimates for the same reason as PHMC: each new point gets fresh random
numbers, the current point keeps its own, and points are drawn by their estimated densities.
"""

from math import inf

from phmc.mcmc.chain import (
    DIVERGENCE,
    Chain,
    Point,
    Target,
    chance,
    copy_point,
    draw_momentum,
    leapfrog,
    new_point,
)
from phmc.native.lanes import log, softplus
from phmc.native.random import uniform
from phmc.native.records import Cube, Matrix, Record, Vector, zeros
from phmc.native.tasks import DONE, Routine, Task, copy, dot, helper

# A segment of the trajectory is three rows: its first and last momentum as built, and the sum of all.
_FIRST, _LAST, _SUM = range(3)


class _Tree(Record):
    chain: Chain
    target: Target
    max_depth: int
    positions: Matrix  # of the two ends: backward, forward
    gradients: Matrix
    momenta: Matrix
    stack: Cube  # the whole trajectory, then the finished segments of the subtree being built
    candidate: Point
    energy: float  # at the start
    acceptances: float  # the sum over the points of min(1, exp(-energy error))


@helper
def _join(left: Matrix, right: Matrix) -> bool:
    """Make `left` cover both segments, and return whether they turn, as a whole or where they meet."""
    turns = False
    for inner, extra, outer in ((left, right[_FIRST], left[_FIRST]), (right, left[_LAST], right[_LAST])):
        for end in (extra, outer):
            turns |= dot(inner[_SUM], end) + dot(extra, end) <= 0
    for i in range(left.shape[1]):
        left[_SUM, i] += right[_SUM, i]
        left[_LAST, i] = right[_LAST, i]
    return turns or dot(left[_SUM], left[_FIRST]) <= 0 or dot(left[_SUM], left[_LAST]) <= 0


@helper
def _subtree(s: _Tree, momentum: Vector, step: float, depth: int) -> float:
    """Add 2^depth points as stack[1] and draw a candidate from them.

    Return the log of their total weight, or -inf if they diverge or turn.
    """
    chain, stack, height, log_weight = s.chain, s.stack, 1, -inf
    for leaf in range(1 << depth):
        gain = s.energy - leapfrog(chain, s.target, momentum, step)
        s.acceptances += chance(gain)
        if not gain > -DIVERGENCE:
            chain.diverging = 1
            return -inf
        log_weight = max(gain, log_weight) + softplus(-abs(gain - log_weight))
        if log(uniform(chain.random)) < gain - log_weight:
            copy_point(s.target.point, s.candidate)
        for row in range(3):
            copy(momentum, stack[height, row])
        height += 1
        while leaf & 1:  # each trailing 1 completes a pair of equal segments
            height, leaf = height - 1, leaf >> 1
            if _join(stack[height - 1], stack[height]):
                return -inf
    return log_weight


@Routine
def _transition(s: _Tree) -> int:
    chain, point, whole, first_step = s.chain, s.target.point, s.stack[0], s.chain.steps
    draw_momentum(chain, whole[_SUM])
    for side in range(2):
        copy(chain.current.position, s.positions[side])
        copy(chain.current.gradient, s.gradients[side])
        copy(whole[_SUM], s.momenta[side])
    chain.current.kinetic = dot(whole[_SUM], whole[_SUM]) / 2
    s.energy, s.acceptances = chain.current.kinetic - chain.current.log_density, 0.0
    chain.moved = chain.diverging = 0
    log_weight = 0.0
    for depth in range(s.max_depth):
        side = int(uniform(chain.random) < 0.5)
        copy(s.positions[side], point.position)
        copy(s.gradients[side], point.gradient)
        copy(s.momenta[1 - side], whole[_FIRST])
        copy(s.momenta[side], whole[_LAST])
        added = _subtree(s, s.momenta[side], (2 * side - 1) * chain.step_size, depth)
        if added == -inf:
            break
        if log(uniform(chain.random)) < added - log_weight:
            copy_point(s.candidate, chain.current)
            chain.moved = 1
        log_weight = max(added, log_weight) + softplus(-abs(added - log_weight))
        copy(point.position, s.positions[side])
        copy(point.gradient, s.gradients[side])
        if _join(whole, s.stack[1]):
            break
    chain.acceptance = s.acceptances / (chain.steps - first_step)
    return DONE


def nuts(chain: Chain, target: Target, max_depth: int) -> Task:
    width, chain.current.kinetic = chain.current.position.size, chain.size / 2
    ends = {name: zeros(2, width) for name in ("positions", "gradients", "momenta")}
    stack, candidate = zeros(max_depth + 2, 3, width), new_point(chain.size, target.point.path.size)
    return _transition(
        _Tree(chain=chain, target=target, max_depth=max_depth, stack=stack, candidate=candidate, **ends)
    )
