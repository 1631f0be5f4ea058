"""Sums against the Gaussian kernel in linear time, for a block of points that lie near the origin.

With targets u and sources v in units of the kernel's sd,

    exp(-(u - v)² / 2)  is proportional to  the integral over z of exp(-(u - z)²) exp(-(z - v)²).

The trapezoid rule on z_g = z_0 + g SPACING has positive terms only, so its error is relative, in the
tails too. As exp(-(v - z_g)²) = exp(-v² + 2 v z_0) q^g exp(-z_g²) with q = exp(2 SPACING v), a sum over
points is a power sum and a sum over the grid is a polynomial. Given u and v, z is normal around their
midpoint, so E[u - v] = 2 E[z - v] and E[(u - v)²] = 4 E[(z - v)²] - 1.
"""

import math
from math import inf

import numpy as np

from phmc.native.lanes import (
    WIDE,
    WIDTH,
    exp,
    fma,
    load,
    load_wide,
    narrow,
    padded,
    spread_wide,
    store,
    total,
)
from phmc.native.records import Matrix, Record, Vector, zeros
from phmc.native.tasks import helper, inline

SPACING = 0.5  # the rule's relative error is 2 exp(-pi² / (2 SPACING²)) = 5e-9
RADIUS = 11.0  # points must lie within this of the origin, or q^g leaves the range of a double
_HEADROOM = 150.0  # added to the log-weights, it centres all powers in that range
_HALF = 32  # grid points on each side of the origin, at most


class Block(Record):
    """Inputs are padded to WIDE with points at 0 of no weight."""

    targets: int  # how many, with the padding
    sources: int
    first: int  # the grid is z = SPACING * (first .. first + size - 1)
    size: int
    u: Vector
    v: Vector
    log_weight: Vector  # of each source, at most 0
    share: Vector  # of each target, to be passed back to the sources
    density: Vector  # at each target: sum_j W_j K_ij, over exp(log_factor)
    mass: Vector  # of each source: sum_i P_ij
    moment: Vector  # of each source: sum_i P_ij (u_i - v_j)
    q_target: Vector
    q_source: Vector
    lead: Vector  # each source's first term
    sums: Matrix  # a vector of partial sums for each grid point
    bell: Vector  # exp(-2 z²)
    forward: Vector  # polynomial coefficients: from the sources, and from the targets
    reverse: Vector


def new_block(count: int) -> Block:
    points = ("u", "v", "log_weight", "share", "density", "mass", "moment", "q_target", "q_source", "lead")
    grid = range(-_HALF, _HALF + 1)
    # A gap between the rows keeps them from competing for the same lines of the processor's cache.
    rows = zeros(len(points), padded(count, WIDE) + WIDTH)
    return Block(
        **dict(zip(points, rows, strict=True)),
        sums=zeros(len(grid), WIDTH),
        bell=np.array([math.exp(-2 * (g * SPACING) ** 2) for g in grid]),
        forward=zeros(len(grid)),
        reverse=zeros(len(grid)),
    )


@inline
def lay_grid(s: Block, width: float, margin: float) -> float:
    """Cover midpoints that span `width`, and `margin` beyond; returns the origin's height above the lowest."""
    s.size = int((width + 2 * margin) / SPACING) + 2
    s.first = -(s.size // 2)
    return width / 2 - SPACING * (s.first + (s.size - 1) / 2)


@inline
def pad(s: Block, targets: int, sources: int) -> None:
    s.targets, s.sources = (targets + WIDE - 1) // WIDE * WIDE, (sources + WIDE - 1) // WIDE * WIDE
    for i in range(targets, s.targets):
        s.u[i] = s.share[i] = 0.0
    for j in range(sources, s.sources):
        s.v[j], s.log_weight[j] = 0.0, -inf


@inline
def log_factor(s: Block, u: float) -> float:
    return u * (2 * SPACING * s.first - u)


@inline
def _power_sums(lead: Vector, q: Vector, count: int, sums: Matrix, size: int) -> None:
    for g in range(size):
        store(0.0, sums, g, 0)
    for i in range(0, count, WIDE):
        term, ratio = load_wide(lead, i), load_wide(q, i)
        for g in range(size):
            store(load(sums, g, 0) + narrow(term), sums, g, 0)
            term *= ratio


@helper
def spread_sources(s: Block) -> None:
    """Fill `density`."""
    u, v, log_weight, lead, q_source, q_target = s.u, s.v, s.log_weight, s.lead, s.q_source, s.q_target
    size, sums, forward, bell, twice_z0 = (
        s.size,
        s.sums,
        s.forward,
        s.bell[_HALF + s.first :],
        2 * SPACING * s.first,
    )
    for j in range(0, s.sources, WIDTH):
        point = load(v, j)
        store(exp(fma(point, twice_z0 - point, load(log_weight, j) + _HEADROOM)), lead, j)
        store(exp(2 * SPACING * point), q_source, j)
    for i in range(0, s.targets, WIDTH):
        store(exp(2 * SPACING * load(u, i)), q_target, i)
    _power_sums(lead, q_source, s.sources, sums, size)
    for g in range(size):
        forward[g] = total(load(sums, g, 0)) * bell[g]
    for i in range(0, s.targets, WIDE):
        q, value = load_wide(q_target, i), spread_wide(0.0)
        for g in range(size - 1, -1, -1):
            value = fma(value, q, forward[max(g, 0)])
        store(value, s.density, i)


@helper
def pass_back(s: Block) -> float:
    """With P_ij = share_i W_j K_ij / sum_j W_j K_ij, fill `mass` and `moment`; returns sum P_ij (u_i - v_j)²."""
    share, density, size, sums, reverse, bell = (
        s.share,
        s.density,
        s.size,
        s.sums,
        s.reverse,
        s.bell[_HALF + s.first :],
    )
    for i in range(0, s.targets, WIDTH):
        store(load(share, i) / load(density, i), share, i)
    _power_sums(share, s.q_target, s.targets, sums, size)
    z_squared = 0.0
    for g in range(size):
        power_sum = total(load(sums, g, 0))
        reverse[g] = power_sum * bell[g]
        z_squared += power_sum * s.forward[g] * (SPACING * (s.first + g)) ** 2
    rest = spread_wide(0.0)
    for j in range(0, s.sources, WIDE):
        q, value, slope = load_wide(s.q_source, j), spread_wide(0.0), spread_wide(0.0)
        for g in range(size - 1, -1, -1):
            value, slope = fma(value, q, reverse[max(g, 0)]), fma(slope, q, value)
        lead, v = load_wide(s.lead, j), load_wide(s.v, j)
        mass = lead * value
        z = SPACING * fma(lead, slope * q, s.first * mass)
        store(mass, s.mass, j)
        store(2 * (z - v * mass), s.moment, j)
        rest += fma(4 * v, v * mass - 2 * z, -mass)
    return 4 * z_squared + total(rest)
