"""Small compiled loops over rows of numbers. Every row must be padded to a whole number of SIMD vectors."""

from math import inf

from phmc.native.lanes import WIDTH, absolute, exp, fma, highest, larger, load, spread, store, total, where
from phmc.native.records import Matrix, Vector
from phmc.native.tasks import helper, inline


@inline
def clear(row: Vector) -> None:
    for j in range(0, row.size, WIDTH):
        store(0.0, row, j)


@inline
def clear_rows(rows: Matrix) -> None:
    for k in range(rows.shape[0]):
        clear(rows[k])


@inline
def assign(source: Vector, scale: float, out: Vector) -> None:
    """Set `out` to scale * source."""
    for j in range(0, out.size, WIDTH):
        store(scale * load(source, j), out, j)


@inline
def add(source: Vector, scale: float, out: Vector) -> None:
    """Add scale * source to `out`."""
    for j in range(0, out.size, WIDTH):
        store(fma(scale, load(source, j), load(out, j)), out, j)


@inline
def sum_of(values: Vector) -> float:
    running = spread(0.0)
    for t in range(0, values.size, WIDTH):
        running += load(values, t)
    return total(running)


@helper
def sum_of_rows(rows: Matrix) -> float:
    running = spread(0.0)
    for k in range(rows.shape[0]):
        for j in range(0, rows.shape[1], WIDTH):
            running += load(rows, k, j)
    return total(running)


@helper
def move_along(start: Matrix, step: Matrix, length: float, out: Matrix) -> None:
    """Set `out` to start + length * step. A length of 0 copies `start`, whatever `step` holds."""
    for k in range(out.shape[0]):
        for t in range(0, out.shape[1], WIDTH):
            here = load(start, k, t)
            store(fma(length, load(step, k, t), here) if length else here, out, k, t)


@inline
def add_log_weights(first: Vector, second: Vector, out: Vector) -> float:
    """Set `out` to first + second, or to -inf where that is not finite, and return its largest value."""
    top = spread(-inf)
    for i in range(0, out.size, WIDTH):
        value = load(first, i) + load(second, i)
        value = where(absolute(value) < inf, value, -inf)
        top = larger(top, value)
        store(value, out, i)
    return highest(top)


@inline
def exponentiate(log_weights: Vector, top: float, weights: Vector) -> tuple[float, float]:
    """Subtract `top` from the log-weights, fill `weights`, and return their sum and their sum of squares."""
    mass = squares = spread(0.0)
    for i in range(0, weights.size, WIDTH):
        shifted = load(log_weights, i) - top
        weight = exp(shifted)
        store(shifted, log_weights, i)
        store(weight, weights, i)
        mass, squares = mass + weight, fma(weight, weight, squares)
    return total(mass), total(squares)
