"""Draw a scalar model, one or two free parameters and a series from a seed. Nothing here calls phmc.

Everything is stated for a state z of unit scale. A user sees the state `unit` * z, and continuous
observations and the parameters in `IN_UNITS` scaled likewise.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

Values = dict[str, Any]
IN_UNITS = ("sigma", "tau", "level")
IDENTITY_BASE, SEASON = 12.0, 0.9

# Each takes the functions to compute with, so that NumPy and a model's symbols share one formula.
MEANS: dict[str, Callable[[Any, Any, Values], Any]] = {
    "walk": lambda f, z, p: z,
    "drift": lambda f, z, p: z + 0.3,
    "autoregression": lambda f, z, p: p["rho"] * z,
    "two wells": lambda f, z, p: 2.5 * p["rho"] * f.tanh(z),
    "ripple": lambda f, z, p: p["rho"] * z + 0.8 * f.sin(z),
    "hump": lambda f, z, p: 0.5 * p["rho"] * z + 3 * z / (1 + z * z),
}
# The law of an observation, and its argument at the signal s: the state plus a level, or plus a season.
OBSERVATIONS: dict[str, tuple[str, Callable[[Any, Any], Any]]] = {
    "normal": ("normal", lambda f, s: s),
    "folded": ("normal", lambda f, s: f.sqrt((s + 1) ** 2 + 1)),
    "periodic": ("normal", lambda f, s: 2 * f.sin(s / 2)),
    "heavy-tailed": ("student", lambda f, s: s),
    "binary": ("bernoulli", lambda f, s: 1 / (1 + f.exp(-s))),
    "log-link counts": ("poisson", lambda f, s: f.exp(1 + s / 2)),
    "identity-link counts": ("poisson", lambda f, s: IDENTITY_BASE + 3 * s),
    "volatility": ("spread", lambda f, s: f.exp(s / 2)),
}
_UNBOUNDED = ("normal", "folded", "heavy-tailed")  # those that can follow a state far from 0


@dataclass(frozen=True)
class Problem:
    seed: int
    mean: str
    observation: str
    start_sd: float
    unit: float
    truth: Values  # of all parameters; `period` is None if there is no season
    priors: dict[str, tuple[str, float, float]]  # of the free ones
    y: np.ndarray
    reach: float  # of the simulated states
    form: str = "plain"  # or "moving": the noise grows with the state; or "drawn": it is the sum of two draws

    @property
    def law(self) -> str:
        return OBSERVATIONS[self.observation][0]

    def argument(self, f: Any, z: Any, t: Any, p: Values) -> Any:
        season = 0 if p["period"] is None else 2 * SEASON * f.sin(2 * np.pi * t / p["period"])
        return OBSERVATIONS[self.observation][1](f, z + p["level"] + season)

    def sd(self, f: Any, z: Any, p: Values) -> Any:
        """Of the step from z."""
        return p["sigma"] * (1 + z * z / (2 + z * z) if self.form == "moving" else 1)

    def scale_of(self, name: str) -> float:
        return self.unit if name in IN_UNITS else 1.0

    def __str__(self) -> str:
        form = "" if self.form == "plain" else f", {self.form}"
        return f"{self.mean}, {self.observation}, start sd {self.start_sd:g}, unit {self.unit:g}{form}"


def prior_of(rng: np.random.Generator, name: str) -> tuple[str, float, float]:
    if name in ("sigma", "tau"):
        return [("HalfNormal", 0, 1), ("HalfNormal", 0, 3), ("LogNormal", -0.5, 1)][rng.integers(3)]
    return {"rho": ("Uniform", -1, 1), "level": ("Normal", 0, 2), "period": ("Uniform", 4, 20)}[name]


def _series(rng: np.random.Generator, problem: Problem, steps: int) -> Problem:
    p, law = problem.truth, problem.law
    far = problem.observation in _UNBOUNDED and problem.mean in ("walk", "drift")
    z = np.full(steps, rng.normal(0, min(problem.start_sd, 15 if far else 1)))
    for t in range(1, steps):
        z[t] = rng.normal(MEANS[problem.mean](np, z[t - 1], p), problem.sd(np, z[t - 1], p))
    argument = problem.argument(np, z, np.arange(steps), p)
    y = {
        "normal": lambda: rng.normal(argument, p["tau"]),
        "student": lambda: argument + p["tau"] * rng.standard_t(3, steps),
        "spread": lambda: rng.normal(0, argument),
        "bernoulli": lambda: 1.0 * (rng.random(steps) < argument),
        "poisson": lambda: 1.0 * rng.poisson(np.clip(argument, 0, 1e4)),
    }[law]()
    if law != "bernoulli" and rng.random() < 0.25:  # one or two outliers in a row
        first = rng.integers(steps - 1)
        where = slice(first, first + rng.integers(1, 3))
        sds = {"normal": 5 * p["tau"], "student": 12 * p["tau"], "spread": 4 * argument[where]}
        y[where] += np.round(4 * np.sqrt(y[where] + 1)) if law == "poisson" else sds[law]
    if rng.random() < 0.4:  # scattered gaps, and one long one
        first = rng.integers(steps)
        y[(rng.random(steps) < 0.1) | np.isin(np.arange(steps), first + np.arange(5))] = np.nan
    possible = law != "poisson" or (argument.min() > 0 and argument.max() < 500)
    if not possible or np.nanstd(y) == 0:
        return _series(rng, problem, steps)
    return replace(problem, y=y, reach=float(np.abs(z).max()))


def problem(seed: int, form: str = "plain") -> Problem:
    rng = np.random.default_rng([seed, 11])
    mean, observation = (str(rng.choice(list(kinds))) for kinds in (MEANS, OBSERVATIONS))
    truth: Values = {
        "sigma": round(float(rng.uniform(0.2, 1.0)), 1),
        "tau": round(float(rng.uniform(0.3, 1.0)), 1),
        "rho": float(rng.choice([-0.8, 0.5, 0.8, 0.95])),
        "level": float(rng.choice([0, 1])),
        "period": round(float(rng.uniform(5, 15)), 1) if rng.random() < 0.2 else None,
    }
    names = ["sigma", "sigma", "level"] + ["rho"] * (mean not in ("walk", "drift"))
    names += ["tau", "tau"] * (OBSERVATIONS[observation][0] in ("normal", "student"))
    free = (
        {str(name) for name in rng.choice(names, 2)}
        if truth["period"] is None
        else {"period", str(rng.choice(names))}
    )
    start_sd = float(rng.choice([0.3, 1, 5 if observation == "periodic" else 30]))
    unit = float(10.0 ** rng.choice([-9, -3, 0, 0, 0, 4, 9, 15]))
    priors = {name: prior_of(rng, name) for name in sorted(free)}
    empty = Problem(seed, mean, observation, start_sd, unit, truth, priors, np.empty(0), 0, form)
    return _series(rng, empty, int(rng.integers(20, 41)))


def varied_problem(seed: int) -> Problem:
    return problem(seed, ("moving", "drawn")[seed % 2])
