"""Join a likelihood to the priors, which gives the posterior that a sampler or a search sees.

At a position x on the unconstrained scale, with the parameters theta(x), the log-density is

    log p(y | theta(x)) + log p(theta(x)) + log |d theta / d x|.
"""

from collections.abc import Callable
from math import inf

import numpy as np

from phmc.compiler import parameter_kernels
from phmc.compiler.frames import PriorFrame
from phmc.compiler.likelihood import Likelihood
from phmc.inference.problem import Array, Problem
from phmc.mcmc.chain import Target, new_point
from phmc.native.records import Record, zeros
from phmc.native.tasks import DONE, NOTHING, Routine, Task, run

LogDensity = Callable[[Array], float]
WithGradient = Callable[[Array], tuple[float, Array]]  # gives the log-density and its gradient
FLOOR = -1e100  # stands for a log-density of minus infinity, where means and variances are taken
# The probability of counts is at most 1, so by Markov's inequality an unbiased estimate of it has a log above
# this once in 500 million runs at the very most. One that does was lost to rounding.
_CEILING_FOR_COUNTS = 20.0


class _Posterior(Record):
    target: Target
    frame: PriorFrame
    prior: Task
    parents: Task  # passes the score on to the parameters on which other priors depend
    likelihood: Likelihood
    ceiling: float  # a log-likelihood above this is not believed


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
        slope = likelihood.tables.score[k] * prior.derivative[k] + prior.gradient[k]
        point.gradient[k] = slope if point.log_density > -inf and abs(slope) < inf else 0.0
    return DONE


def posterior(
    problem: Problem, likelihood: Likelihood, transform: bool = True, jacobian: bool = True
) -> Target:
    """Return the posterior on the unconstrained scale, or on the natural one without `transform`.

    Without `jacobian` the last term of the log-density is left out, so that the mode is the natural scale's.
    """
    size, program = problem.parameters.size, problem.program
    point = new_point(size)
    point.path = likelihood.path.reshape(-1)
    frame = PriorFrame(
        position=point.position,
        jacobian=jacobian,
        theta=likelihood.tables.theta,
        score=likelihood.tables.score,
        derivative=zeros(size),
        gradient=zeros(size),
        log_density=zeros(1),
    )
    prior = parameter_kernels.unconstrained_prior if transform else parameter_kernels.natural_prior
    parents = parameter_kernels.unconstrained_parents if transform else parameter_kernels.natural_parents
    nested = problem.parameters.joint_priors or any(one.parents for _, one in problem.parameters.priors)
    counts = all(part.discrete for part in problem.trace.observation.parts)
    target = Target(point=point, evaluate=NOTHING)
    target.evaluate = _evaluate(
        _Posterior(
            target=target,
            frame=frame,
            prior=program.task(prior, frame),
            parents=program.task(parents, frame) if nested else NOTHING,
            likelihood=likelihood,
            ceiling=_CEILING_FOR_COUNTS if counts else inf,
        )
    )
    return target


def evaluated(
    target: Target, position: Array, run: Callable[[Task], None] = Task.__call__
) -> tuple[float, Array]:
    """Return the target's log-density and gradient at a position."""
    target.point.position[: len(position)] = position
    run(target.evaluate)
    return target.point.log_density, target.point.gradient[: len(position)].copy()


def value_only(function: WithGradient) -> LogDensity:
    return lambda position: function(position)[0]


def repeated(function: LogDensity, points: Array, repeats: int) -> Array:
    """Evaluate a noisy log-density several times at each point, and return a row for each point."""
    values = [function(point) for point in points for _ in range(repeats)]
    return np.maximum(values, FLOOR).reshape(len(points), repeats)
