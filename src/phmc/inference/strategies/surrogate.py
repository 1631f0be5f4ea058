"""Trajectories on the Laplace approximation of the posterior, each corrected by one run of the estimator.

The approximation's gradient is exact and cheap, where a particle score is noisy and costs a filter run at
every leapfrog step. `phmc.mcmc.surrogate` has the correction that keeps the chain exact (Liu 2001).

How well that works depends on the log-ratio r = log(posterior / approximation), which trial runs measure. Its
sd over the posterior is called the mismatch. If r has a slope, the approximation is tilted by it.
"""

from typing import Any, Self

import numpy as np

from phmc.inference.estimators.base import Estimator
from phmc.inference.estimators.cost import gradient_cost
from phmc.inference.geometry import TILT_ARM, Geometry
from phmc.inference.pilot import REPEATS, Pilot
from phmc.inference.problem import Array, Problem
from phmc.inference.request import Request
from phmc.inference.strategies.base import LEAPFROG_STEPS, Declined, Hamiltonian, counted_cost
from phmc.inference.target import FLOOR, evaluated, posterior
from phmc.mcmc.chain import Target
from phmc.mcmc.independence import completed
from phmc.mcmc.surrogate import tilted

_POOR, _TOO_POOR = 0.4, 0.8  # the mismatch at which a tilt is tried, and the one that is not trusted
_STARVED = 1.0  # if r is this much higher in a tail, trajectories would seldom go there
_GOOD_MIXTURE = 0.25  # the efficiency at which independent proposals are safer than a poor approximation


def _surrogate(estimator: Estimator, geometry: Geometry, transform: bool) -> Target:
    """Return the tilted approximation. The mixture stands in wherever the approximation fails."""
    target = posterior(estimator.problem, estimator.approximation().likelihood(), transform)
    if mixture := geometry.mixture:
        top = mixture.on_warped_scale(mixture.centres[mixture.log_peaks.argmax()], back=True)
        level = evaluated(target, top)[0] - mixture.log_density(top[None])[0]
        target = completed(target, mixture, level if np.isfinite(level) else 0.0)
    if geometry.tilt is None:
        return target
    slope = np.linalg.solve(geometry.factor.T, geometry.tilt).astype(float)
    return tilted(target, slope, geometry.centre, limit=6 * float(np.linalg.norm(geometry.tilt)))


def _log_ratios(pilot: Pilot, estimator: Estimator, geometry: Geometry, points: Array) -> tuple[Array, float]:
    """Return r at each point, and the variance that the estimator's noise gives those figures."""
    surrogate, function = _surrogate(estimator, geometry, True), estimator.build(pilot.random).log_posterior()
    values = pilot.trial_runs(function, points, "checking the Laplace approximation")[0]
    approximate = np.maximum([evaluated(surrogate, point)[0] for point in points], FLOOR / 2)
    return values.mean(axis=1) - approximate, float(np.median(values.var(axis=1, ddof=1))) / REPEATS


def _mismatch(pilot: Pilot, estimator: Estimator, geometry: Geometry) -> tuple[float, float]:
    """Return the sd of r, net of noise, and how far above its mean r is at the worst point."""
    ratios, noise = _log_ratios(pilot, estimator, geometry, np.concatenate([pilot.typical, pilot.tails]))
    typical = ratios[: len(pilot.typical)]
    return float(np.sqrt(max(typical.var(ddof=1) - noise, 0))), float(ratios.max() - typical.mean())


def _with_tilt(pilot: Pilot, estimator: Estimator, geometry: Geometry) -> Geometry | None:
    axes = TILT_ARM * geometry.factor.T
    ratios, noise = _log_ratios(pilot, estimator, geometry, geometry.centre + np.concatenate([axes, -axes]))
    slope = (ratios[: len(axes)] - ratios[len(axes) :]) / (2 * TILT_ARM)
    slope[np.abs(slope) < np.sqrt(2 * noise) / TILT_ARM] = 0  # it is within two standard errors of 0
    return geometry.tilted(slope)


def _fitted(pilot: Pilot, estimator: Estimator) -> tuple[Geometry, str | None]:
    """Return the geometry, tilted if that helps, and the doubt that the approximation's errors raise."""
    geometry, mismatch, excess = pilot.geometry, 0.0, 0.0
    if estimator.mismatch is None:
        mismatch, excess = _mismatch(pilot, estimator, geometry)
    new = _with_tilt(pilot, estimator, geometry) if mismatch > _POOR else None
    if new and (remaining := _mismatch(pilot, estimator, new))[0] < mismatch:
        geometry, (mismatch, excess) = new, remaining
    has_rival = pilot.request.walk and pilot.efficiency > _GOOD_MIXTURE
    if mismatch > (_POOR if has_rival else _TOO_POOR):
        return geometry, f"the approximate log-likelihood is off by an sd of {mismatch:.2g}"
    if has_rival and excess > _STARVED:
        return geometry, "the approximation has too light a tail"
    return geometry, "the posterior has several modes" if has_rival and pilot.is_multimodal else None


class Surrogate(Hamiltonian):
    name = "laplace"
    title = "Hamiltonian Monte Carlo on the Laplace approximation"

    @classmethod
    def is_requested(cls, request: Request) -> bool:
        return request.gradient and request.score in (None, "laplace")

    @classmethod
    def obstacle(cls, problem: Problem, request: Request) -> str | None:
        if not problem.structure.linear:
            return "score='laplace' needs a linear Gaussian transition()"
        if not (request.score or problem.structure.suits_laplace):
            return "the model is not proved to be smooth and log-concave"
        return None

    @classmethod
    def tuned(cls, pilot: Pilot, estimator: Estimator, to_beat: float) -> Self | Declined:
        def iteration_cost(cost: Any, score_variance: Any = 0) -> Any:
            return cost + LEAPFROG_STEPS * gradient_cost(pilot.problem)

        if estimator.anchor is None:
            return cls.declined("Newton's method finds no mode of the states")
        if counted_cost(1, iteration_cost(estimator.cost), estimator) >= to_beat:
            return cls.declined("it would cost more even with a perfect approximation")
        geometry, doubt = _fitted(pilot, estimator)
        estimator = estimator.sized_for_cost(pilot, iteration_cost)
        cost = counted_cost(1, iteration_cost(estimator.cost), estimator)
        return cls(estimator, geometry, cost, doubt, cls.jump_probability(pilot))

    def surrogate(self, geometry: Geometry | None, transform: bool) -> Target:
        assert geometry is not None
        return _surrogate(self.estimator, geometry, transform)

    def settings(self) -> dict[str, Any]:
        return super().settings() | {"score": "laplace"}
