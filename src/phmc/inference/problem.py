"""A model with its data, and the posterior that a sampler sees."""

from collections.abc import Callable, Mapping
from copy import copy
from functools import cached_property, partial
from math import inf
from typing import Any

import numpy as np
from numpy.typing import NDArray

from phmc.compiler import parameter_kernels
from phmc.compiler.frames import PriorFrame
from phmc.compiler.likelihood import Likelihood
from phmc.compiler.program import program_of
from phmc.errors import warn
from phmc.language.binding import Bound, bind
from phmc.language.model import Model
from phmc.language.series import Series
from phmc.language.structure import structure_of
from phmc.mcmc.chain import Target, new_point
from phmc.native.records import Record, zeros
from phmc.native.tasks import DONE, NOTHING, Routine, Task, run
from phmc.smc.filter import ParticleFilter

Array = NDArray[np.float64]
Objective = Callable[[Array], tuple[float, Array]]  # the log-density and its gradient
# The probability of counts is at most 1, so by Markov's inequality an unbiased estimate of it has a log above
# this once in 500 million runs at the very most. One that does was lost to rounding.
_CEILING_FOR_COUNTS = 20.0


class _Posterior(Record):
    target: Target
    frame: PriorFrame
    prior: Task
    parents: Task
    likelihood: Likelihood
    ceiling: float  # of a log-likelihood that can be believed


@Routine
def _evaluate(s: _Posterior) -> int:
    """A likelihood that overflows is rejected. A score that does counts as 0, which costs speed only."""
    point, prior, likelihood = s.target.point, s.frame, s.likelihood
    run(s.prior)
    point.log_density = point.log_likelihood = -inf
    s.target.cost = 0
    if abs(prior.log_density[0]) < inf:
        run(likelihood.evaluate)
        run(s.parents)
        s.target.cost = likelihood.filter_runs
        if likelihood.log_likelihood[0] < s.ceiling:
            point.log_likelihood = likelihood.log_likelihood[0]
        point.log_density = point.log_likelihood + prior.log_density[0]
    for k in range(prior.theta.size):
        slope = likelihood.tables.score[k] * prior.stretch[k] + prior.gradient[k]
        point.gradient[k] = slope if point.log_density > -inf and abs(slope) < inf else 0.0
    return DONE


class Problem:
    def __init__(self, model: Model, y: Any, covariates: Mapping[str, Any] | None) -> None:
        self._take(bind(model, y, covariates))

    def _take(self, bound: Bound) -> None:
        self.model, self.trace, self.series, self.scales = bound
        self.parameters = self.trace.parameters
        self.structure = structure_of(self.trace, self.series)
        self.is_smooth, self.score_obstacle = self.structure.suits_laplace, self.structure.score_obstacle
        self.program = program_of(self.trace, self.structure)
        self.constrained, self.stretch = self.parameters.constrained, self.parameters.stretch
        if self.structure.contradiction:
            warn(self.structure.contradiction)

    @cached_property
    def step_cost(self) -> float:
        """Of moving one particle by one step, where a scalar normal state's costs 1. Counted, not timed."""
        return self.trace.dimension * self.program.effort

    def head(self, steps: int) -> "Problem":
        """The same model with only the first steps of its series."""
        short = copy(self)
        short.series = Series(self.series.y[:, :steps].copy(), self.series.covariates[:, :steps].copy())
        return short

    def affordable(self, work: float, shortest: int = 1) -> int:
        """The particles for a bootstrap run that costs `work` for each component of the state."""
        steps = max(self.series.steps, shortest) * self.program.effort
        return 2 if self.trace.is_deterministic else max(64, int(work / steps))

    def target(self, likelihood: Likelihood, transform: bool = True, jacobian: bool = True) -> Target:
        """The posterior: on the unconstrained scale if `transform`, else on the natural one."""
        size = self.parameters.size
        point = new_point(size)
        point.path = likelihood.path.reshape(-1)
        frame = PriorFrame(
            position=point.position,
            jacobian=jacobian,
            theta=likelihood.tables.theta,
            score=likelihood.tables.score,
            stretch=zeros(size),
            gradient=zeros(size),
            log_density=zeros(1),
        )
        kernel = parameter_kernels.unconstrained_prior if transform else parameter_kernels.natural_prior
        passing = parameter_kernels.unconstrained_parents if transform else parameter_kernels.natural_parents
        nested = any(prior.parents for _, prior in self.parameters.priors)
        parents = self.program.task(passing, frame) if nested else NOTHING
        target, prior = Target(point=point, evaluate=NOTHING), self.program.task(kernel, frame)
        ceiling = _CEILING_FOR_COUNTS if all(part.discrete for part in self.trace.observation.parts) else inf
        target.evaluate = _evaluate(
            _Posterior(
                target=target,
                frame=frame,
                prior=prior,
                parents=parents,
                likelihood=likelihood,
                ceiling=ceiling,
            )
        )
        return target

    def estimator(self, engine: ParticleFilter, jacobian: bool = True) -> Objective:
        """The posterior on the unconstrained scale, by one run of the filter at each call."""
        return partial(evaluated, self.target(engine.likelihood, jacobian=jacobian), run=engine.wait_for)

    def positions(self, thetas: Array) -> Array:
        """Draws on the unconstrained scale; one that was rounded to an end of its support stays finite."""
        with np.errstate(divide="ignore"):
            return np.nan_to_num(self.parameters.unconstrained(thetas), posinf=700, neginf=-700)

    def noisiest_axes(self) -> list[int]:
        """The parameters, with those first that move a filter's noise most: scales, then bounded ones."""
        ends = np.isfinite([self.parameters.lower, self.parameters.upper]).sum(axis=0)
        return sorted(range(len(ends)), key=lambda k: (2, 0, 1)[ends[k]])

    def states(self, paths: Array) -> Array:
        """Flat paths, along the last axis, as (..., time) or (..., time, component)."""
        by_time = paths.reshape(*paths.shape[:-1], self.trace.dimension, -1).swapaxes(-1, -2)
        return by_time if self.trace.initial.shape else by_time[..., 0]


def evaluated(
    target: Target, position: Array, run: Callable[[Task], None] = Task.__call__
) -> tuple[float, Array]:
    """The log-density and its gradient."""
    target.point.position[: len(position)] = position
    run(target.evaluate)
    return target.point.log_density, target.point.gradient[: len(position)].copy()
