"""Draw a linear Gaussian model with a partly noiseless vector state. A Kalman filter in NumPy judges it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.linalg import block_diag

from benchmarks.generated.problems import Problem, Values, prior_of

# Each block's slope, by rows, and its noises' sds. The observation adds up the blocks' first components.
BLOCKS: dict[str, Callable[[Values], tuple[list[list[Any]], list[Any]]]] = {
    "level": lambda p: ([[1]], [p["sigma"]]),
    "smooth trend": lambda p: ([[1, 1], [0, 1]], [0, p["sigma"] / 4]),
    "damped trend": lambda p: ([[1, p["rho"]], [0, p["rho"]]], [0.2, p["sigma"]]),
    "two lags": lambda p: ([[1.3 * p["rho"], -0.4], [1, 0]], [p["sigma"], 0]),
    "season": lambda p: ([[-1, -1, -1], [1, 0, 0], [0, 1, 0]], [p["sigma"] / 2, 0, 0]),
    "cycle": lambda p: (
        [[0.8 * p["rho"], 0.6 * p["rho"]], [-0.6 * p["rho"], 0.8 * p["rho"]]],
        [p["sigma"]] * 2,
    ),
    "decay": lambda p: ([[p["rho"]]], [0]),
}


@dataclass(frozen=True)
class LinearProblem(Problem):
    """`mean` lists its blocks."""

    def matrices(self, p: Values) -> tuple[np.ndarray, list[Any], np.ndarray]:
        """The slope, the sds and the loading."""
        blocks = [BLOCKS[name](p) for name in self.mean.split(" + ")]
        loading = np.concatenate([np.eye(len(sds))[0] for _, sds in blocks])
        slope = block_diag(*(np.array(rows, object) for rows, _ in blocks))
        return slope, [sd for _, sds in blocks for sd in sds], loading

    def log_likelihood(self, free: Values) -> float:
        p = self.truth | free
        slope, sds, loading = (np.array(part, float) for part in self.matrices(p))
        mean, covariance, total = 0 * loading, self.start_sd**2 * np.eye(len(loading)), 0.0
        for y in self.y - p["level"]:
            if not np.isnan(y):
                pull = covariance @ loading
                variance, error = loading @ pull + p["tau"] ** 2, y - loading @ mean
                mean, covariance = (
                    mean + pull * error / variance,
                    covariance - np.outer(pull, pull) / variance,
                )
                total -= (np.log(2 * np.pi * variance) + error**2 / variance) / 2
            mean, covariance = slope @ mean, slope @ covariance @ slope.T + np.diag(sds**2)
        return total


def linear_problem(seed: int) -> LinearProblem:
    rng = np.random.default_rng([seed, 12])
    blocks = " + ".join(rng.choice(list(BLOCKS), rng.integers(2, 4), replace=False))
    truth = {name: round(float(rng.uniform(0.2, 1)), 1) for name in ("sigma", "tau")}
    truth |= {"rho": float(rng.choice([-0.8, 0.5, 0.8, 0.95])), "level": 1.0}
    priors = {str(name): prior_of(rng, name) for name in sorted(set(rng.choice(list(truth), 2)))}
    start_sd, unit = float(rng.choice([0.3, 1, 30])), float(10.0 ** rng.choice([-9, 0, 0, 4, 15]))
    case = LinearProblem(seed, blocks, "normal", start_sd, unit, truth, priors, np.empty(0), 0)
    slope, sds, loading = (np.array(part, float) for part in case.matrices(truth))
    z, y = rng.normal(0, start_sd, len(sds)), np.empty(rng.integers(20, 61))
    for t in range(len(y)):
        y[t], z = rng.normal(loading @ z + truth["level"], truth["tau"]), rng.normal(slope @ z, sds)
    y[rng.integers(len(y))] += 5 * truth["tau"] * (rng.random() < 0.25)
    return replace(case, y=np.where(rng.random(len(y)) < rng.choice([0, 0.2]), np.nan, y))
