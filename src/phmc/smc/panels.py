"""The fast score for a cloud too wide for one block: cut it into panels, and take each pair that matters.

For panels centred `gap` apart, the kernel is that of one block times exp(-gap²/2 - gap u + gap v). So
any pair is a block with tilted weights, and the sums over blocks are taken in logarithms.
"""

from math import inf

import numpy as np

from phmc.native.lanes import WIDTH, absolute, exp, larger, load, log, log1p, padded, sqrt, store
from phmc.native.records import Indices, Record, Vector, zeros
from phmc.native.tasks import DONE, Routine, helper, inline
from phmc.smc.backward import Smoothing
from phmc.smc.block import Block, lay_grid, log_factor, pad, pass_back, spread_sources
from phmc.smc.forward import ancestor_of

NEGLIGIBLE = 1e-16  # a smoothing weight too small to pass back
_PANEL = 12.0  # the width of one, in sds
_MARGIN = 3.0
_IGNORED = 24.0  # a pair is left out if its log-weight is this far below that of a known pair


class Panels(Record):
    """Points in rough order: panel p is order[start[p] : start[p + 1]], and spans low[p] to high[p]."""

    count: int
    order: Indices
    start: Indices
    low: Vector
    high: Vector
    unsorted: Indices


class Wide(Record):
    smoothing: Smoothing
    block: Block
    targets: Panels
    sources: Panels
    log_density: Vector  # of each target in a panel, over all blocks
    log_part: Vector  # and over one
    moment: Vector  # the results: sum_i P_ij r_ij for each source, and sum P_ij r_ij², for residuals r in sds
    squares: float


def new_wide(smoothing: Smoothing, block: Block) -> Wide:
    size = padded(smoothing.cloud.count)

    def panels() -> Panels:
        order, start, unsorted = np.zeros((3, size + 2), np.int32)
        return Panels(order=order, start=start, unsorted=unsorted, low=zeros(size), high=zeros(size))

    rows = {name: zeros(size) for name in ("log_density", "log_part", "moment")}
    return Wide(smoothing=smoothing, block=block, targets=panels(), sources=panels(), **rows)


@helper
def _sift(x: Vector, order: Indices, parent: int, end: int) -> None:
    while 2 * parent + 1 < end:
        child = 2 * parent + 1
        if child + 1 < end and x[order[child + 1]] > x[order[child]]:
            child += 1
        if x[order[child]] <= x[order[parent]]:
            return
        order[parent], order[child] = order[child], order[parent]
        parent = child


@helper
def _heapsort(x: Vector, order: Indices, count: int) -> None:
    """In place, since compiled code allocates nothing."""
    for parent in range(count // 2 - 1, -1, -1):
        _sift(x, order, parent, count)
    for end in range(count - 1, 0, -1):
        order[0], order[end] = order[end], order[0]
        _sift(x, order, np.intp(0), end)


@helper
def _cut(s: Panels, x: Vector, weight: Vector, least: float, sd: float) -> None:
    """Sort the points of more than the least weight to within one sd, and cut them into panels."""
    order, start, unsorted, low, high, count = s.order, s.start, s.unsorted, inf, -inf, 0
    for i in range(x.size):
        if weight[i] > least and abs(x[i]) < inf:
            order[count] = unsorted[count] = i
            low, high, count = min(low, x[i]), max(high, x[i]), count + 1
    if high - low < count * sd:  # a counting sort, in linear time
        buckets, scale = int((high - low) / sd) + 1 if count else 0, 1 / sd
        for b in range(buckets + 1):
            start[b] = 0
        for i in unsorted[:count]:
            start[min(int((x[i] - low) * scale), buckets - 1) + 1] += 1
        for b in range(buckets):
            start[b + 1] += start[b]
        for i in unsorted[:count]:
            b = min(int((x[i] - low) * scale), buckets - 1)
            order[start[b]] = i
            start[b] += 1
    else:
        _heapsort(x, order, count)
    s.count = position = 0
    while position < count:
        start[s.count] = position
        low = high = x[order[position]]
        while position < count and x[order[position]] - low <= _PANEL * sd:
            low, high, position = min(low, x[order[position]]), max(high, x[order[position]]), position + 1
        s.low[s.count], s.high[s.count] = low, high
        s.count += 1
    start[s.count] = count


@inline
def _panels_below(ends: Vector, count: int, level: float) -> int:
    low, high = 0, count
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if ends[middle] < level else (low, middle)
    return low


@helper
def _open_block(s: Wide, a: int, b: int, sd: float) -> float:
    """Fill `log_part` for target panel a and source panel b; returns the gap between their origins."""
    block, frame, targets, sources = s.block, s.smoothing.cloud.frame, s.targets, s.sources
    x, mean, log_weights = frame.state[0], frame.out, s.smoothing.cloud.log_weights[frame.t - 1]
    target_width, source_width = (
        (targets.high[a] - targets.low[a]) / sd,
        (sources.high[b] - sources.low[b]) / sd,
    )
    width = (target_width + source_width) / 2
    shift = lay_grid(block, width, _MARGIN) - width / 2
    target_origin, source_origin = target_width / 2 + shift, source_width / 2 + shift
    gap = (targets.low[a] - sources.low[b]) / sd + target_origin - source_origin
    u, v, tilted, target_low, source_low, scale = (
        block.u,
        block.v,
        block.log_weight,
        targets.low[a],
        sources.low[b],
        1 / sd,
    )
    rows = targets.order[targets.start[a] : targets.start[a + 1]]
    columns, top = sources.order[sources.start[b] : sources.start[b + 1]], -inf
    for k, i in enumerate(rows):
        u[k] = (x[i] - target_low) * scale - target_origin
    for k, j in enumerate(columns):
        v[k] = (mean[j] - source_low) * scale - source_origin
        tilted[k] = log_weights[j] + gap * v[k]
        top = max(top, tilted[k])
    for k in range(columns.size):
        tilted[k] -= top
    pad(block, rows.size, columns.size)
    spread_sources(block)
    for k in range(0, rows.size, WIDTH):
        point = load(u, k)
        store(
            log(load(block.density, k)) + log_factor(block, point) - gap * (point + gap / 2) + top,
            s.log_part,
            k,
        )
    return gap


@Routine
def wide_step(s: Wide) -> int:
    """Fill smoothing.earlier, `moment` and `squares`, from the sources' means in frame.out."""
    block, cloud, frame, sources = s.block, s.smoothing.cloud, s.smoothing.cloud.frame, s.sources
    current, earlier, moment, log_density, log_part = (
        s.smoothing.current,
        s.smoothing.earlier,
        s.moment,
        s.log_density,
        s.log_part,
    )
    x, mean, log_weights, sd = frame.state[0], frame.out, cloud.log_weights[frame.t - 1], exp(frame.log_sd[0])
    _cut(s.targets, x, current, NEGLIGIBLE, sd)
    _cut(sources, mean, log_weights, -inf, sd)
    s.squares = 0.0
    for j in range(earlier.size):
        earlier[j] = moment[j] = 0.0
    for a in range(s.targets.count):
        rows, depth = s.targets.order[s.targets.start[a] : s.targets.start[a + 1]], 0.0
        for k, i in enumerate(rows):  # a target's density is at least what its own ancestor gives it
            j = ancestor_of(cloud, frame.t, i)
            depth, log_density[k] = max(depth, 0.5 * ((x[i] - mean[j]) / sd) ** 2 - log_weights[j]), -inf
        reach = sd * sqrt(2 * (depth + _IGNORED))
        first = _panels_below(sources.high, sources.count, np.nextafter(s.targets.low[a] - reach, -inf))
        end = _panels_below(sources.low, sources.count, np.nextafter(s.targets.high[a] + reach, inf))
        for b in range(first, end):
            gap = _open_block(s, a, b, sd)
            for k in range(0, rows.size, WIDTH):
                old, new = load(log_density, k), load(log_part, k)
                store(larger(old, new) + log1p(exp(-absolute(old - new))), log_density, k)
        for b in range(end - 1, first - 1, -1):
            if b < end - 1:  # the last block is still open
                gap = _open_block(s, a, b, sd)
            for k in range(0, rows.size, WIDTH):
                store(exp(load(log_part, k) - load(log_density, k)), block.share, k)
            for k in range(block.targets):
                block.share[k] = block.share[k] * current[rows[k]] if k < rows.size else 0.0
            squares = pass_back(block)
            for k, j in enumerate(sources.order[sources.start[b] : sources.start[b + 1]]):
                earlier[j] += block.mass[k]
                moment[j] += block.moment[k] + gap * block.mass[k]
                squares += gap * (2 * block.moment[k] + gap * block.mass[k])
            s.squares += squares
    return DONE
