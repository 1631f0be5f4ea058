"""Short runs of the filter across the posterior, which measure its noise and check it against another.

Noise is measured. Cost is counted, in the units of one particle's bootstrap step, and never timed: a
clock would make the draws depend on the machine's load.
"""

from dataclasses import replace
from math import inf

import numpy as np

from phmc.inference.ascent import Value
from phmc.inference.plan import Plan
from phmc.inference.problem import Array, Problem, evaluated
from phmc.inference.witness import shortfall, witness
from phmc.native.lanes import BROAD, WIDTH, padded
from phmc.native.random import generator

_REPEATS = 5
_CAUTION = 1.3  # a variance from a few runs is more often too low than too high
# The most variance in the worst tail. Trajectories go there as often as the posterior does; jumps, which
# serve without a proof of one mode, go more often and so stick less. Then the most that N grows for it.
_TAIL_VARIANCE, _TAIL_VARIANCE_FOR_JUMPS, _TAIL_FACTOR = 1.0, 4.0, 5
_MOST_PARTICLES, _MOST_PARTICLE_STEPS = 10_000, 50_000_000
_FLOOR = -1e100  # stands for a log-density of -inf
# Costs for one time step: of a run itself, of a Newton search, for each particle of a score, and of a pair.
_RUN_COST, _NEWTON_COST = 15, 15
_SCORE_COST = {None: 0.0, "laplace": 0.0, "path": 0.5, "shrinkage": 0.7, "fast": 2.5}
_PAIR_COST = 0.4
_DEFENCE_COST = {False: 1.0, True: 2.5}  # for a particle of the defensive mixture, by whether it looks ahead
_STEPS = 6  # in a typical trajectory
_ARM = 1.5  # how far from the mode a tilt is measured, in sds
_FEWEST_FOR_RARE_WEIGHTS = 128  # which a few runs do not show, as where the states may have several modes
# A guide that looks ahead gets so many particle-steps, within these numbers of particles.
_AHEAD_STEPS, _AHEAD_PARTICLES = 30_000, (32, _FEWEST_FOR_RARE_WEIGHTS)
_MISSED = 0.1  # of the log-likelihood: a filter that usually falls short by more is missing a mode


class Pilot:
    """Every plan that it is given must have a centre and a root."""

    def __init__(self, problem: Problem, seed: int, typical: Array) -> None:
        self._problem, self._random = problem, generator(seed, 0, 1)
        self._most = max(256, min(_MOST_PARTICLES, _MOST_PARTICLE_STEPS // problem.series.steps))
        self._one_mode = problem.trace.is_deterministic or problem.structure.log_concave
        self._typical, self._tails = typical, typical[:0]
        self._witness: Array | None = None
        self.variance = 0.0  # of the log-likelihood at typical points, under the plan that was last sized

    def fewest(self, plan: Plan, rough: bool = False) -> int:
        """Particles, whatever the noise seems to be. `rough` says that the weights are uneven."""
        if plan.proposal == "laplace" and plan.guide and plan.guide.looks_ahead:
            return padded(int(np.clip(_AHEAD_STEPS / self._problem.series.steps, *_AHEAD_PARTICLES)))
        return 0 if self._one_mode and not rough else _FEWEST_FOR_RARE_WEIGHTS

    def visit(self, typical: Array, tails: Array, thorough: bool) -> None:
        """Work at these points from now on, and hold each filter to an independent estimate there."""
        self._typical, self._tails = typical, tails
        thetas = self._problem.constrained(typical[: len(typical) if thorough else 1])
        self._witness = witness(self._problem, thetas, self._random, thorough)

    def value(self, plan: Plan) -> Value:
        estimate = self._problem.estimator(
            plan.filter(self._problem, score=None, path=False, random=self._random)
        )
        return lambda position: estimate(position)[0]

    def _runs(self, plan: Plan, points: Array) -> tuple[Array, Array, Array]:
        """By point and repeat: log-densities, log-likelihoods and whitened gradients."""
        engine = plan.filter(self._problem, path=False, random=self._random)
        target = self._problem.target(engine.likelihood)
        runs = [
            [
                (*evaluated(target, point, engine.wait_for), target.point.log_likelihood)
                for _ in range(_REPEATS)
            ]
            for point in points
        ]
        values, slopes, logs = (np.array([[run[k] for run in row] for row in runs]) for k in range(3))
        return np.maximum(values, _FLOOR), np.maximum(logs, _FLOOR), slopes @ plan.root

    def _work(self, plan: Plan, particles: Array, noise: float, slope_noise: float) -> Array:
        """The cost of an effective draw, from the variances that one particle would give.

        The number of steps grows with the gradient's variance.
        """
        each = 1 + (_PAIR_COST * particles if plan.score == "dense" else _SCORE_COST[plan.score])
        if plan.proposal == "laplace" and plan.guide and not plan.guide.log_concave:
            each = each + _DEFENCE_COST[plan.guide.looks_ahead]
        dimension, step = self._problem.trace.dimension, self._problem.step_cost
        searches = (plan.proposal == "laplace") + _STEPS * (plan.score == "laplace")
        cost = _RUN_COST + searches * _NEWTON_COST * dimension**2 + each * particles * step
        if plan.score not in (None, "laplace"):
            cost = cost * (_STEPS + 4 * slope_noise / particles)
        return cost * inefficiency(_CAUTION * noise / particles)

    def _noises(self, plan: Plan) -> tuple[float, float, float, bool]:
        """The variances of the log-likelihood, of that in the worst tail, and of the gradient; and whether
        the filter misses mass that the witness finds. Points that turn out to lie far out are left out.
        """
        count = len(self._typical)
        values, logs, slopes = self._runs(plan, np.concatenate([self._typical, self._tails]))
        best, variances = values.max(axis=1), np.minimum(values.var(axis=1, ddof=1), 100)
        variances[values.min(axis=1) == _FLOOR] = 100
        near = best[:count] >= min(best.max() - 5 - slopes.shape[2], np.median(best[:count]))
        slope_noise = min(slopes[:count][near].var(axis=1, ddof=1).sum(axis=1).mean(), -_FLOOR)
        misses = self._witness is not None and shortfall(logs[: len(self._witness)], self._witness) > _MISSED
        return variances[:count][near].mean(), variances[count:].max(initial=0), slope_noise, misses

    def variance_of(self, plan: Plan) -> float:
        """Of the log-likelihood, from a few runs."""
        return float(self._runs(plan, self._typical[:3])[0].var(axis=1, ddof=1).mean())

    def sized(self, plan: Plan, to_beat: float = inf) -> tuple[float, Plan]:
        """The least work, and the plan with the number of particles that gives it.

        A small filter misjudges the variance, so the pilot grows toward the answer. It gives up once it
        would cost more than `to_beat` even without noise.
        """
        counts = np.unique(np.ceil(np.geomspace(1, self._most / WIDTH, 60))) * WIDTH
        # Large counts are rounded to the width at which they are drawn.
        counts = np.unique(np.where(counts > 100, np.round(counts / BROAD) * BROAD, counts))
        least, best, enough = inf, self._most, self.fewest(plan)
        allowed = _TAIL_VARIANCE if self._one_mode else _TAIL_VARIANCE_FOR_JUMPS
        usual = 1 if self._problem.trace.is_deterministic else 2 if plan.proposal == "laplace" else 8
        particles = plan.particles or max(enough, usual * WIDTH)
        while self._work(plan, np.array(particles), 0, 0) < to_beat:
            variance, tail, slope_variance, misses = self._noises(replace(plan, particles=particles))
            work = self._work(plan, counts, particles * max(variance, misses), particles * slope_variance)
            central = counts[work.argmin() if _CAUTION * particles * variance < 400 * self._most else -1]
            wanted = max(central, min(particles * tail / allowed, _TAIL_FACTOR * central), particles / 3)
            enough = 3 * particles if misses else enough
            choice = min(int(np.searchsorted(counts, max(wanted, enough))), len(counts) - 1)
            least, best = work[choice] * (1 + 9 * misses), int(counts[choice])
            if least < to_beat:
                self.variance = variance * particles / best
            if best <= 2 * particles or particles >= self._most:
                break
            least, particles = inf, min(best, 6 * particles)
        return least, replace(plan, particles=best)

    def _gaps(self, plan: Plan, points: Array) -> tuple[Array, float]:
        """The log-posterior less the plan's surrogate at each point, and the variance of that figure."""
        surrogate, values = plan.surrogate(self._problem, transform=True), self._runs(plan, points)[0]
        assert surrogate is not None
        approximate = np.maximum([evaluated(surrogate, point)[0] for point in points], _FLOOR / 2)
        return values.mean(axis=1) - approximate, float(np.median(values.var(axis=1, ddof=1))) / _REPEATS

    def mismatch(self, plan: Plan) -> tuple[float, float]:
        """That gap's sd over the posterior, net of noise; and how much higher it is in the worst tail."""
        gaps, noise = self._gaps(plan, np.concatenate([self._typical, self._tails]))
        typical = gaps[: len(self._typical)]
        return float(np.sqrt(max(typical.var(ddof=1) - noise, 0))), float(gaps.max() - typical.mean())

    def tilted(self, plan: Plan) -> Plan:
        """The plan with the gap's slope added to its surrogate, and its centre moved to the new mode.

        Laplace's method errs mostly by a shift, as in the noise's sd when counts are sparse.
        """
        assert plan.centre is not None and plan.root is not None
        axes = _ARM * plan.root.T
        gaps, noise = self._gaps(plan, plan.centre + np.concatenate([axes, -axes]))
        slope = (gaps[: len(axes)] - gaps[len(axes) :]) / (2 * _ARM)
        slope[np.abs(slope) < np.sqrt(2 * noise) / _ARM] = 0  # within two standard errors
        if not 0 < np.linalg.norm(slope) < 100:
            return plan
        return replace(plan, tilt=slope, centre=plan.centre + plan.root @ slope)


def inefficiency(variance: Array | float) -> Array:
    """A perfect proposal's iterations for an effective draw, at this variance of the log-likelihood."""
    return 2 * np.exp(np.minimum(variance, 500)) - 1 + np.sqrt(variance)
