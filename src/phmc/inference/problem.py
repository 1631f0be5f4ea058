"""A model with its data, and the posterior that a sampler sees."""

import hashlib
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
from phmc.expressions.expression import Expression
from phmc.expressions.graph import evaluate
from phmc.language.binding import Bound, bind
from phmc.language.form import is_log_concave, noiseless_steps, score_obstacle
from phmc.language.model import Model
from phmc.language.series import Series
from phmc.mcmc.chain import Target, new_point
from phmc.native.records import Record, zeros
from phmc.native.tasks import DONE, NOTHING, Routine, Task, run
from phmc.smc.filter import ParticleFilter

Array = NDArray[np.float64]
Objective = Callable[[Array], tuple[float, Array]]  # the log-density and its gradient
_PROBES = 256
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
        self.program = program_of(self.trace, bool(noiseless_steps(self.trace, self.series).any()))
        self.constrained, self.stretch = self.parameters.constrained, self.parameters.stretch

    @cached_property
    def is_smooth(self) -> bool:
        """Whether the Laplace approximation and its gradient can stand for the likelihood."""
        return not self.trace.gradient_obstacle and is_log_concave(self.trace, self.series)

    @cached_property
    def score_obstacle(self) -> str | None:
        return score_obstacle(self.trace, self.series)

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

    def identity(self) -> dict[str, Any]:
        """What a checkpoint knows the data and the model by.

        The model is known by its values at fixed points and every step, not by its source or its generated
        code, so that a reformatted model, or a later version of phmc, still opens the checkpoint.
        """
        series, traced = self.series, self.trace
        data = b"".join(
            np.where(np.isnan(x), np.inf, x + 0.0).astype("<f8").tobytes()
            for x in (series.y, series.covariates)
        )

        count = max(series.steps, _PROBES)

        def points(rows: int, phase: int) -> Array:
            """Numbers strewn over (-1, 1), the same on every machine."""
            return (phase + np.arange(rows * count)).reshape(rows, count) * 0.6180339887498949 % 1 * 2 - 1

        sizes, weights = 4.0 ** (np.arange(count) % 11 - 1), 2 + points(1, 0)[0]
        inputs: dict[str, Any] = {
            name: points(traced.dimension, 100 * k) * sizes
            for k, name in enumerate(("source", "state", "probe"), 1)
        }
        inputs["covariate"] = series.inputs()["covariate"][:, np.arange(count) % series.steps]
        inputs["theta"] = self.constrained(3 * points(self.parameters.size, 7).T).T

        def values(roots: list[Expression], **given: Any) -> list[float]:
            rows = (np.nan_to_num(row, nan=0.5) for row in evaluate(roots, inputs | given))
            return [float((weights * np.arcsinh(row)).sum()) for row in rows]

        priors = [(prior, row) for part, prior in self.parameters.priors for row in inputs["theta"][part]]
        model: dict[str, Any] = {
            "parameters": self.parameters.labels(),
            "priors": [values([prior.log_density], value=[row])[0] for prior, row in priors],
            "supports": [*self.parameters.lower.tolist(), *self.parameters.upper.tolist()],
        }
        for law in traced.laws:
            names = [type(part).__name__ for part in law.parts]
            model[law.method] = {"laws": names, "values": values(law.arguments + law.ends)}
        return {"data": {"sha256": hashlib.sha256(data).hexdigest()}, "model": model}


def evaluated(
    target: Target, position: Array, run: Callable[[Task], None] = Task.__call__
) -> tuple[float, Array]:
    """The log-density and its gradient."""
    target.point.position[: len(position)] = position
    run(target.evaluate)
    return target.point.log_density, target.point.gradient[: len(position)].copy()
