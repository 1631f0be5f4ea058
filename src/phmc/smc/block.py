"""Sums against the Gaussian kernel in linear time, for a block of points around the origin.

With targets u and sources v in units of the kernel's sd,

    exp(-(u - v)² / 2)  is proportional to  the integral over z of exp(-(u - z)²) exp(-(z - v)²).

The trapezoid rule on z_g = g spacing has positive terms only, so its error is relative, in the tails too.
As exp(-(v - z_g)²) = exp(-v²) q^g exp(-z_g²) with q = exp(2 spacing v), a sum over points is a power sum
and a sum over the grid is a polynomial: in q for the grid's upper half, and in 1/q for its lower half.
Given u and v, z is normal around their midpoint, so E[u - v] = 2 E[z - v] and
E[(u - v)²] = 4 E[(z - v)²] - 1.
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

# The powers must stay within the range of a double. For points within SAFE_RADIUS of the origin they do.
# Up to RADIUS they do unless a target is far from every source of any weight, which `is_accurate` tells.
SAFE_RADIUS, RADIUS = 11.0, 20.0
_LEAST_LOG_DENSITY = -50.0
# The rule's relative error for one pair is 2 exp(-pi² / (2 spacing²)): 5e-9 on the coarse grid, which serves
# when many pairs average it out, and 2e-11 on the fine one. A grid reaches a margin past the midpoints.
_SPACINGS, _MARGINS = (0.5, 0.44), (2.55, 3.2)
_LEAST_VARIANCE = 0.05  # of the sources, to fit a line through them
_MOST = 56  # grid points in each half
_UP, _DOWN = 0, 1  # the halves: g = 0, 1, ... and g = -1, -2, ...


class Block(Record):
    """Inputs are padded to WIDE with points at 0 of no weight."""

    targets: int  # how many, with the padding
    sources: int
    fine: int
    half: int  # grid points in each half
    u: Vector
    v: Vector
    log_weight: Vector  # of each source, at most 0
    share: Vector  # of each target, to be passed back to the sources
    density: Vector  # at each target: exp(u²) sum_j W_j K_ij, times a constant
    mass: Vector  # of each source: sum_i P_ij
    moment: Vector  # of each source: sum_i P_ij (u_i - v_j)
    lead: Vector  # W exp(-v²)
    q_target: Matrix  # q and 1/q
    q_source: Matrix
    sums: Cube  # a vector of partial sums for each grid point
    bells: Cube  # exp(-z²) on the coarse grid and on the fine one
    forward: Matrix  # polynomial coefficients: from the sources, and from the targets
    reverse: Matrix
    u_sum: float  # sums under P
    u_squares: float
    z_squares: float


def new_block(count: int) -> Block:
    size = padded(count, WIDE)
    grid = [range(_MOST), range(-1, -_MOST - 1, -1)]
    return Block(
        **{
            name: zeros(size)
            for name in ("u", "v", "log_weight", "share", "density", "mass", "moment", "lead")
        },
        **{name: zeros(2, size) for name in ("q_target", "q_source")},
        **{name: zeros(2, _MOST) for name in ("forward", "reverse")},
        sums=zeros(2, _MOST, WIDTH),
        bells=np.array(
            [[[math.exp(-((g * step) ** 2)) for g in half] for half in grid] for step in _SPACINGS]
        ),
    )


@inline
def lay_grid(s: Block, width: float) -> float:
    """Cover midpoints that span `width`; returns the origin's height above the middle of that span."""
    spacing = _SPACINGS[s.fine]
    s.half = int((width / 2 + _MARGINS[s.fine]) / spacing + 0.5) + 1
    return spacing / 2


@inline
def pad(s: Block, targets: int, sources: int) -> None:
    s.targets, s.sources = (targets + WIDE - 1) // WIDE * WIDE, (sources + WIDE - 1) // WIDE * WIDE
    for i in range(targets, s.targets):
        s.u[i] = s.share[i] = 0.0
    for j in range(sources, s.sources):
        s.v[j], s.log_weight[j] = 0.0, -math.inf


@inline
def _ratios(points: Vector, count: int, spacing: float, q: Matrix) -> None:
    for i in range(0, count, WIDE):
        up, down = rough_exp_pair(2 * spacing * load_wide(points, i))
        store(up, q, _UP, i)
        store(down, q, _DOWN, i)


@inline
def _power_sums(lead: Vector, q: Matrix, count: int, half: int, sums: Cube) -> None:
    """sums at g = the sum over the points of lead q^g."""
    for g in range(half):
        store(0.0, sums, _UP, g, 0)
        store(0.0, sums, _DOWN, g, 0)
    for i in range(0, count, WIDE):
        up, down = load_wide(q, _UP, i), load_wide(q, _DOWN, i)
        rising = falling = load_wide(lead, i)
        for g in range(half):
            falling *= down
            store(load(sums, _UP, g, 0) + narrow(rising), sums, _UP, g, 0)
            store(load(sums, _DOWN, g, 0) + narrow(falling), sums, _DOWN, g, 0)
            rising *= up


@inline
def _polynomial(coefficients: Matrix, half: int, q: Matrix, count: int, out: Vector) -> None:
    """out = the sum over the grid of coefficient q^g."""
    for i in range(0, count, WIDE):
        up, down = load_wide(q, _UP, i), load_wide(q, _DOWN, i)
        upper, lower = spread_wide(coefficients[_UP, half - 1]), spread_wide(coefficients[_DOWN, half - 1])
        for g in range(half - 1, 0, -1):
            upper = fma(upper, up, coefficients[_UP, max(g - 1, 0)])
            lower = fma(lower, down, coefficients[_DOWN, max(g - 1, 0)])
        store(fma(lower, down, upper), out, i)


@helper
def spread_sources(s: Block) -> None:
    """Fill `density`."""
    half, sums, forward, bell = s.half, s.sums, s.forward, s.bells[s.fine]
    v, log_weight, lead, q = s.v, s.log_weight, s.lead, s.q_target
    for j in range(0, s.sources, WIDE):
        point = load_wide(v, j)
        store(rough_exp(fma(point, -point, load_wide(log_weight, j))), lead, j)
    _ratios(v, s.sources, _SPACINGS[s.fine], s.q_source)
    _ratios(s.u, s.targets, _SPACINGS[s.fine], q)
    _power_sums(lead, s.q_source, s.sources, half, sums)
    for side in range(2):
        for g in range(half):
            forward[side, g] = total(load(sums, side, g, 0)) * bell[side, g] * bell[side, g]
    _polynomial(forward, half, q, s.targets, s.density)


@helper
def is_accurate(s: Block) -> bool:
    least = spread(0.0)
    for i in range(0, s.targets, WIDTH):
        u = load(s.u, i)
        least = smaller(least, where(load(s.share, i), log(load(s.density, i)) - u * u, 0.0))
    return lowest(least) > _LEAST_LOG_DENSITY


@helper
def spread_targets(s: Block) -> None:
    """Begin the way back, for P_ij = share_i W_j K_ij / sum_j W_j K_ij. It uses `share` up."""
    half, sums, reverse, bell, share, density = s.half, s.sums, s.reverse, s.bells[s.fine], s.share, s.density
    first = second = spread(0.0)
    for i in range(0, s.targets, WIDTH):
        weight, u = load(share, i), load(s.u, i)
        first, second = fma(weight, u, first), fma(weight * u, u, second)
        store(where(weight, weight / load(density, i), 0.0), share, i)
    _power_sums(share, s.q_target, s.targets, half, sums)
    g_squared = 0.0
    for side in range(2):
        for g in range(half):
            power_sum = total(load(sums, side, g, 0))
            reverse[side, g] = power_sum * bell[side, g] * bell[side, g]
            g_squared += power_sum * s.forward[side, g] * (g + side) ** 2
    s.u_sum, s.u_squares, s.z_squares = total(first), total(second), _SPACINGS[s.fine] ** 2 * g_squared


@helper
def gather_moments(s: Block) -> float:
    """Fill `mass` and `moment`; returns sum P (u - v)²."""
    half, reverse, q, spacing, rest = s.half, s.reverse, s.q_source, _SPACINGS[s.fine], spread_wide(0.0)
    for j in range(0, s.sources, WIDE):
        up, down = load_wide(q, _UP, j), load_wide(q, _DOWN, j)
        upper, lower = spread_wide(reverse[_UP, half - 1]), spread_wide(reverse[_DOWN, half - 1])
        upper_slope = lower_slope = spread_wide(0.0)
        for g in range(half - 1, 0, -1):
            above, below = reverse[_UP, max(g - 1, 0)], reverse[_DOWN, max(g - 1, 0)]
            upper, upper_slope = fma(upper, up, above), fma(upper_slope, up, upper)
            lower, lower_slope = fma(lower, down, below), fma(lower_slope, down, lower)
        lead, v = load_wide(s.lead, j), load_wide(s.v, j)
        mass = lead * fma(lower, down, upper)
        twice_z = 2 * spacing * lead * fma(fma(lower_slope, down, lower), -down, upper_slope * up)
        moment = fma(-2 * v, mass, twice_z)
        store(mass, s.mass, j)
        store(moment, s.moment, j)
        rest += fma(2 * v, moment + twice_z, mass)
    return 4 * s.z_squares - total(rest)


@helper
def gather_linear_moments(s: Block) -> float:
    """As gather_moments, at half the cost, when `moment` will only be summed against linear functions of v.

    Those sums follow from the three marginals, since (u - v)² = 2 u² + 2 v² - (u + v)² and
    4 E[z²] = (u + v)² + 1. So `moment` is the line in v that gives them. The shares must add up to 1.
    """
    mass, v = s.mass, s.v
    _polynomial(s.reverse, s.half, s.q_source, s.sources, mass)
    first = second = spread(0.0)
    for j in range(0, s.sources, WIDTH):
        weight = load(mass, j) * load(s.lead, j)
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
