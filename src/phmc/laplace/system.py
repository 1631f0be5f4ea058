"""The tridiagonal linear system that gives a Newton step for a scalar state.

For a change u of the path, the second-order expansion of the log-density is the sum over t of

    -P (r + u_t - A u_{t-1})² / 2  +  gradient u_t - curvature u_t² / 2,

with the coefficients of `Expansion`. It is solved by a backward information filter (Mayne, 1966). Integrating
out the states after t leaves exp(h u_t - C u_t² / 2) as the likelihood of u_t from the observations at t and
later. With V = 1 / (P + C) and the gain M = V P, the recursion

    C_{t-1} = curvature + A² C M        h_{t-1} = gradient + A (M h + C M r)

has no subtraction, so it stays accurate when the noise is tiny. Going forwards, u_t given u_{t-1} is normal
with mean M (A u_{t-1} - r) + V h and variance V.
"""

from phmc.compiler.frames import Expansion
from phmc.native.records import Matrix, Record, Vector


class TridiagonalSystem(Record):
    expansion: Expansion
    # `factor` writes the first four of these, and `fill_sds` the last two.
    information: Vector  # C
    variance: Vector  # V
    gain: Vector  # M
    regression: Vector  # M A
    sd: Vector  # the square root of V
    log_sd: Vector
    # `solve` reads this, which is the expansion's gradient or one that stands in for it.
    gradient: Vector
    # `solve` writes these.
    information_vector: Vector  # h
    solution: Matrix  # the u that maximises the expansion, laid out like the path
    improvement: Vector  # each step's part of the increase in the expansion from u = 0 to the solution
