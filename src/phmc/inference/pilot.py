"""Short runs of the filter near the mode, which measure its noise.

Noise is measured. Cost is counted, in the units of one particle's bootstrap step, and never timed: a
clock would make the draws depend on the machine's load.
"""

from dataclasses import replace
from math import inf

import numpy as np

from phmc.inference.plan import Plan
from phmc.inference.problem import Array, Problem, evaluated
from phmc.native.lanes import WIDTH
from phmc.native.random import generator

_POINTS, _REPEATS = 12, 3
_CAUTION = 1.5  # the noise is larger in parts of the posterior than near its mode
_MOST_PARTICLES, _MOST_PARTICLE_STEPS = 10_000, 50_000_000
_FLOOR = -1e100  # stands for a log-density of -inf
# Costs for one time step: of a run itself, of a Newton search, for each particle of a score, and of a pair.
_RUN_COST, _NEWTON_COST = 15, 15
_SCORE_COST = {None: 0.0, "laplace": 0.0, "path": 0.5, "shrinkage": 0.7, "fast": 2.5}
_PAIR_COST = 0.4
_STEPS = 6  # in a typical trajectory
_ARM = 1.5  # how far from the mode a tilt is measured, in sds


class Pilot:
    """Every plan that it is given must have a centre and a root."""

    def __init__(self, problem: Problem, seed: int) -> None:
        self._problem, self._random = problem, generator(seed, 0, 1)
        half = np.random.default_rng([seed, 2]).standard_normal((_POINTS // 2, problem.parameters.size))
        self._cloud = np.concatenate([half, -half])
        self._most = max(256, min(_MOST_PARTICLES, _MOST_PARTICLE_STEPS // problem.series.steps))

    def _runs(self, plan: Plan, z: Array) -> tuple[Array, Array, Array]:
        """Positions at z sds from the centre, with their log-densities and whitened gradients by repeat."""
        assert plan.centre is not None and plan.root is not None
        engine = plan.filter(self._problem, path=False, random=self._random)
        points = plan.centre + z @ plan.root.T
        target = self._problem.target(engine.likelihood)
        runs = [[evaluated(target, point, engine.wait_for) for _ in range(_REPEATS)] for point in points]
        values = np.maximum([[value for value, _ in repeats] for repeats in runs], _FLOOR)
        return points, values, np.array([[slope for _, slope in repeats] for repeats in runs]) @ plan.root

    def _typical_runs(self, plan: Plan) -> tuple[Array, Array, Array]:
        """Runs at a cloud of points, without those that turn out to lie far out in a tail."""
        points, values, slopes = self._runs(plan, self._cloud)
        best = values.max(axis=1)
        near = best >= min(best.max() - 5 - points.shape[1], np.median(best))
        return points[near], values[near], slopes[near]

    def _work(self, plan: Plan, particles: Array, noise: float, slope_noise: float) -> Array:
        """The cost of an effective draw, from the variances that one particle would give.

        The chain's inefficiency at a log-likelihood variance v is close to 2 exp(v) - 1 + sqrt(v), and the
        number of steps grows with the gradient's variance.
        """
        variance = _CAUTION * noise / particles
        each = 1 + (_PAIR_COST * particles if plan.score == "dense" else _SCORE_COST[plan.score])
        searches = (plan.proposal == "laplace") + _STEPS * (plan.score == "laplace")
        cost = _RUN_COST + searches * _NEWTON_COST * self._problem.trace.dimension**2 + each * particles
        if plan.score not in (None, "laplace"):
            cost = cost * (_STEPS + 4 * slope_noise / particles)
        return cost * (2 * np.exp(np.minimum(variance, 500)) - 1 + np.sqrt(variance))

    def sized(self, plan: Plan, to_beat: float = inf) -> tuple[float, Plan]:
        """The least work, and the plan with the number of particles that gives it.

        A small filter misjudges the variance, so the pilot grows toward the answer. It gives up once it
        would cost more than `to_beat` even without noise.
        """
        counts = np.unique(np.ceil(np.geomspace(1, self._most / WIDTH, 60))) * WIDTH
        particles, least, best = (2 if plan.proposal == "laplace" else 8) * WIDTH, inf, self._most
        while self._work(plan, np.array(particles), 0, 0) < to_beat:
            _, values, slopes = self._typical_runs(replace(plan, particles=particles))
            noise = particles * (values.var(axis=1, ddof=1).mean() if values.min() > _FLOOR else 100.0)
            slope_noise = particles * min(slopes.var(axis=1, ddof=1).sum(axis=1).mean(), -_FLOOR)
            work = self._work(plan, counts, noise, slope_noise)
            choice = work.argmin() if _CAUTION * noise < 400 * self._most else -1
            least, best = work[choice], int(counts[choice])
            if best <= 2 * particles or particles >= self._most:
                break
            particles = min(best, 6 * particles)
        return least, replace(plan, particles=best)

    def _gaps(self, plan: Plan, points: Array, values: Array) -> tuple[Array, float]:
        """The log-posterior less the plan's surrogate at each point, and the variance of that figure."""
        surrogate = plan.surrogate(self._problem, transform=True)
        assert surrogate is not None
        approximate = np.maximum([evaluated(surrogate, point)[0] for point in points], _FLOOR / 2)
        return values.mean(axis=1) - approximate, values.var(axis=1, ddof=1).mean() / _REPEATS

    def mismatch(self, plan: Plan) -> float:
        """The sd of that gap over the posterior, net of noise."""
        gaps, noise = self._gaps(plan, *self._typical_runs(plan)[:2])
        return float(np.sqrt(max(gaps.var(ddof=1) - noise, 0)))

    def tilted(self, plan: Plan) -> Plan:
        """The plan with the gap's slope added to its surrogate, and its centre moved to the new mode.

        Laplace's method errs mostly by a shift, as in the noise's sd when counts are sparse.
        """
        assert plan.centre is not None and plan.root is not None
        axes = _ARM * np.eye(len(plan.centre))
        gaps, noise = self._gaps(plan, *self._runs(plan, np.concatenate([axes, -axes]))[:2])
        slope = (gaps[: len(axes)] - gaps[len(axes) :]) / (2 * _ARM)
        slope[np.abs(slope) < np.sqrt(2 * noise) / _ARM] = 0  # within two standard errors
        if not 0 < np.linalg.norm(slope) < 100:
            return plan
        return replace(plan, tilt=slope, centre=plan.centre + plan.root @ slope)
