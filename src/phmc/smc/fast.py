"""The moments of the O(N²) score in linear time: as one block where the cloud allows, else in panels."""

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
from phmc.smc.block import (
    RADIUS,
    SAFE_RADIUS,
    Block,
    gather_linear_moments,
    gather_moments,
    is_accurate,
    lay_grid,
    pad,
    spread_sources,
    spread_targets,
)
from phmc.smc.gaussian import Moments
from phmc.smc.panels import NEGLIGIBLE

_DIFFUSE = 0.04  # with no smoothing weight above this, many pairs share the quadrature's error


class Fast(Record):
    moments: Moments
    block: Block
    panels: Task
    linear: int  # whether the mean is linear in the state before


@inline
def _survey(x: Vector, weight: Vector, least: float) -> tuple[float, float, float]:
    """The lowest and highest of the points that have more than the least weight, and the largest weight."""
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
    x_low, x_high, heaviest = _survey(x, current, NEGLIGIBLE)
    mean_low, mean_high, _ = _survey(mean, log_weights, -inf)
    block.fine = heaviest > _DIFFUSE
    # In sds above the lowest target: the span of the pairs' midpoints, its middle, and the reach from there.
    top = (x_high - x_low) * scale
    source_low = (mean_low - x_low) * scale
    source_top = (mean_high - x_low) * scale
    width, middle = (top + source_top - source_low) / 2, (top + source_top + source_low) / 4
    radius = max(max(top, source_top) - middle, middle - min(0.0, source_low))
    if width >= 0 and radius <= RADIUS:
        origin, u, v = middle + lay_grid(block, width), block.u, block.v
        share, log_weight = block.share, block.log_weight
        for i in range(0, x.size, WIDTH):
            weight, point = load(current, i), (load(mean, i) - x_low) * scale - origin
            store(where(weight > NEGLIGIBLE, (load(x, i) - x_low) * scale - origin, 0.0), u, i)
            store(where(weight > NEGLIGIBLE, weight, 0.0), share, i)
            inside = absolute(point) < radius + 0.5  # the others have no weight, or a mean that is NaN
            store(where(inside, point, 0.0), v, i)
            store(where(inside, load(log_weights, i), -inf), log_weight, i)
        pad(block, x.size, x.size)
        spread_sources(block)
        if radius <= SAFE_RADIUS or is_accurate(block):
            spread_targets(block)
            linear = s.linear and source_top - source_low > 1.5 and not block.fine
            s.moments.second = gather_linear_moments(block) if linear else gather_moments(block)
            for j in range(0, x.size, WIDTH):
                store(load(block.mass, j), smoothing.earlier, j)
                store(load(block.moment, j) * scale, s.moments.first, j)
            return DONE
    run(s.panels)
    return DONE
