"""The terms of the score for a model that draws step by step, where Fisher's identity is taken over the
draws.

No draw is stored: each step is drawn again from its saved random state. Where the parameters move the state
directly, the derivative of all later log-densities is passed back from each particle to its ancestor.
"""

from collections.abc import Callable, Sequence

import numpy as np

from phmc.laplace.rows import clear_rows
from phmc.native.records import Matrix, Record, Words, zeros
from phmc.native.tasks import DONE, Routine, Task, copy, run
from phmc.smc.forward import Cloud, gather, sum_by_ancestor

# Given the adjoints of the state and of the source, returns the task that repeats a step's draws.
Redraw = Callable[[Sequence[Matrix]], Task]


class _Retrace(Record):
    cloud: Cloud
    observation_gradient: Task
    tape: Task
    adjoint: Matrix
    source_adjoint: Matrix
    onward: Words  # the random state to restore once a step has been drawn again


@Routine
def _retrace(s: _Retrace) -> int:
    cloud, frame, t, adjoint = s.cloud, s.cloud.frame, s.cloud.frame.t, s.adjoint
    run(s.observation_gradient)
    if t > 0:
        frame.source = cloud.states[t - 1]
    if cloud.resampled[t]:
        gather(frame.source, cloud.ancestors[t], cloud.parents)
        frame.source = cloud.parents
    if t == cloud.ess.size - 1:
        clear_rows(adjoint)
    copy(frame.random, s.onward)
    copy(cloud.seeds[t * s.onward.size : (t + 1) * s.onward.size], frame.random)
    run(s.tape)
    copy(s.onward, frame.random)
    for k in range(adjoint.shape[0]):
        sum_by_ancestor(cloud, t, s.source_adjoint[k], adjoint[k])
    return DONE


def retracing(cloud: Cloud, observation_gradient: Task, redraw: Redraw) -> Task:
    """Return a task that adds the observation's and the draws' gradients at frame.t, under frame.weight."""
    cloud.seeds = np.zeros(cloud.ess.size * cloud.frame.random.size, np.uint64)
    adjoint, source_adjoint = zeros(*cloud.parents.shape), zeros(*cloud.parents.shape)
    record = _Retrace(
        cloud=cloud,
        observation_gradient=observation_gradient,
        tape=redraw((adjoint, source_adjoint)),
        adjoint=adjoint,
        source_adjoint=source_adjoint,
        onward=cloud.frame.random.copy(),
    )
    return _retrace(record)
