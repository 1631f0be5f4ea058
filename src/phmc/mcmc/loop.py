"""The compiled loop over a chain's iterations, with the adaptation of its step size.

In warm-up iteration n the step size e follows the recursion of Robbins and Monro (1951),

    log e += 2 (n + 3)^-0.6 (acceptance - goal * ceiling),

where the ceiling is the highest acceptance that the likelihood's noise allows.
"""

from phmc.mcmc.chain import Chain, Point, Target, chance, copy_point, evaluate
from phmc.native.lanes import exp, log
from phmc.native.records import Matrix, Record, Vector, Words
from phmc.native.tasks import DONE, Routine, Task, copy, helper, run
from phmc.native.threads import Stop

STATISTICS = (
    "accepted",
    "acceptance_rate",
    "lp",
    "log_likelihood",
    "n_steps",
    "filter_runs",
    "diverging",
    "step_size",
    "energy",  # checkpoints of formats 1 and 2 lack this last column
)


class SamplingLoop(Record):
    """The loop fills the rows from `done` to `until`. A row is one iteration in warm-up, and `thin` after."""

    chain: Chain
    transition: Task
    target: Target
    stop: Stop
    done: int
    until: int
    warmup: int
    thin: int
    positions: Matrix
    statistics: Matrix
    paths: Matrix  # after warm-up only, of every `thin_states`-th row
    thin_states: int
    ends: Matrix  # each row's last state, if not every path is kept
    auxiliary: Vector  # the variables that the target keeps between evaluations, if it has any
    # Adaptation:
    goal: float  # the acceptance to aim at; 0 leaves the step size alone
    noisy: int
    smallest_step: float
    phase_start: int
    # The state at the start of a row, to go back to after a stop:
    saved: Point
    saved_random: Words
    saved_auxiliary: Vector


@helper
def _ceiling(s: SamplingLoop) -> float:
    """Return the probability of accepting a step of length zero.

    Under likelihood noise it is below 1, and lowest when the chain holds a lucky estimate. A goal that
    ignored it could be out of reach, and would drive the step size to zero.
    """
    if not s.noisy:
        return 1.0
    copy(s.chain.current.position, s.target.point.position)
    evaluate(s.chain, s.target)
    return chance(s.target.point.log_density - s.chain.current.log_density)


@Routine
def run_loop(s: SamplingLoop) -> int:
    chain, current = s.chain, s.chain.current
    while s.done < s.until:
        row = s.done
        copy_point(current, s.saved)
        copy(chain.random, s.saved_random)
        copy(s.auxiliary, s.saved_auxiliary)
        chain.steps = chain.filter_runs = 0
        adapting, repeats = row < s.warmup and s.goal > 0, 1 if row < s.warmup else s.thin
        ceiling = _ceiling(s) if adapting else 1.0
        rate, diverging = 0.0, 0
        for _ in range(repeats):
            run(s.transition)
            if s.stop.requested:
                copy_point(s.saved, current)
                copy(s.saved_random, chain.random)
                copy(s.saved_auxiliary, s.auxiliary)
                return DONE
            rate += chain.acceptance * chain.correction / repeats
            diverging |= chain.diverging
        counts, lp = (float(chain.steps), float(chain.filter_runs)), current.log_density + current.excess
        values = (float(chain.moved), rate, lp, current.log_likelihood, *counts, float(diverging))
        for column, value in enumerate((*values, chain.step_size, current.kinetic - lp)):
            s.statistics[row, column] = value
        copy(current.position[: chain.size], s.positions[row])
        if row >= s.warmup and (row - s.warmup) % s.thin_states == 0:
            copy(current.path, s.paths[(row - s.warmup) // s.thin_states])
        for k in range(s.ends.shape[1] if row >= s.warmup else 0):
            s.ends[row - s.warmup, k] = current.path[(k + 1) * current.path.size // s.ends.shape[1] - 1]
        if adapting and not chain.jumped:
            gain = 2 * exp(-0.6 * log(row - s.phase_start + 3.0))
            chain.step_size = max(
                chain.step_size * exp(gain * (chain.acceptance - s.goal * ceiling)), s.smallest_step
            )
        s.done = row + 1
    return DONE
