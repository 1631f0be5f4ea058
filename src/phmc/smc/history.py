"""A filter's history of predictive and filtering laws, and a particle filter that records it as it runs."""

from dataclasses import replace
from math import inf

import numpy as np
from numpy.typing import NDArray

from phmc.compiler.frames import Frame, new_frame
from phmc.compiler.program import Program
from phmc.language.series import Series
from phmc.laplace.rows import sum_of
from phmc.native.lanes import WIDTH, load, spread, total, where
from phmc.native.random import uniform
from phmc.native.records import Matrix, Record, Vector, Words, zeros
from phmc.native.tasks import DONE, Routine, Task, helper, run
from phmc.smc.filter import ParticleFilter, Proposal, ProposalTasks, transition_task
from phmc.smc.forward import Cloud
from phmc.smc.resampling import pick


class FilterHistory(Record):
    """Each matrix has a row for each component of the state, and a column for each step."""

    log_density: Vector  # log p(y_t | the observations before t)
    predicted: Matrix  # one draw of the state, given the observations before t
    filtered: Matrix  # one draw of the state, given y_t too
    mean: Matrix  # the mean and variance of the state, given y_t too
    variance: Matrix
    probabilities: (
        Matrix  # a row for each value of a finite state, given y_t too; empty unless they are exact
    )


def new_history(dimension: int, steps: int, values: int = 0) -> FilterHistory:
    rows = {name: zeros(dimension, steps) for name in ("predicted", "filtered", "mean", "variance")}
    return FilterHistory(log_density=zeros(steps), probabilities=zeros(values, steps), **rows)


class _Recorder(Record):
    cloud: Cloud
    history: FilterHistory
    side: Frame  # one vector of particles, apart from the filter's own
    draw: Task  # draws `side` from the transition
    propose: Task


@helper
def _note_filtered(s: _Recorder, t: int) -> None:
    """Record one draw and the moments of the filtering law at t, and make that draw the source of `side`."""
    cloud, history, weights, mass = s.cloud, s.history, s.cloud.weights, sum_of(s.cloud.weights)
    states = cloud.states[t % cloud.states.shape[0]]
    chosen = pick(weights, cloud.count, mass, uniform(cloud.frame.random))
    for k in range(states.shape[0]):
        centre, first, second = states[k, chosen], spread(0.0), spread(0.0)
        for i in range(0, weights.size, WIDTH):
            weight = load(weights, i)
            gap = where(weight, load(states, k, i) - centre, 0.0)  # a particle of no weight may be NaN
            first, second = first + weight * gap, second + weight * gap * gap
        shift = total(first) / mass
        history.filtered[k, t], history.mean[k, t] = centre, centre + shift
        history.variance[k, t] = max(total(second) / mass - shift * shift, 0.0)
        for i in range(WIDTH):
            s.side.source[k, i] = centre


@Routine
def _record_and_propose(s: _Recorder) -> int:
    """Record the filtering law of step t - 1, which the cloud still holds, and a prediction of step t.

    It runs in place of the proposal at each step t, and once more after the last step.
    """
    t, predicted = s.cloud.frame.t, s.history.predicted
    if t > 0:
        _note_filtered(s, t - 1)
    if t < predicted.shape[1]:
        s.side.t = t
        run(s.draw)
        for k in range(predicted.shape[0]):
            predicted[k, t] = s.side.state[k, 0]
        run(s.propose)
    return DONE


class RecordingFilter:
    """The proposal must not look past the current step, or the weights would not be the filtering weights."""

    method = "particles"

    def __init__(
        self, program: Program, series: Series, particles: int, proposal: Proposal, random: Words
    ) -> None:
        self.history, self.particles = new_history(program.trace.dimension, series.steps), particles

        def recorded(program: Program, cloud: Cloud) -> ProposalTasks:
            side = new_frame(cloud.frame.tables, random, program.trace.dimension, WIDTH)
            own, draw = proposal(program, cloud), transition_task(program, side)
            recorder = _Recorder(cloud=cloud, history=self.history, side=side, draw=draw, propose=own.propose)
            return replace(own, propose=_record_and_propose(recorder))

        self._filter = ParticleFilter(
            program, series, particles, proposal=recorded, path=False, random=random
        )

    def run(self, theta: NDArray[np.float64]) -> bool:
        """Fill the history. Return False if no particle fits some step, whose log-density is then -inf."""
        cloud, alive = self._filter.cloud, self._filter.run(theta) > -inf
        self.history.log_density[:] = cloud.increments
        if alive:
            cloud.frame.t += 1
            cloud.propose()
        return alive
