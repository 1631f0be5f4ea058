"""Test the paper's claims about its O(N) and O(N²) score estimators (Poyiadjis, Doucet and Singh 2011)."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

from phmc.cache.results import Result
from phmc.experiments.common.intervals import resampled
from phmc.experiments.report.verdicts import Claim, Part
from phmc.experiments.studies.growth.table import exponent

ESTIMATORS = {"path": "O(N)", "fast": "O(N²)"}
SLACK = 0.25  # the tolerance in an exponent, which keeps "linear" and "quadratic" well apart


def by_particles(scores: Result) -> Iterator[Claim]:
    """Yield the claims about the variance against N, from figure 1's runs, which both estimators share."""
    runs, log_particles = scores.spec["runs"], np.log(scores.spec["particles"])

    def slope(estimator: str, chosen: np.ndarray) -> float:
        return np.polyfit(log_particles, np.log(scores[estimator][:, chosen].var(axis=1).sum(axis=1)), 1)[0]

    def ratio(column: int, chosen: np.ndarray) -> float:
        path, fast = (scores[estimator][:, chosen, column].var(axis=1) for estimator in ESTIMATORS)
        return np.exp(np.log(path / fast).mean())

    yield Claim(
        "variance-falls",
        "The score estimates vary less with more particles.",
        "Exponent of N in the variance, summed over the parameters",
        [Part(label, resampled(partial(slope, name), runs), most=0) for name, label in ESTIMATORS.items()],
    )
    yield Claim(
        "variance-ratio",
        "The O(N²) estimate varies less than the O(N) one.",
        "O(N) variance over O(N²) variance; geometric mean over N",
        [
            Part(str(p), resampled(partial(ratio, k), runs), least=1)
            for k, p in enumerate(scores["parameter"])
        ],
    )


def by_length(growth: pd.DataFrame) -> Iterator[Claim]:
    """Yield the claims about the variance against T.

    The theory is asymptotic in N, so the largest N is used.
    """
    rows = growth[growth["particles"] == growth["particles"].max()]
    measure = f"Exponent of T in the variance, at N = {rows['particles'].max()}"

    def parts(estimator: str, least: float, most: float = np.inf) -> list[Part]:
        groups = rows[rows["estimator"] == estimator].groupby("parameter", sort=False)
        return [Part(parameter, exponent(one, "length"), least, most) for parameter, one in groups]

    statement = "The O(N) estimate's variance grows at least quadratically in T."
    yield Claim("quadratic", statement, measure, parts("path", least=2 - SLACK))
    statement = "The O(N²) estimate's variance grows linearly in T."
    yield Claim("linear", statement, measure, parts("fast", least=1 - SLACK, most=1 + SLACK))
