"""Systematic resampling (Chopin and Papaspiliopoulos, 2020, chapter 9).

A single uniform number places N evenly spaced points on the cumulative weights. A particle of normalised
weight W then has N W children on average, and always that number rounded up or down.
"""

from phmc.native.records import Indices, Vector
from phmc.native.tasks import helper


@helper
def systematic(weights: Vector, count: int, total: float, u: float, ancestors: Indices) -> None:
    """Choose `count` ancestors by `weights`, which add up to about `total`, from one uniform u.

    Particles 0..j have floor(count * cumulative weight + u) children, so that is where the children of j + 1
    begin. Marking those places and carrying the marks forward needs no branch that the processor could
    mispredict. `ancestors` has a spare last place, and its padding repeats the last ancestor.
    """
    last = count - 1
    while last > 0 and weights[last] == 0:  # so that rounding can never choose a particle of no weight
        last -= 1
    for i in range(ancestors.size):
        ancestors[i] = 0
    scale, position, spare = count / total, u, ancestors.size - 1
    for j in range(last):
        position += weights[j] * scale
        place = int(position)
        ancestors[max(0, place if place < count else spare)] = j + 1
    ancestor = 0
    for i in range(spare):
        ancestor = max(ancestor, ancestors[i])
        ancestors[i] = ancestor


@helper
def pick(weights: Vector, count: int, total: float, u: float) -> int:
    """Return one index, with probabilities in proportion to `weights`, from one uniform u."""
    chosen, remaining = 0, u * total
    for j in range(count):
        if weights[j] > 0 and remaining > 0:
            chosen = j
        remaining -= weights[j]
    return chosen
