"""Tune a chain that carries whitened states in place of a filter, as a long series needs."""

from dataclasses import replace

import numpy as np

from phmc.inference.plan import Plan
from phmc.inference.problem import Array, Problem, evaluated
from phmc.native.random import generator

_STEPS, _ACCEPTANCE = (1, 2, 4, 8, 16, 32), 0.7  # of a renewal
_ARM = 1.5  # how far from the centre a slope is measured, in sds


class Whitening:
    def __init__(self, problem: Problem, plan: Plan, seed: int) -> None:
        self._problem, self.plan = problem, replace(plan, score="laplace", renewal_steps=_STEPS[-1])
        self._states = self.plan.whitened(problem, generator(seed, 0, 4), path=False)
        self._target = problem.target(self._states.likelihood)

    def value(self, position: Array) -> float:
        """At the whitened states of the last renewal."""
        return evaluated(self._target, position)[0]

    def _renew(self, count: int) -> float:
        assert self.plan.centre is not None
        acceptances = []
        for _ in range(count):
            self._states.renew()
            self.value(self.plan.centre)
            acceptances.append(self._states.record.acceptance)
        return float(np.mean(acceptances))

    def tune(self) -> bool:
        """Find the renewal's steps, and tilt the surrogate. False if the approximation is too poor."""
        self._renew(3)
        for self._states.record.steps in _STEPS:
            if self._renew(6) > _ACCEPTANCE:
                break
        else:
            return False
        plan = self.plan
        assert plan.centre is not None and plan.root is not None
        repeats, slopes = 1 + 16 // len(plan.centre), []
        for side in (1, -1) * repeats:
            self._renew(1)
            slopes.append(side * self._log_weights(plan.centre + side * _ARM * plan.root.T) / _ARM)
        tilt = np.mean(slopes, axis=0)
        steps = self._states.record.steps
        self.plan = replace(plan, renewal_steps=steps, tilt=tilt, centre=plan.centre + plan.root @ tilt)
        self._renew(2)
        return bool(0 < np.linalg.norm(tilt) < 100)

    def _log_weights(self, points: Array) -> Array:
        """At each point, less that at the centre."""
        assert self.plan.centre is not None
        gaps = []
        for point in (self.plan.centre, *points):
            self.value(point)
            gaps.append(self._target.point.log_likelihood - self._states.record.newton.log_likelihood)
        return np.nan_to_num(np.array(gaps[1:]) - gaps[0], nan=-100, neginf=-100)

    def mismatch(self, rng: np.random.Generator) -> float:
        """The sd of the tilted surrogate's error, over the parameters and the whitened states."""
        plan, errors = self.plan, []
        assert plan.centre is not None and plan.root is not None and plan.tilt is not None
        for z in rng.standard_normal((5, 3, len(plan.centre))):
            self._renew(1)
            errors.append(self._log_weights(plan.centre + z @ plan.root.T) - z @ plan.tilt)
        return float(np.median(np.abs(errors)) / 0.67)
