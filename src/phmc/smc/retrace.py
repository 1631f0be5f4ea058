"""The score's terms for a model that draws and computes.

No draw is stored: each step is drawn again from its random state. Where the parameters move the state
directly, the slope of all that follows is passed back from each particle to its ancestor.
"""

import numpy as np

from phmc.compiler.program import Program
from phmc.compiler.tape import tape_task
from phmc.native.records import Matrix, Record, Words, zeros
from phmc.native.tasks import DONE, Routine, Task, copy, run
from phmc.smc.forward import Cloud, ancestor_of, gather


class _Retrace(Record):
    cloud: Cloud
    observation_gradient: Task
    tape: Task
    adjoint: Matrix
    source_adjoint: Matrix
    onward: Words  # the random state to go on from


@Routine
def _retrace(s: _Retrace) -> int:
    cloud, frame, t, adjoint = s.cloud, s.cloud.frame, s.cloud.frame.t, s.adjoint
    run(s.observation_gradient)
    if t > 0:
        frame.source = cloud.states[t - 1]
    if cloud.resampled[t]:
        gather(frame.source, cloud.ancestors[t], cloud.parents)
        frame.source = cloud.parents
    for k in range(adjoint.shape[0] if t == cloud.ess.size - 1 else 0):
        for i in range(adjoint.shape[1]):
            adjoint[k, i] = 0.0
    copy(frame.random, s.onward)
    copy(cloud.seeds[t * s.onward.size : (t + 1) * s.onward.size], frame.random)
    run(s.tape)
    copy(s.onward, frame.random)
    for k in range(adjoint.shape[0]):
        for i in range(adjoint.shape[1]):
            adjoint[k, i] = 0.0
        for i in range(cloud.count):
            adjoint[k, ancestor_of(cloud, t, i)] += s.source_adjoint[k, i]
    return DONE


def retracing(program: Program, cloud: Cloud, observation_gradient: Task) -> Task:
    """Adds the gradients of the observation and of the draws at frame.t, under frame.weight."""
    cloud.seeds = np.zeros(cloud.ess.size * cloud.frame.random.size, np.uint64)
    adjoint, source_adjoint = zeros(*cloud.parents.shape), zeros(*cloud.parents.shape)
    return _retrace(
        _Retrace(
            cloud=cloud,
            observation_gradient=observation_gradient,
            tape=tape_task(program, cloud.frame, (adjoint, source_adjoint)),
            adjoint=adjoint,
            source_adjoint=source_adjoint,
            onward=cloud.frame.random.copy(),
        )
    )
