"""Recognise data that say nothing of a model's noise: they do not vary, or the model fits them exactly."""

from math import inf
from typing import NoReturn

import numpy as np

from phmc.errors import InputError
from phmc.inference.problem import Array, Problem

_FEWEST = 8  # observations; fewer may be equal by chance


def no_variation(y: Array) -> str | None:
    """Return a sentence about the first row of `y` that is constant, if there is one."""
    for row, values in enumerate(y):
        seen = values[~np.isnan(values)]
        if len(seen) >= _FEWEST and not np.ptp(seen):
            which = f"Column {row} of the series" if len(y) > 1 else "The series"
            return f"{which} does not vary: all {len(seen)} observations are {seen[0]:g}"
    return None


def sharpest_fit(problem: Problem) -> float:
    """Return the log-likelihood of predicting every observation to nine digits of the data's range."""
    if any(part.discrete for part in problem.trace.observation.parts):
        return inf
    seen = [row[~np.isnan(row)] for row in problem.series.y if not np.isnan(row).all()]
    errors = [max(1e-9 * np.ptp(row), 1e-13 * np.abs(row).max()) or 1e-30 for row in seen]
    return float(-np.dot(list(map(len, seen)), np.log(errors))) if seen else inf


def refuse_exact_fit(problem: Problem, position: Array) -> NoReturn:
    parameters = problem.parameters
    scales = np.flatnonzero(np.isfinite(parameters.lower) & np.isinf(parameters.upper))
    names = ", ".join(parameters.table_labels()[k] for k in scales[np.argsort(position[scales])][:3])
    cause = no_variation(problem.series.y) or "The series has no noise: the model fits it exactly"
    raise InputError(
        f"{cause}. The likelihood grows without end as the noise ({names or 'its sd'}) goes to 0, so "
        "there is no posterior to sample. Check that this is the right series; if it is, fix the "
        "observation's sd at the precision of the measurements."
    )
