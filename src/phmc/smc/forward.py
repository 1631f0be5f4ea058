"""The forward pass: sequential importance sampling with adaptive resampling."""

from math import inf

from phmc.compiler.frames import Frame
from phmc.native.lanes import (
    WIDTH,
    absolute,
    exp,
    fma,
    highest,
    larger,
    load,
    log,
    spread,
    store,
    total,
    where,
)
from phmc.native.random import uniform
from phmc.native.records import Cube, IndexMatrix, Indices, Matrix, Record, Vector, Words
from phmc.native.tasks import DONE, Routine, Task, copy, helper, inline, run
from phmc.native.threads import Stop
from phmc.smc.resampling import pick, systematic


class Cloud(Record):
    """The particles of a run. The three histories have a row for each step, or two rows used in turn."""

    frame: Frame
    stop: Stop
    propose: Task  # frame.source to frame.state
    weigh: Task  # frame.state to the log-weight's increment, in frame.out
    count: int
    scored: int  # whether a backward pass follows
    threshold: float  # resample when the ESS is at most this share of the count
    states: Cube
    log_weights: Matrix  # less their largest; -inf in the padding and for a state that is not valid
    ancestors: IndexMatrix
    resampled: Indices
    weights: Vector  # exp(log_weights) of the latest step
    equal: Vector  # the log-weights after resampling
    parents: Matrix
    seeds: Words  # the random state before each step's draws, if the backward pass is to repeat them
    ess: Vector
    increments: Vector  # of the log-likelihood
    log_likelihood: float
    path: Matrix  # one draw of the states, or of the last one alone


@inline
def ancestor_of(s: Cloud, t: int, i: int) -> int:
    return s.ancestors[t, i] if s.resampled[t] else i


@inline
def gather(source: Matrix, ancestors: Indices, parents: Matrix) -> None:
    for k in range(parents.shape[0]):
        for i in range(parents.shape[1]):
            parents[k, i] = source[k, max(0, ancestors[i])]


@inline
def add_log_weights(first: Vector, second: Vector, out: Vector) -> float:
    """out = first + second, and -inf where that is not finite; returns the largest."""
    top = spread(-inf)
    for i in range(0, out.size, WIDTH):
        value = load(first, i) + load(second, i)
        value = where(absolute(value) < inf, value, -inf)
        top = larger(top, value)
        store(value, out, i)
    return highest(top)


@inline
def exponentiate(log_weights: Vector, top: float, weights: Vector) -> tuple[float, float]:
    """Take `top` off the log-weights and fill `weights`; returns their sum and their sum of squares."""
    mass = squares = spread(0.0)
    for i in range(0, weights.size, WIDTH):
        shifted = load(log_weights, i) - top
        weight = exp(shifted)
        store(shifted, log_weights, i)
        store(weight, weights, i)
        mass, squares = mass + weight, fma(weight, weight, squares)
    return total(mass), total(squares)


@helper
def _draw_path(s: Cloud, mass: float) -> None:
    steps, rows, states, path = s.ess.size, s.states.shape[0], s.states, s.path
    i = pick(s.weights, s.count, mass, uniform(s.frame.random))
    for k in range(path.shape[0]):
        path[k, -1] = states[(steps - 1) % rows, k, i]
    for t in range(path.shape[1] - 1, 0, -1):
        i = ancestor_of(s, t, i)
        for k in range(path.shape[0]):
            path[k, t - 1] = states[t - 1, k, i]


@Routine
def forward(s: Cloud) -> int:
    """The likelihood's factor at step t is sum(w_t) / sum(w_{t-1}), where resampling sets each w to 1."""
    frame, count, steps, rows = s.frame, s.count, s.ess.size, s.states.shape[0]
    carried, mass, row = s.equal, float(count), -1
    s.log_likelihood = 0.0
    for t in range(steps):
        before, row = row, row + 1 if row + 1 < rows else 0
        s.resampled[t] = t > 0 and s.ess[t - 1] <= s.threshold * count
        if s.resampled[t]:
            systematic(s.weights, count, mass, uniform(frame.random), s.ancestors[row])
            gather(s.states[before], s.ancestors[row], s.parents)
            frame.source, carried, mass = s.parents, s.equal, float(count)
        elif t > 0:
            frame.source, carried = s.states[before], s.log_weights[before]
        frame.t, frame.state = t, s.states[row]
        if s.seeds.size:
            copy(frame.random, s.seeds[t * frame.random.size :])
        run(s.propose)
        run(s.weigh)
        top = add_log_weights(carried, frame.out, s.log_weights[row])
        if not abs(s.log_likelihood + top) < inf or s.stop.requested:
            for later in range(t, steps):
                s.ess[later] = s.increments[later] = 0.0
            s.log_likelihood = s.increments[t] = -inf
            return DONE
        new_mass, squares = exponentiate(s.log_weights[row], top, s.weights)
        s.ess[t] = min(new_mass * new_mass / squares, count)
        s.increments[t] = top + log(new_mass / mass)
        s.log_likelihood += s.increments[t]
        mass = new_mass
    _draw_path(s, mass)
    return DONE
