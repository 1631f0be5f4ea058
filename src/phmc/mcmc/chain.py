"""The state of a Markov chain, its target, and the leapfrog step that the gradient samplers share.

With a step size e, a Cholesky factor L of the inverse mass matrix and a standard normal momentum p, one
leapfrog step on the log-density f is (Neal 2011, MCMC using Hamiltonian dynamics, equations 2.28 to 2.30)

    p += e L' grad f(x) / 2,    x += e L p,    p += e L' grad f(x) / 2.

The energy is p'p / 2 - f(x).
"""

from math import inf, nan

import numpy as np
from numpy.typing import NDArray

from phmc.native.lanes import WIDTH, exp, fma, load, padded, spread, store
from phmc.native.random import fill_normal
from phmc.native.records import Matrix, Record, Vector, Words, zeros
from phmc.native.tasks import Task, copy, dot, helper, inline, run

DIVERGENCE = 1000.0  # an error in the energy that no estimator's noise explains


class Point(Record):
    """A position and the result of one evaluation there. Position and gradient are padded with zeros."""

    position: Vector
    gradient: Vector
    path: Vector
    log_density: float
    log_likelihood: float
    excess: float  # if the chain moves on a surrogate: the true log-density minus the surrogate's
    kinetic: float  # the kinetic energy p'p / 2; NaN in a chain that has no momentum


class Target(Record):
    """`evaluate` fills `point` from its position, with fresh randomness if it is an estimate."""

    point: Point
    evaluate: Task
    cost: int  # filter runs in the last evaluation


class Chain(Record):
    """A chain's current point, its step size and mass matrix, and what happened in its last transition."""

    size: int  # of the position, without its padding
    current: Point
    random: Words
    step_size: float
    factor: Matrix  # the Cholesky factor L; a single row holds the diagonal of a diagonal one
    transposed: Matrix
    moved: int
    jumped: int  # whether the last move was an independent proposal, which says nothing of the step size
    acceptance: float  # the acceptance probability, by which the step size is tuned
    correction: float  # the probability that the real target accepts a move made on a surrogate
    steps: int
    diverging: int
    filter_runs: int


def new_point(size: int, path_size: int = 0) -> Point:
    width = padded(size)
    return Point(position=zeros(width), gradient=zeros(width), path=zeros(path_size), kinetic=nan)


def set_factor(chain: Chain, factor: NDArray[np.float64]) -> None:
    """Set the Cholesky factor L, from a lower triangular matrix or from the vector of its diagonal."""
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
    target.kinetic = source.kinetic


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
    """Draw standard normal momenta. Those of the padding are set to 0, so that they add to no sum."""
    fill_normal(chain.random, momentum)
    for i in range(chain.size, momentum.size):
        momentum[i] = 0.0


@helper
def leapfrog(chain: Chain, target: Target, momentum: Vector, step: float) -> float:
    """Move the target's point one step and return the energy there, which is inf outside the support."""
    point = target.point
    add_product(chain.factor, point.gradient, step / 2, momentum)
    add_product(chain.transposed, momentum, step, point.position)
    evaluate(chain, target)
    add_product(chain.factor, point.gradient, step / 2, momentum)
    chain.steps += 1
    point.kinetic = dot(momentum, momentum) / 2
    energy = point.kinetic - point.log_density
    return energy if energy < inf else inf


@inline
def chance(log_ratio: float) -> float:
    """Return the Metropolis acceptance probability min(1, ratio), or 0 if the ratio is NaN."""
    return 1.0 if log_ratio >= 0 else exp(log_ratio) if log_ratio < 0 else 0.0
