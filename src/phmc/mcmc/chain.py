"""What every transition works on."""

from math import inf

import numpy as np
from numpy.typing import NDArray

from phmc.native.lanes import WIDTH, exp, fma, load, padded, spread, store
from phmc.native.random import fill_normal
from phmc.native.records import Matrix, Record, Vector, Words, zeros
from phmc.native.tasks import Task, copy, dot, helper, inline, run

DIVERGENCE = 1000.0  # an energy error beyond any noise


class Point(Record):
    """A position with what one evaluation found there. Position and gradient are padded with zeros."""

    position: Vector
    gradient: Vector
    path: Vector
    log_density: float
    log_likelihood: float
    excess: float  # under a surrogate: the true log-density less the one above


class Target(Record):
    """`evaluate` fills `point` from its position, with fresh randomness if it is an estimate."""

    point: Point
    evaluate: Task
    cost: int  # filter runs in the last evaluation


class Chain(Record):
    """The state, the tuning, and the report of the last transition.

    Momenta are standard normal, and move the position through `factor`, a root of the inverse mass matrix.
    """

    size: int  # of the position, without its padding
    current: Point
    random: Words
    step_size: float
    factor: Matrix  # lower triangular; one row holds a diagonal matrix
    transposed: Matrix
    moved: int
    jumped: int  # whether the last move was a jump, which says nothing of the step size
    acceptance: float  # the chance that the step size is tuned by
    correction: float  # the chance of passing a surrogate's second test
    steps: int
    diverging: int
    filter_runs: int


def new_point(size: int, path_size: int = 0) -> Point:
    return Point(position=zeros(padded(size)), gradient=zeros(padded(size)), path=zeros(path_size))


def set_factor(chain: Chain, factor: NDArray[np.float64]) -> None:
    """Take a vector of scales, or a lower triangular matrix."""
    for name, matrix in (("factor", factor), ("transposed", factor.T)):
        rows = np.atleast_2d(matrix)
        setattr(chain, name, zeros(len(rows), padded(len(factor))))
        getattr(chain, name)[:, : len(factor)] = rows


@helper
def copy_point(source: Point, target: Point) -> None:
    copy(source.position, target.position)
    copy(source.gradient, target.gradient)
    copy(source.path, target.path)
    target.log_density = source.log_density
    target.log_likelihood = source.log_likelihood
    target.excess = source.excess


@inline
def evaluate(chain: Chain, target: Target) -> None:
    run(target.evaluate)
    chain.filter_runs += target.cost


@helper
def add_product(rows: Matrix, vector: Vector, scale: float, out: Vector) -> None:
    """out += scale * rows' vector."""
    for i in range(0, out.size, WIDTH):
        if rows.shape[0] == 1:
            running = load(rows, 0, i) * load(vector, i)
        else:
            running = spread(0.0)
            for k in range(rows.shape[0]):
                running = fma(load(rows, k, i), vector[k], running)
        store(fma(scale, running, load(out, i)), out, i)


@helper
def draw_momentum(chain: Chain, momentum: Vector) -> None:
    """The padding's momenta never change; they are cleared so that they count in no turn."""
    fill_normal(chain.random, momentum)
    for i in range(chain.size, momentum.size):
        momentum[i] = 0.0


@helper
def leapfrog(chain: Chain, target: Target, momentum: Vector, step: float) -> float:
    """Move the target's point one step; returns the energy there, which is inf outside the support."""
    point = target.point
    add_product(chain.factor, point.gradient, step / 2, momentum)
    add_product(chain.transposed, momentum, step, point.position)
    evaluate(chain, target)
    add_product(chain.factor, point.gradient, step / 2, momentum)
    chain.steps += 1
    energy = dot(momentum, momentum) / 2 - point.log_density
    return energy if energy < inf else inf


@inline
def chance(log_ratio: float) -> float:
    """min(1, ratio), and 0 for NaN."""
    return 1.0 if log_ratio >= 0 else exp(log_ratio) if log_ratio < 0 else 0.0
