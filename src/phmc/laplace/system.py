"""The tridiagonal linear system of an expansion.

For a change u of the path, the expanded log-density is the sum over t of

    -P (r + u_t - A u_{t-1})² / 2  +  pull u_t - curvature u_t² / 2.

Eliminating from the last step leaves exp(h u_t - C u_t² / 2) for all that steps t..T say of u_t.
With V = 1 / (P + C) and the gain M = V P, the recursion

    C_{t-1} = curvature + A² C M        h_{t-1} = pull + A (M h + C M r)

has no subtraction, so it holds up when the noise is tiny. Forwards, u_t given u_{t-1} is normal with
mean M (A u_{t-1} - r) + V h and variance V.
"""

from phmc.compiler.frames import Expansion
from phmc.native.records import Matrix, Record, Vector


class System(Record):
    expansion: Expansion
    # Written by `factor`:
    information: Vector  # C
    variance: Vector  # V
    gain: Vector  # M
    regression: Vector  # M A
    root: Vector  # of V
    log_root: Vector  # its log
    # Read by `solve`:
    pull: Vector
    # Written by it:
    linear: Vector  # h
    solution: Matrix  # laid out like the path
    rise: Vector  # each step's part of the gain in log-density at the solution
