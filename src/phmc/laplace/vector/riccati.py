"""The steps of a Riccati recursion, which the Kalman filter and the backward information filter share.

Take a slope T, a column l of the noise matrix, and a signal z'x that is observed with precision c. Each
filter carries a symmetric matrix, forwards the covariance P and backwards the information S:

                  the slope        a noise                             an observation
    forwards      P <- T P T'      P += l l'                           P -= P z z' P / (1 / c + z' P z)
    backwards     S <- T' S T      S -= S l l' S / (1 + l' S l)        S += c z z'

So the two are dual: each propagates its matrix through the slope, adds outer products and takes rank-one
downdates, with the roles of noise and observation exchanged. The matrices' rows are padded to whole vectors.
"""

from phmc.laplace.rows import add, clear, clear_rows
from phmc.laplace.vector.matrices import SparseTransition
from phmc.native.lanes import WIDTH, load, store
from phmc.native.records import Indices, Matrix, Vector
from phmc.native.tasks import helper, inline


@helper
def propagate(into: Indices, out_of: Indices, m: SparseTransition, x: Matrix, work: Matrix) -> None:
    """Replace a symmetric x by M x M', and leave x M' in `work`.

    M has the slope's entries in the rows `into` and the columns `out_of`, so it may be the transpose.
    """
    size, value, diagonal = x.shape[0], m.slope.value, m.diagonal
    if diagonal.size:
        for i in range(size):
            for j in range(0, diagonal.size, WIDTH):
                half = load(x, i, j) * load(diagonal, j)
                store(half, work, i, j)
                store(half * diagonal[i], x, i, j)
        return
    clear_rows(work)
    for e in range(value.size):
        add(x[out_of[e]], value[e], work[into[e]])
    for i in range(size):
        clear(x[i])
        for j in range(i):
            work[i, j], work[j, i] = work[j, i], work[i, j]
    for e in range(value.size):
        add(work[out_of[e]], value[e], x[into[e]])


@inline
def product(x: Matrix, u: Vector, out: Vector) -> None:
    """Set `out` to x u for a symmetric x, skipping the zeros of u."""
    clear(out)
    for i in range(x.shape[0]):
        if u[i]:
            add(x[i], u[i], out)


@inline
def add_outer(x: Matrix, scale: float, u: Vector, v: Vector) -> None:
    """Add scale * u v' to x, skipping the zeros of u."""
    for i in range(x.shape[0]):
        if u[i]:
            add(v, u[i] * scale, x[i])


@inline
def downdate(x: Matrix, scale: float, u: Vector, v: Vector) -> None:
    """Subtract scale * u v' from x, for a dense u."""
    for i in range(x.shape[0]):
        add(v, -scale * u[i], x[i])
