"""Sums against the Gaussian kernel K in linear time, for one block of points around the origin.

The targets u are the states at t and the sources v are the transition's means, both in units of its sd. Then

    K = exp(-(u - v)² / 2)  is proportional to  the integral over z of exp(-(u - z)²) exp(-(z - v)²).

The trapezoid rule on the grid z_g = g * spacing has positive terms only, so its error is relative, in the
tails too. With q = exp(2 spacing v),

    exp(-(v - z_g)²) = exp(-v²) q^g exp(-z_g²).

So a sum over the points is a power sum, and a sum over the grid is a polynomial: in q for the grid's upper
half, and in 1/q for its lower half. Given u and v, z is normal around their midpoint, so

    E[u - v] = 2 E[z - v],    E[(u - v)²] = 4 E[(z - v)²] - 1.

W, S and P are the filtering, smoothing and pair weights of phmc.smc.dense.
"""

import math

import numpy as np

from phmc.native.lanes import (
    WIDE,
    WIDTH,
    fma,
    load,
    load_wide,
    log,
    lowest,
    narrow,
    padded,
    rough_exp,
    rough_exp_pair,
    smaller,
    spread,
    spread_wide,
    store,
    total,
    where,
)
from phmc.native.records import Cube, Matrix, Record, Vector, zeros
from phmc.native.tasks import helper, inline

# The powers must stay within the range of a double. They always do for points within SAFE_RADIUS of the
# origin. Up to RADIUS they do unless a target is far from every source of any weight, which `is_accurate`
# detects by a log-density below _LEAST_LOG_DENSITY.
SAFE_RADIUS, RADIUS = 11.0, 20.0
_LEAST_LOG_DENSITY = -50.0
# The rule's relative error for one pair is 2 exp(-pi² / (2 spacing²)). That is 5e-9 on the coarse grid, which
# serves when many pairs average it out, and 2e-11 on the fine one. Each grid reaches its margin past the
# pairs' midpoints.
_SPACINGS, _MARGINS = (0.5, 0.44), (2.55, 3.2)
_LEAST_VARIANCE = 0.05  # the sources must vary this much for a line to be fitted through them
_MOST_NODES = 56  # the most grid points in each half
_UP, _DOWN = 0, 1  # the halves: g = 0, 1, ... and g = -1, -2, ...


class Block(Record):
    """The inputs are padded to a multiple of WIDE with points at 0 that have no weight."""

    targets: int  # the number of targets, with the padding
    sources: int
    fine: int  # whether to use the fine grid
    half: int  # the number of grid points in each half
    u: Vector
    v: Vector
    log_weight: Vector  # log W for each source, which is at most 0
    target_weight: Vector  # S for each target, to be passed back to the sources
    density: Vector  # exp(u_i²) sum_j W_j K_ij for each target, times a constant
    mass: Vector  # sum_i P_ij for each source
    moment: Vector  # sum_i P_ij (u_i - v_j) for each source
    source_factor: Vector  # W exp(-v²)
    q_target: Matrix  # q and 1/q
    q_source: Matrix
    sums: Cube  # a vector of partial sums for each grid point
    grid_kernels: Cube  # exp(-z²) on the coarse grid and on the fine one
    forward: Matrix  # the polynomial's coefficients, summed over the sources
    reverse: Matrix  # the same, summed over the targets
    u_sum: float  # the sums of u, u² and z² under P
    u_squares: float
    z_squares: float


def new_block(count: int) -> Block:
    size = padded(count, WIDE)
    grid = [range(_MOST_NODES), range(-1, -_MOST_NODES - 1, -1)]
    kernels = [[[math.exp(-((g * step) ** 2)) for g in half] for half in grid] for step in _SPACINGS]
    return Block(
        **{name: zeros(size) for name in ("u", "v", "log_weight", "target_weight", "source_factor")},
        **{name: zeros(size) for name in ("density", "mass", "moment")},
        **{name: zeros(2, size) for name in ("q_target", "q_source")},
        **{name: zeros(2, _MOST_NODES) for name in ("forward", "reverse")},
        sums=zeros(2, _MOST_NODES, WIDTH),
        grid_kernels=np.array(kernels),
    )


@inline
def lay_grid(s: Block, width: float) -> float:
    """Size the grid for midpoints that span `width`. Return how far the origin is above the span's middle."""
    spacing = _SPACINGS[s.fine]
    s.half = int((width / 2 + _MARGINS[s.fine]) / spacing + 0.5) + 1
    return spacing / 2


@inline
def pad(s: Block, targets: int, sources: int) -> None:
    s.targets, s.sources = (targets + WIDE - 1) // WIDE * WIDE, (sources + WIDE - 1) // WIDE * WIDE
    for i in range(targets, s.targets):
        s.u[i] = s.target_weight[i] = 0.0
    for j in range(sources, s.sources):
        s.v[j], s.log_weight[j] = 0.0, -math.inf


@inline
def _ratios(points: Vector, count: int, spacing: float, q: Matrix) -> None:
    for i in range(0, count, WIDE):
        up, down = rough_exp_pair(2 * spacing * load_wide(points, i))
        store(up, q, _UP, i)
        store(down, q, _DOWN, i)


@inline
def _power_sums(factor: Vector, q: Matrix, count: int, half: int, sums: Cube) -> None:
    """For each grid point g, set `sums` to the sum over the points of factor * q^g."""
    for g in range(half):
        store(0.0, sums, _UP, g, 0)
        store(0.0, sums, _DOWN, g, 0)
    for i in range(0, count, WIDE):
        up, down = load_wide(q, _UP, i), load_wide(q, _DOWN, i)
        rising = falling = load_wide(factor, i)
        for g in range(half):
            falling *= down
            store(load(sums, _UP, g, 0) + narrow(rising), sums, _UP, g, 0)
            store(load(sums, _DOWN, g, 0) + narrow(falling), sums, _DOWN, g, 0)
            rising *= up


@inline
def _polynomial(coefficients: Matrix, half: int, q: Matrix, count: int, out: Vector) -> None:
    """For each point, set `out` to the sum over the grid of coefficient * q^g."""
    for i in range(0, count, WIDE):
        up, down = load_wide(q, _UP, i), load_wide(q, _DOWN, i)
        upper, lower = spread_wide(coefficients[_UP, half - 1]), spread_wide(coefficients[_DOWN, half - 1])
        for g in range(half - 1, 0, -1):
            upper = fma(upper, up, coefficients[_UP, max(g - 1, 0)])
            lower = fma(lower, down, coefficients[_DOWN, max(g - 1, 0)])
        store(fma(lower, down, upper), out, i)


@helper
def sum_over_sources(s: Block) -> None:
    """Fill `density`, the predictive density at each target."""
    half, sums, forward, kernel = s.half, s.sums, s.forward, s.grid_kernels[s.fine]
    v, log_weight, factor, q = s.v, s.log_weight, s.source_factor, s.q_target
    for j in range(0, s.sources, WIDE):
        point = load_wide(v, j)
        store(rough_exp(fma(point, -point, load_wide(log_weight, j))), factor, j)
    _ratios(v, s.sources, _SPACINGS[s.fine], s.q_source)
    _ratios(s.u, s.targets, _SPACINGS[s.fine], q)
    _power_sums(factor, s.q_source, s.sources, half, sums)
    for side in range(2):
        for g in range(half):
            forward[side, g] = total(load(sums, side, g, 0)) * kernel[side, g] * kernel[side, g]
    _polynomial(forward, half, q, s.targets, s.density)


@helper
def is_accurate(s: Block) -> bool:
    least = spread(0.0)
    for i in range(0, s.targets, WIDTH):
        u = load(s.u, i)
        least = smaller(least, where(load(s.target_weight, i), log(load(s.density, i)) - u * u, 0.0))
    return lowest(least) > _LEAST_LOG_DENSITY


@helper
def sum_over_targets(s: Block) -> None:
    """Fill `reverse` and the sums under P, from which the moments follow. This overwrites `target_weight`."""
    half, sums, reverse, kernel = s.half, s.sums, s.reverse, s.grid_kernels[s.fine]
    target_weight, density = s.target_weight, s.density
    first = second = spread(0.0)
    for i in range(0, s.targets, WIDTH):
        weight, u = load(target_weight, i), load(s.u, i)
        first, second = fma(weight, u, first), fma(weight * u, u, second)
        store(where(weight, weight / load(density, i), 0.0), target_weight, i)
    _power_sums(target_weight, s.q_target, s.targets, half, sums)
    g_squared = 0.0
    for side in range(2):
        for g in range(half):
            power_sum = total(load(sums, side, g, 0))
            reverse[side, g] = power_sum * kernel[side, g] * kernel[side, g]
            g_squared += power_sum * s.forward[side, g] * (g + side) ** 2
    s.u_sum, s.u_squares, s.z_squares = total(first), total(second), _SPACINGS[s.fine] ** 2 * g_squared


@helper
def gather_moments(s: Block) -> float:
    """Fill `mass` and `moment`, and return the sum of P (u - v)²."""
    half, reverse, q, spacing, rest = s.half, s.reverse, s.q_source, _SPACINGS[s.fine], spread_wide(0.0)
    for j in range(0, s.sources, WIDE):
        up, down = load_wide(q, _UP, j), load_wide(q, _DOWN, j)
        upper, lower = spread_wide(reverse[_UP, half - 1]), spread_wide(reverse[_DOWN, half - 1])
        upper_prime = lower_prime = spread_wide(0.0)
        for g in range(half - 1, 0, -1):
            above, below = reverse[_UP, max(g - 1, 0)], reverse[_DOWN, max(g - 1, 0)]
            upper, upper_prime = fma(upper, up, above), fma(upper_prime, up, upper)
            lower, lower_prime = fma(lower, down, below), fma(lower_prime, down, lower)
        factor, v = load_wide(s.source_factor, j), load_wide(s.v, j)
        mass = factor * fma(lower, down, upper)
        twice_z = 2 * spacing * factor * fma(fma(lower_prime, down, lower), -down, upper_prime * up)
        moment = fma(-2 * v, mass, twice_z)
        store(mass, s.mass, j)
        store(moment, s.moment, j)
        rest += fma(2 * v, moment + twice_z, mass)
    return 4 * s.z_squares - total(rest)


@helper
def gather_linear_moments(s: Block) -> float:
    """Do as `gather_moments` at half the cost, if `moment` will only be summed against linear functions of v.

    Those sums follow from the marginal moments of u, v and z, since

        (u - v)² = 2 u² + 2 v² - (u + v)²    and    4 E[z²] = (u + v)² + 1.

    So `moment` is set to `mass` times the line in v that gives them. The targets' weights must add up to 1.
    """
    mass, v = s.mass, s.v
    _polynomial(s.reverse, s.half, s.q_source, s.sources, mass)
    first = second = spread(0.0)
    for j in range(0, s.sources, WIDTH):
        weight = load(mass, j) * load(s.source_factor, j)
        first, second = fma(weight, load(v, j), first), fma(weight * load(v, j), load(v, j), second)
        store(weight, mass, j)
    v_sum, v_squares = total(first), total(second)
    if v_squares - v_sum**2 < _LEAST_VARIANCE:
        return gather_moments(s)
    level, squares = s.u_sum - v_sum, 2 * (s.u_squares + v_squares) - 4 * s.z_squares + 1
    slope = ((s.u_squares - v_squares - squares) / 2 - level * v_sum) / (v_squares - v_sum**2)
    for j in range(0, s.sources, WIDTH):
        store(load(mass, j) * fma(slope, load(v, j) - v_sum, level), s.moment, j)
    return squares
