"""The O(N²) score in linear time, for a scalar Gaussian transition whose sd all particles share.

The transition's gradient is (r d(mean) / sd) + (r² - 1) d(log sd) for the residual r in sds, so it
needs only two moments of r under the pair weights. phmc.smc.block computes those.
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
from phmc.smc.block import RADIUS, lay_grid, pad, pass_back, spread_sources
from phmc.smc.panels import NEGLIGIBLE, Wide

_MANY = 128  # with this many particles the outermost pairs weigh so little that a shorter grid serves


class Fast(Record):
    wide: Wide
    wide_step: Task
    mean: Task
    gradient: Task


@inline
def _span(x: Vector, weight: Vector, least: float) -> tuple[float, float]:
    low, high = spread(inf), spread(-inf)
    for i in range(0, x.size, WIDTH):
        point = where(load(weight, i) > least, load(x, i), nan)
        low, high = smaller(low, point), larger(high, point)
    return lowest(low), highest(high)


@Routine
def fast_step(s: Fast) -> int:
    wide, block, smoothing = s.wide, s.wide.block, s.wide.smoothing
    cloud, frame, current, earlier = (
        smoothing.cloud,
        smoothing.cloud.frame,
        smoothing.current,
        smoothing.earlier,
    )
    run(s.mean)
    x, mean, log_weights, scale = (
        frame.state[0],
        frame.out,
        cloud.log_weights[frame.t - 1],
        exp(-frame.log_sd[0]),
    )
    x_low, x_high = _span(x, current, NEGLIGIBLE)
    mean_low, mean_high = _span(mean, log_weights, -inf)
    width = (x_high - x_low + (mean_high - mean_low)) / 2 * scale
    base = x_low + (mean_low - x_low) / 2
    extent = max(
        max(x_high, mean_high) - base - width / 2 / scale, base + width / 2 / scale - min(x_low, mean_low)
    )
    masses, moments = earlier, wide.moment
    if not abs(frame.log_sd[0]) < 700:  # an sd of 0 or infinity has no score
        wide.squares, masses = nan, current
    elif width >= 0 and extent * scale <= RADIUS:
        origin = lay_grid(block, width, 2.4 if cloud.count >= _MANY else 3.0)
        u, v, share, log_weight = block.u, block.v, block.share, block.log_weight
        for i in range(0, x.size, WIDTH):
            weight, point = load(current, i), (load(mean, i) - base) * scale - origin
            store(where(weight > NEGLIGIBLE, (load(x, i) - base) * scale - origin, 0.0), u, i)
            store(where(weight > NEGLIGIBLE, weight, 0.0), share, i)
            inside = absolute(point) < RADIUS + 0.5  # the others have no weight, or a mean that is NaN
            store(where(inside, point, 0.0), v, i)
            store(where(inside, load(log_weights, i), -inf), log_weight, i)
        pad(block, x.size, x.size)
        spread_sources(block)
        wide.squares = pass_back(block)
        masses, moments = block.mass, block.moment
    else:
        run(s.wide_step)
    for j in range(0, x.size, WIDTH):
        store(load(masses, j), earlier, j)
        store(load(moments, j) * scale, wide.moment, j)
    frame.weight, frame.log_sd_weight = wide.moment, wide.squares - 1
    run(s.gradient)
    return DONE
