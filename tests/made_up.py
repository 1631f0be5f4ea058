"""Made-up posteriors, on which a strategy or the search can be tuned without a filter or a chain."""

from dataclasses import dataclass, replace
from types import SimpleNamespace

import numpy as np

import phmc
from phmc import dist
from phmc.inference.estimators.base import Estimator
from phmc.inference.pilot import Pilot
from phmc.inference.problem import Problem
from phmc.inference.request import Request
from phmc.mcmc.mixture import Mixture


def problem_with(size):
    """A linear Gaussian problem with no observations, so that its posterior is standard normal."""

    class Unobserved(phmc.Model):
        a = dist.Normal(0, 1, shape=size)

        def initial(self):
            return dist.Normal(0, 1)

        def transition(self, h):
            return dist.Normal(h, 1)

        def observation(self, h):
            return dist.Normal(h + self.a[0], 1)

    return Problem(Unobserved(), [np.nan] * 3, None)


def standard_normal(x):
    return -x @ x / 2


def banana(x):
    """A ridge so narrow and curved that no small mixture fits it."""
    return -((x[0] / 30) ** 2) / 2 - ((x[1] - np.sin(3 * x[0]) * 20) / 0.01) ** 2 / 2


@dataclass(frozen=True, eq=False)
class MadeUp(Estimator):
    """Its log-posterior is `log_density`, plus normal noise of the stated variance."""

    name = "made up"

    log_density: object = standard_normal
    price: float = 100.0
    scored: dict | None = None  # the fields in which its form with a score differs, if it has one

    @classmethod
    def for_problem(cls, problem):
        return cls(problem)

    def describe(self):
        return "a made-up estimator"

    @property
    def cost(self):
        return self.price

    def build(self, random, path=False, stop=None):
        rng, sd = np.random.default_rng(1), self.variance**0.5
        return SimpleNamespace(
            log_posterior=lambda: lambda x: (self.log_density(x) + sd * rng.normal(), 0 * x)
        )

    def with_score(self, pilot, iteration_cost, to_beat):
        return None if self.scored is None else replace(self, **self.scored)


def tuned(size=2, request=None, centres=None, **fields):
    """A pilot that has explored the made-up posterior from these modes, and the estimator."""
    problem, centres = problem_with(size), np.zeros((1, size)) if centres is None else np.array(centres)
    modes = Mixture(
        np.full(len(centres), 1 / len(centres)), centres, np.tile(np.eye(size), (len(centres), 1, 1))
    )
    pilot = Pilot(problem, request or Request(), 1, lambda: modes)
    estimator = MadeUp(problem, anchor=np.zeros((1, 1, 3)), **fields)
    return pilot, estimator.tuned(pilot)
