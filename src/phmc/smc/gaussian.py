"""The backward step for a scalar Gaussian transition whose sd all particles share.

The transition's gradient is r d(mean) / sd + (r² - 1) d(log sd), for the residual r in sds. So it needs
only two moments of r under the pair weights, however many parameters there are. This module takes them
pair by pair, for `dense`; phmc.smc.fast takes them in linear time.
"""

from math import inf, nan

from phmc.native.lanes import (
    WIDTH,
    absolute,
    exp,
    fma,
    larger,
    load,
    rough_exp,
    smaller,
    spread,
    store,
    total,
    where,
)
from phmc.native.records import Record, Vector
from phmc.native.tasks import DONE, Routine, Task, copy, inline, run
from phmc.smc.backward import Smoothing

_HUGE = 1e150  # its square is still a double


class Moments(Record):
    """An estimator reads the sources' means in frame.out, and fills these and smoothing.earlier."""

    smoothing: Smoothing
    first: Vector  # sum_i P_ij r_ij / sd, for each source j
    second: float  # sum_ij P_ij r_ij²


class Gaussian(Record):
    moments: Moments
    mean: Task
    estimator: Task
    gradient: Task


@Routine
def gaussian_step(s: Gaussian) -> int:
    moments, frame, first = s.moments, s.moments.smoothing.cloud.frame, s.moments.first
    run(s.mean)
    if abs(frame.log_sd[0]) < 300:
        run(s.estimator)
    else:  # an sd of 0 or infinity has no score
        copy(moments.smoothing.current, moments.smoothing.earlier)
        moments.second = nan
        for j in range(0, first.size, WIDTH):
            store(nan, first, j)
    frame.weight, frame.log_sd_weight = first, moments.second - 1
    run(s.gradient)
    return DONE


class AllPairs(Record):
    moments: Moments
    log_weights: Vector
    pairs: Vector  # one row of P


@inline
def _kernel_row(s: AllPairs, x: float, mean: Vector, bend: float, top: float) -> tuple[float, float]:
    """pairs = W_j K_ij / exp(top); returns their sum, and their sum with (x - mean)²."""
    log_weights, pairs, mass, squares = s.log_weights, s.pairs, spread(0.0), spread(0.0)
    for j in range(0, pairs.size, WIDTH):
        gap = x - load(mean, j)
        square = gap * gap
        log_pair = fma(square, bend, load(log_weights, j))
        pair = rough_exp(smaller(0.0, log_pair - top) if top else log_pair)
        store(pair, pairs, j)
        mass, squares = mass + pair, fma(pair, square, squares)
    return total(mass), total(squares)


@Routine
def all_pairs(s: AllPairs) -> int:
    """P_ij = S_i W_j K_ij / sum_j W_j K_ij, with K_ij = exp(-r_ij² / 2); one row i at a time."""
    smoothing, first, pairs, log_weights = s.moments.smoothing, s.moments.first, s.pairs, s.log_weights
    cloud, frame, earlier = smoothing.cloud, smoothing.cloud.frame, smoothing.earlier
    mean, scale, second = frame.out, exp(-frame.log_sd[0]), 0.0
    for j in range(0, first.size, WIDTH):
        finite = absolute(load(mean, j)) < _HUGE
        store(where(finite, load(cloud.log_weights, frame.t - 1, j), -inf), log_weights, j)
        store(where(finite, load(mean, j), 0.0), mean, j)
        store(0.0, first, j)
        store(0.0, earlier, j)
    for i in range(cloud.count):
        if smoothing.current[i] == 0 or cloud.stop.requested:
            continue
        x, bend = frame.state[0, i], -0.5 * scale**2
        mass, squares = _kernel_row(s, x, mean, bend, 0.0)
        if mass < 1 / _HUGE:  # far from every source: take the row again, relative to its largest term
            top = -inf
            for j in range(cloud.count):
                top = larger(top, fma((x - mean[j]) ** 2, bend, log_weights[j]))
            mass, squares = _kernel_row(s, x, mean, bend, top)
        share = smoothing.current[i] / mass
        second += share * squares * scale**2
        for j in range(0, first.size, WIDTH):
            pair = load(pairs, j) * share
            store(load(earlier, j) + pair, earlier, j)
            store(fma(pair, x - load(mean, j), load(first, j)), first, j)
    for j in range(0, first.size, WIDTH):
        store(load(first, j) * scale**2, first, j)
    s.moments.second = second
    return DONE
