"""The tridiagonal linear system of an expansion.

For a change u of the path, the expanded log-density is the sum over t of

    -(r + u_t - A u_{t-1})' P (r + u_t - A u_{t-1}) / 2  +  pull' u_t - u_t' curvature u_t / 2.

Eliminating from the last step leaves exp(h' u_t - u_t' C u_t / 2) for all that steps t..T say of u_t.
With V = (P + C)^-1 and the gain M = V P, the recursion

    C_{t-1} = curvature + A' C M A        h_{t-1} = pull + A' (M' h + C M r)

has no subtraction, so it holds up when the noise is tiny. Forwards, u_t given u_{t-1} is normal with
mean M (A u_{t-1} - r) + V h and covariance V.
"""

from phmc.compiler.frames import Expansion
from phmc.native.records import Cube, Matrix, Record, Vector


class System(Record):
    expansion: Expansion
    # Written by `factor`:
    information: Cube  # C
    variance: Cube  # V
    gain: Cube  # M
    regression: Cube  # M A
    root: Cube  # of V
    log_root: Vector  # the log of its determinant; NaN if the system is not positive definite
    # Read by `solve`:
    pull: Matrix
    # Written by it:
    linear: Matrix  # h
    solution: Matrix  # laid out like the path
    rise: Vector  # each step's part of the gain in log-density at the solution
