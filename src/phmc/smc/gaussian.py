"""The backward step for a scalar Gaussian transition whose sd is the same for all particles.

For the residual r = (state - mean) / sd, the gradient of the transition's log-density is

    r grad(mean) / sd + (r² - 1) grad(log sd).

So the score needs only two moments of r under the pair weights P of phmc.smc.dense, however many parameters
there are. This module sums them pair by pair, for score="dense". phmc.smc.fast sums them in linear time.
"""

from math import inf, nan

from phmc.laplace.rows import assign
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

_HUGE = 1e150  # the square of a smaller number does not overflow
_LARGEST_LOG_SD = 300  # beyond this in either direction, the sd counts as infinite or 0


class ResidualMoments(Record):
    """An estimator reads the transition's means from frame.out, and fills these and smoothing.earlier."""

    smoothing: Smoothing
    first: Vector  # sum_i P_ij r_ij / sd, for each source j
    second: float  # sum_ij P_ij r_ij²


class GaussianStep(Record):
    moments: ResidualMoments
    mean: Task
    estimator: Task
    gradient: Task


@Routine
def gaussian_step(s: GaussianStep) -> int:
    moments, frame, first = s.moments, s.moments.smoothing.cloud.frame, s.moments.first
    run(s.mean)
    if abs(frame.log_sd[0]) < _LARGEST_LOG_SD:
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
    moments: ResidualMoments
    log_weights: Vector
    pairs: Vector  # one row of P


@inline
def _kernel_row(s: AllPairs, x: float, mean: Vector, coefficient: float, top: float) -> tuple[float, float]:
    """Set `pairs` to W_j K_ij / exp(top). Return their sum, and their sum weighted by (x - mean)²."""
    log_weights, pairs, mass, squares = s.log_weights, s.pairs, spread(0.0), spread(0.0)
    for j in range(0, pairs.size, WIDTH):
        gap = x - load(mean, j)
        square = gap * gap
        log_pair = fma(square, coefficient, load(log_weights, j))
        pair = rough_exp(smaller(0.0, log_pair - top) if top else log_pair)
        store(pair, pairs, j)
        mass, squares = mass + pair, fma(pair, square, squares)
    return total(mass), total(squares)


@Routine
def all_pairs(s: AllPairs) -> int:
    """Compute the moments from one row i of P at a time, with K_ij = exp(-r_ij² / 2)."""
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
        x, coefficient = frame.state[0, i], -0.5 * scale**2
        mass, squares = _kernel_row(s, x, mean, coefficient, 0.0)
        # A state far from every mean underflows, so its row is taken again relative to its largest term.
        if mass < 1 / _HUGE:
            top = -inf
            for j in range(cloud.count):
                top = larger(top, fma((x - mean[j]) ** 2, coefficient, log_weights[j]))
            mass, squares = _kernel_row(s, x, mean, coefficient, top)
        factor = smoothing.current[i] / mass
        second += factor * squares * scale**2
        for j in range(0, first.size, WIDTH):
            pair = load(pairs, j) * factor
            store(load(earlier, j) + pair, earlier, j)
            store(fma(pair, x - load(mean, j), load(first, j)), first, j)
    assign(first, scale**2, first)
    s.moments.second = second
    return DONE
