"""The forward and backward recursions for a state with finitely many values (Baum, Petrie, Soules and Weiss,
1970). With the transition probabilities f_t(i, j) and the observation's density g_t(j), they are

    alpha_t(j) = g_t(j) sum_i alpha_{t-1}(i) f_t(i, j),    beta_{t-1}(i) = sum_j f_t(i, j) g_t(j) beta_t(j).

The likelihood is sum_j alpha_T(j), and the smoothed probability of j at t is in proportion to alpha_t(j)
beta_t(j). Everything is held as a logarithm, so nothing underflows. The score is the smoothed expectation of
the gradient of the joint log-density, by Fisher's identity.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from phmc import checks
from phmc.errors import ModelError, warn
from phmc.exact.solution import Solution
from phmc.expressions import expression as ex
from phmc.expressions.expression import Expression
from phmc.expressions.graph import evaluate, gradient
from phmc.language.binding import bind
from phmc.language.finite import MOST_VALUES
from phmc.language.model import Model
from phmc.language.structure import structure_of
from phmc.language.tracing import symbols
from phmc.language.validity import first_fault, impossible

Array = NDArray[np.float64]
_ARRAYS = 12  # of the transition probabilities' size are held at once
_log_sum = np.logaddexp.reduce


@dataclass(frozen=True)
class FiniteSolution(Solution):
    probabilities: Array  # the smoothed probability of each value, of shape (steps, values)
    values: Array  # the state's values in the order of those columns, as (values,) or (values, components)


class _Term:
    """One law's log-density by step, previous value and value. An axis that it does not read has length 1."""

    def __init__(self, log_density: Expression, inputs: Mapping[str, Any], support: Any) -> None:
        self._log_density, self._inputs, self._support = log_density, inputs, support
        logs = evaluate([log_density], inputs)[0]
        self.logs = np.where(support & np.isfinite(logs), logs, -np.inf)  # NaN marks an invalid argument

    def at(self, t: int) -> Array:
        return self.logs[t % len(self.logs)]

    def score(self, weights: Array, reached: Any, size: int) -> Array:
        """Return the gradient's sum under `weights`.

        It is NaN if a parameter stands where it makes a `reached` entry just impossible, as a probability of
        0 does. The identity would leave out the paths through that entry, whose slope is not 0.
        """
        score = np.zeros(size)
        slopes = gradient(self._log_density, symbols("theta", ex.PARAMETER, (size,)), careful=True)
        for k, root in enumerate(slopes):
            slope = evaluate([root], self._inputs)[0]
            at_edge = (np.isinf(slope) & self._support & reached).any()
            score[k] = np.nan if at_edge else (weights * np.where(weights > 0, slope, 0)).sum()
        return score


def forward(
    model: Model, y: Any, params: Mapping[str, Any], *, covariates: Mapping[str, Any] | None = None
) -> FiniteSolution:
    """Return the exact log-likelihood, score and smoothed states of a hidden Markov model at `params`.

    `probabilities` has a row for each step, and a column for each of the state's `values`.
    """
    _, traced, series, _ = bind(model, y, covariates)
    theta, structure, steps = traced.parameters.flatten(params), structure_of(traced, series), series.steps
    if not (finite := structure.finite):
        raise ModelError(
            f"forward needs a state that is proved to take at most {MOST_VALUES} values: initial() and "
            "transition() must return Categorical, Bernoulli or Binomial laws, or whole numbers, whose range "
            "depends on nothing but the state before. Otherwise use phmc.exact.kalman, phmc.exact.grid or "
            "phmc.particle_filter"
        )
    count, shape = len(finite.values), traced.initial.shape
    moving = traced.transition.log_density(traced.state)
    needed = 8 * _ARRAYS * steps * count ** (2 if moving.varies & ex.DATA else 1)
    checks.fits_in_memory(f"{count} values over {steps:,} steps", needed, "use a shorter series")
    data = {name: rows[:, :, None, None] for name, rows in series.inputs().items()}
    fixed = {"theta": theta, "source": finite.values.T[:, :, None], "state": finite.values.T}
    at_start = {name: rows[:, :1] for name, rows in data.items()}
    initial = _Term(traced.initial.log_density(traced.state), fixed | at_start, finite.first[None, None])
    transition = _Term(moving, fixed | data, finite.moves[None])
    observation = _Term(traced.observed, fixed | data, np.ones((steps, 1, count), bool))

    # Each row of log alpha is shifted to add up to 1, so that a long series loses no digits.
    predicted, filtered, increments = np.empty((steps, count)), np.empty((steps, count)), np.empty(steps)
    values = finite.values.reshape(count, *shape)
    for t in range(steps):
        predicted[t] = _log_sum(filtered[t - 1][:, None] + transition.at(t)) if t else initial.at(0)[0]
        increments[t] = _log_sum(joint := predicted[t] + observation.at(t)[0])
        if increments[t] == -np.inf:
            cause = f"no value that the state can have at step {t} makes that observation possible"
            warn(impossible(first_fault(traced, series, theta) or cause))
            unknown = np.full((steps, *shape), np.nan)
            return FiniteSolution(-np.inf, None, unknown, unknown, np.full((steps, count), np.nan), values)
        filtered[t] = joint - increments[t]

    beta, pairs = np.zeros((steps, count)), np.zeros(transition.logs.shape)
    for t in range(steps - 1, 0, -1):
        onward = transition.at(t) + observation.at(t) + beta[t] - increments[t]
        beta[t - 1] = _log_sum(onward, axis=1)
        pairs[t % len(pairs)] += np.exp(filtered[t - 1][:, None] + onward)
    smoothed = np.exp(filtered + beta)
    smoothed /= smoothed.sum(axis=1, keepdims=True)

    left = np.concatenate([np.zeros((1, count), bool), filtered[:-1] > -np.inf])[:, :, None]
    terms = (
        (initial, smoothed[:1, None], True),
        (transition, pairs, left if len(pairs) > 1 else left.any(axis=0)),
        (observation, smoothed[:, None], predicted[:, None] > -np.inf),
    )
    score = np.sum([term.score(weights, reached, theta.size) for term, weights, reached in terms], axis=0)
    valid = not structure.score_obstacle and np.isfinite(score).all()
    mean = smoothed @ finite.values
    variance = np.einsum("tj,tjk->tk", smoothed, (finite.values - mean[:, None]) ** 2)
    return FiniteSolution(
        log_likelihood=float(increments.sum()),
        score=traced.parameters.named(score) if valid else None,
        mean=mean.reshape(steps, *shape),
        variance=variance.reshape(steps, *shape),
        probabilities=smoothed,
        values=values,
    )
