"""The forward pass of a particle filter: sequential importance sampling with adaptive resampling.

With unnormalised weights w, which resampling resets to 1, the likelihood's unbiased estimate is

    the product over t of  sum(w_t) / sum(w_{t-1}).

This is algorithm 1 and equations 2 and 3 of Amri, Elvira and Wilson (2025), except that the observation's
density is evaluated at the new particle, where the paper prints its ancestor.
"""

from math import inf

from phmc.compiler.frames import Frame
from phmc.laplace.rows import add_log_weights, clear, exponentiate
from phmc.native.lanes import WIDTH, load, log, store
from phmc.native.random import uniform
from phmc.native.records import Cube, IndexMatrix, Indices, Matrix, Record, Vector, Words
from phmc.native.tasks import DONE, Routine, Task, copy, helper, inline, run
from phmc.native.threads import Stop
from phmc.smc.resampling import pick, systematic


class Cloud(Record):
    """The particles of one run, with their weights and ancestors.

    `states`, `log_weights` and `ancestors` have a row for each step, or else two rows that are used in turn.
    """

    frame: Frame
    stop: Stop
    propose: Task  # draws frame.state given frame.source
    weigh: Task  # writes the log of each particle's incremental weight to frame.out
    count: int  # the number of particles, without the padding
    scored: int  # whether a backward pass follows
    threshold: float  # resample when the effective sample size is at most this fraction of the count
    states: Cube
    log_weights: Matrix  # shifted to a maximum of 0; -inf in the padding and for a state that is not valid
    ancestors: IndexMatrix
    resampled: Indices  # whether each step began by resampling
    weights: Vector  # exp(log_weights) of the latest step
    equal: Vector  # the log-weights after resampling
    parents: Matrix  # the states that resampling chose
    seeds: Words  # the random state before each step's draws, if the backward pass is to repeat them
    ess: Vector
    increments: Vector  # each step's term in the log-likelihood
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
def sum_by_ancestor(s: Cloud, t: int, values: Vector, out: Vector) -> None:
    """Give each particle at t - 1 the sum of the values of its children at t."""
    clear(out)
    for i in range(s.count):
        out[ancestor_of(s, t, i)] += values[i]


@inline
def remove_twist(log_weights: Vector, minus_log_twist: Vector) -> None:
    """Divide one step's weights by the twist, and rescale them so that the largest is 1 again.

    A guided filter multiplies the filtering weights by a twist, which approximates the likelihood of the
    later observations. The backward pass needs the weights without it.
    """
    top = add_log_weights(log_weights, minus_log_twist, log_weights)
    for i in range(0, log_weights.size, WIDTH):
        store(load(log_weights, i) - top, log_weights, i)


@helper
def _draw_path(s: Cloud, mass: float) -> None:
    """Choose a last particle by its weight, and follow its ancestors back."""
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
    """Run the filter. If all weights vanish, or a stop is requested, the log-likelihood is -inf."""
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
