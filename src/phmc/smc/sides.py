"""Give each of two modes of the states a filter of its own.

A guide leads its particles to one mode. So the paths are divided in two, by the side of a midpoint on which
one component lies at one step. A filter that gives no weight to the other side estimates its own side's part
of the likelihood without bias, and the two parts add up to the whole:

    p(y) = p(y, x on the first side) + p(y, x on the second).

A path is taken from each filter in proportion to its part, and the score is their weighted mean.
"""

from dataclasses import replace
from math import inf
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from phmc.compiler.frames import Frame
from phmc.compiler.likelihood import Likelihood
from phmc.compiler.program import Program
from phmc.native.lanes import logistic, softplus
from phmc.native.random import uniform
from phmc.native.records import Record, Words
from phmc.native.tasks import DONE, Routine, Task, copy, run
from phmc.smc.filter import Proposal, ProposalTasks
from phmc.smc.forward import Cloud
from phmc.smc.guide import Guide


class _Gate(Record):
    frame: Frame
    weigh: Task
    component: int
    step: int
    midpoint: float
    above: int  # whether the side that is kept lies above the midpoint


@Routine
def _weigh(s: _Gate) -> int:
    run(s.weigh)
    for i in range(s.frame.out.size if s.frame.t == s.step else 0):
        if (s.frame.state[s.component, i] > s.midpoint) != s.above:
            s.frame.out[i] = -inf
    return DONE


class Sides(NamedTuple):
    """Two modes as anchors, and the component and the step at which they are told apart."""

    anchors: NDArray[np.float64]
    component: int
    step: int
    theta: NDArray[np.float64]  # the parameters at which they were found

    @property
    def ends(self) -> NDArray[np.float64]:
        return self.anchors[:, self.component, self.step]

    def proposal(self, guide: Guide, side: int) -> Proposal:
        """Return the guide to one of the modes, with no weight on the other side."""
        own, midpoint = replace(guide, anchor=self.anchors[side][None]), float(self.ends.mean())
        place = {"component": self.component, "step": self.step, "above": int(self.ends[side] > midpoint)}

        def gated(program: Program, cloud: Cloud) -> ProposalTasks:
            tasks = own(program, cloud)
            gate = _Gate(frame=cloud.frame, weigh=tasks.weigh, midpoint=midpoint, **place)
            return replace(tasks, weigh=_weigh(gate))

        return gated


class _Sum(Record):
    first: Likelihood
    second: Likelihood
    random: Words


@Routine
def _add(s: _Sum) -> int:
    first, second = s.first, s.second
    copy(first.tables.theta, second.tables.theta)
    run(first.evaluate)
    run(second.evaluate)
    a, b = first.log_likelihood[0], second.log_likelihood[0]
    if b == -inf:
        return DONE
    share = logistic(b - a) if a > -inf else 1.0
    first.log_likelihood[0] = max(a, b) + softplus(-abs(a - b)) if a > -inf else b
    for k in range(first.tables.score.size):
        own = (1 - share) * first.tables.score[k] if share < 1 else 0.0
        first.tables.score[k] = own + share * second.tables.score[k]
    for k in range(first.path.shape[0] if uniform(s.random) < share else 0):
        copy(second.path[k], first.path[k])
    return DONE


def summed(first: Likelihood, second: Likelihood, random: Words) -> Likelihood:
    """Return the sum of two likelihoods. It takes over the first one's arrays."""
    arrays = {"tables": first.tables, "log_likelihood": first.log_likelihood, "path": first.path}
    return Likelihood(evaluate=_add(_Sum(first=first, second=second, random=random)), filter_runs=2, **arrays)
