"""The O(N²) score of phmc.smc.dense in linear time, for a scalar Gaussian transition.

The residual's moments (phmc.smc.gaussian) are summed as one block (phmc.smc.block) where the particles lie
close enough together, and in bins (phmc.smc.bins) otherwise.
"""

from math import inf, nan

from phmc.native.lanes import (
    WIDTH,
    absolute,
    exp,
    highest,
    larger,
    load,
    lowest,
    smaller,
    spread,
    store,
    where,
)
from phmc.native.records import Record, Vector
from phmc.native.tasks import DONE, Routine, Task, inline, run
from phmc.smc.bins import NEGLIGIBLE
from phmc.smc.block import (
    RADIUS,
    SAFE_RADIUS,
    Block,
    gather_linear_moments,
    gather_moments,
    is_accurate,
    lay_grid,
    pad,
    sum_over_sources,
    sum_over_targets,
)
from phmc.smc.gaussian import ResidualMoments

_DIFFUSE = 0.04  # if no smoothing weight is above this, many pairs average out the coarse grid's error
_LINEAR_SPAN = 1.5  # the sources must span this many sds for `gather_linear_moments` to be tried


class Fast(Record):
    moments: ResidualMoments
    block: Block
    bins: Task
    linear: int  # whether the transition's mean is linear in the previous state


@inline
def _extent(x: Vector, weight: Vector, least: float) -> tuple[float, float, float]:
    """Return the lowest and the highest point whose weight is above `least`, and the largest weight."""
    low, high, heaviest = spread(inf), spread(-inf), spread(-inf)
    for i in range(0, x.size, WIDTH):
        point = where(load(weight, i) > least, load(x, i), nan)
        low, high, heaviest = smaller(low, point), larger(high, point), larger(heaviest, load(weight, i))
    return lowest(low), highest(high), highest(heaviest)


@Routine
def fast(s: Fast) -> int:
    block, smoothing, frame = s.block, s.moments.smoothing, s.moments.smoothing.cloud.frame
    x, mean, current = frame.state[0], frame.out, smoothing.current
    log_weights, scale = smoothing.cloud.log_weights[frame.t - 1], exp(-frame.log_sd[0])
    x_low, x_high, heaviest = _extent(x, current, NEGLIGIBLE)
    mean_low, mean_high, _ = _extent(mean, log_weights, -inf)
    block.fine = heaviest > _DIFFUSE
    # Positions are in sds above the lowest target. The pairs' midpoints span `width` around `middle`, and no
    # point is farther than `radius` from there.
    top = (x_high - x_low) * scale
    source_low = (mean_low - x_low) * scale
    source_top = (mean_high - x_low) * scale
    width, middle = (top + source_top - source_low) / 2, (top + source_top + source_low) / 4
    radius = max(max(top, source_top) - middle, middle - min(0.0, source_low))
    if width >= 0 and radius <= RADIUS:
        origin, u, v = middle + lay_grid(block, width), block.u, block.v
        target_weight, log_weight = block.target_weight, block.log_weight
        for i in range(0, x.size, WIDTH):
            weight, point = load(current, i), (load(mean, i) - x_low) * scale - origin
            store(where(weight > NEGLIGIBLE, (load(x, i) - x_low) * scale - origin, 0.0), u, i)
            store(where(weight > NEGLIGIBLE, weight, 0.0), target_weight, i)
            inside = absolute(point) < radius + 0.5  # the others have no weight, or a mean that is NaN
            store(where(inside, point, 0.0), v, i)
            store(where(inside, load(log_weights, i), -inf), log_weight, i)
        pad(block, x.size, x.size)
        sum_over_sources(block)
        if radius <= SAFE_RADIUS or is_accurate(block):
            sum_over_targets(block)
            linear = s.linear and source_top - source_low > _LINEAR_SPAN and not block.fine
            s.moments.second = gather_linear_moments(block) if linear else gather_moments(block)
            for j in range(0, x.size, WIDTH):
                store(load(block.mass, j), smoothing.earlier, j)
                store(load(block.moment, j) * scale, s.moments.first, j)
            return DONE
    run(s.bins)
    return DONE
