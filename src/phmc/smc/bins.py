"""The fast score for particles that are too spread out for one block (phmc.smc.block).

The targets and the sources are each cut into bins, and every pair of bins that matters is summed as a block.
For two bins whose origins are `gap` apart, with u and v measured from those origins, the kernel is

    exp(-(u - v)² / 2) exp(-gap² / 2 - gap u + gap v).

So any pair of bins is a block with exponentially tilted weights. The sums over blocks are taken in
logarithms.
"""

from math import inf

import numpy as np

from phmc.laplace.rows import clear
from phmc.native.lanes import WIDTH, absolute, exp, larger, load, log, softplus, sqrt, store
from phmc.native.records import Indices, Record, Vector, zeros
from phmc.native.tasks import DONE, Routine, helper, inline
from phmc.smc.block import Block, gather_moments, lay_grid, pad, sum_over_sources, sum_over_targets
from phmc.smc.forward import ancestor_of
from phmc.smc.gaussian import ResidualMoments

NEGLIGIBLE = 1e-16  # a smoothing weight of at most this is not passed back
_BIN_WIDTH = 12.0  # in sds of the transition
_CROWD = 32  # with this many points to a bin, the coarse grid's error averages out
_IGNORED = 24.0  # a pair is left out if its log-weight is this far below that of a known pair


class Bins(Record):
    """Bin p holds the points order[start[p] : start[p + 1]], and spans low[p] to high[p]."""

    count: int
    order: Indices
    start: Indices
    low: Vector
    high: Vector
    unsorted: Indices


class BinnedSums(Record):
    moments: ResidualMoments
    block: Block
    targets: Bins
    sources: Bins
    log_density: Vector  # for each target in one bin, its log-density from all source bins
    log_part: Vector  # the same from a single source bin


def new_binned_sums(moments: ResidualMoments, block: Block) -> BinnedSums:
    size = moments.first.size

    def bins() -> Bins:
        order, start, unsorted = np.zeros((3, size + 2), np.int32)
        return Bins(order=order, start=start, unsorted=unsorted, low=zeros(size), high=zeros(size))

    rows = {name: zeros(size) for name in ("log_density", "log_part")}
    return BinnedSums(moments=moments, block=block, targets=bins(), sources=bins(), **rows)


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
    """Sort `order` by x in place, since compiled code allocates nothing."""
    for parent in range(count // 2 - 1, -1, -1):
        _sift(x, order, parent, count)
    for end in range(count - 1, 0, -1):
        order[0], order[end] = order[end], order[0]
        _sift(x, order, 0, end)


@helper
def _cut(s: Bins, x: Vector, weight: Vector, least: float, sd: float) -> None:
    """Sort the points whose weight is above `least` to within one sd, and cut them into bins."""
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
        while position < count and x[order[position]] - low <= _BIN_WIDTH * sd:
            low, high, position = min(low, x[order[position]]), max(high, x[order[position]]), position + 1
        s.low[s.count], s.high[s.count] = low, high
        s.count += 1
    start[s.count] = count


@inline
def _bins_below(ends: Vector, count: int, level: float) -> int:
    low, high = 0, count
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if ends[middle] < level else (low, middle)
    return low


@helper
def _open_block(s: BinnedSums, a: int, b: int, sd: float) -> float:
    """Fill `log_part` for target bin a and source bin b, and return the gap between their origins."""
    block, cloud, targets, sources = s.block, s.moments.smoothing.cloud, s.targets, s.sources
    x, mean, log_weights = cloud.frame.state[0], cloud.frame.out, cloud.log_weights[cloud.frame.t - 1]
    u, v, tilted, scale = block.u, block.v, block.log_weight, 1 / sd
    target_low, source_low = targets.low[a], sources.low[b]
    target_half = (targets.high[a] - target_low) * scale / 2
    source_half = (sources.high[b] - source_low) * scale / 2
    shift = lay_grid(block, target_half + source_half)
    gap = (target_low - source_low) * scale + target_half - source_half
    rows = targets.order[targets.start[a] : targets.start[a + 1]]
    columns, top = sources.order[sources.start[b] : sources.start[b + 1]], -inf
    for k in range(rows.size):
        u[k] = (x[max(rows[k], 0)] - target_low) * scale - (target_half + shift)
    for k in range(columns.size):
        j = max(columns[k], 0)
        v[k] = point = (mean[j] - source_low) * scale - (source_half + shift)
        tilted[k] = log_weight = log_weights[j] + gap * point
        top = larger(top, log_weight)
    for k in range(columns.size):
        tilted[k] -= top
    pad(block, rows.size, columns.size)
    sum_over_sources(block)
    for k in range(0, rows.size, WIDTH):
        points = load(u, k)
        tilt = top - gap * (points + gap / 2)
        store(log(load(block.density, k)) - points * points + tilt, s.log_part, k)
    return gap


@helper
def _near_bins(s: BinnedSums, a: int, sd: float) -> tuple[int, int]:
    """Return the range of source bins that matter to target bin a.

    A target's density is at least the term from its own ancestor, which bounds how far away a source can
    matter.
    """
    cloud, targets, sources, depth = s.moments.smoothing.cloud, s.targets, s.sources, 0.0
    frame, scale = cloud.frame, 1 / sd
    for i in targets.order[targets.start[a] : targets.start[a + 1]]:
        j = ancestor_of(cloud, frame.t, i)
        residual = (frame.state[0, i] - frame.out[j]) * scale
        depth = larger(depth, 0.5 * residual**2 - cloud.log_weights[frame.t - 1, j])
    reach = sd * sqrt(2 * (depth + _IGNORED))
    return (
        _bins_below(sources.high, sources.count, np.nextafter(targets.low[a] - reach, -inf)),
        _bins_below(sources.low, sources.count, np.nextafter(targets.high[a] + reach, inf)),
    )


@helper
def _pass_back_block(s: BinnedSums, rows: Indices, columns: Indices, gap: float, scale: float) -> None:
    """Pass back the fraction of each target's smoothing weight that this block has of its density."""
    block, moments, weight = s.block, s.moments, s.block.target_weight
    current, earlier, first = moments.smoothing.current, moments.smoothing.earlier, moments.first
    for k in range(0, rows.size, WIDTH):
        store(exp(load(s.log_part, k) - load(s.log_density, k)), weight, k)
    for k in range(block.targets):
        weight[k] = weight[k] * current[max(rows[k], 0)] if k < rows.size else 0.0
    sum_over_targets(block)
    second, mass, moment = gather_moments(block), block.mass, block.moment
    for k in range(columns.size):
        j = max(columns[k], 0)
        earlier[j] += mass[k]
        first[j] += (moment[k] + gap * mass[k]) * scale
        second += gap * (2 * moment[k] + gap * mass[k])
    moments.second += second


@Routine
def in_bins(s: BinnedSums) -> int:
    smoothing, targets, sources, log_density = s.moments.smoothing, s.targets, s.sources, s.log_density
    frame, sd = smoothing.cloud.frame, exp(smoothing.cloud.frame.log_sd[0])
    _cut(targets, frame.state[0], smoothing.current, NEGLIGIBLE, sd)
    _cut(sources, frame.out, smoothing.cloud.log_weights[frame.t - 1], -inf, sd)
    s.block.fine |= _CROWD * targets.count > smoothing.cloud.count
    s.moments.second = 0.0
    clear(smoothing.earlier)
    clear(s.moments.first)
    for a in range(targets.count):
        rows = targets.order[targets.start[a] : targets.start[a + 1]]
        first, end = _near_bins(s, a, sd)
        for b in range(first, end):
            gap = _open_block(s, a, b, sd)
            for k in range(0, rows.size, WIDTH):
                old, new = load(log_density, k), load(s.log_part, k)
                store(larger(old, new) + softplus(-absolute(old - new)) if b > first else new, log_density, k)
        for b in range(end - 1, first - 1, -1):
            if b < end - 1:  # the last block is still open
                gap = _open_block(s, a, b, sd)
            _pass_back_block(s, rows, sources.order[sources.start[b] : sources.start[b + 1]], gap, 1 / sd)
    return DONE
