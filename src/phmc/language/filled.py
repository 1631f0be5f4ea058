"""Compute the covariates that phmc fills in itself: Previous, Clock and Elapsed."""

from importlib import import_module
from typing import Any

import numpy as np
from numpy.typing import NDArray

from phmc.language.model import Clock, Elapsed, Previous
from phmc.language.parameters import labels
from phmc.language.tracing import Trace

Array = NDArray[np.float64]


def previous_rows(item: Previous, y: Array) -> Array:
    """Return the values of a Previous covariate, from y of shape (components, steps).

    The result has one more column than y, for the step after the data. Its rows run through the components of
    the first lag, then those of the second, and so on.
    """
    lags = item.lags or 1
    rows = np.column_stack([np.full((len(y), lags), item.fill or 0.0), y])
    if item.fill is not None:
        rows = np.where(np.isnan(rows), item.fill, rows)
    else:
        latest = np.maximum.accumulate(np.where(np.isnan(rows), 0, np.arange(rows.shape[1])), axis=1)
        rows = np.take_along_axis(rows, latest, axis=1)
    return np.concatenate([rows[:, lags - 1 - k : rows.shape[1] - k] for k in range(lags)])


def previous_places(trace: Trace) -> list[slice]:
    """Return the slice of the covariates' rows that each Previous occupies."""
    places, start = [], 0
    for name, shape in trace.covariates.items():
        size = len(labels({name: shape}))
        places += [slice(start, start + size)] * isinstance(trace.filled.get(name), Previous)
        start += size
    return places


def filled_rows(trace: Trace, y: Array, labelled: Any = None) -> dict[str, Array]:
    """Return the values of each filled covariate, by name.

    `y` has shape (components, steps). `labelled` is the series as the user gave it, with its index if any.
    """
    found, steps = {}, y.shape[1]
    for name, item in trace.filled.items():
        if isinstance(item, Previous):
            found[name] = previous_rows(item, y)[:, :-1]
            continue
        times = import_module("phmc.language.times")  # imported by name: see `series._with_pandas`
        if isinstance(item, Clock):
            found[name] = times.clock_of(labelled, steps)
        elif isinstance(item, Elapsed):
            found[name] = times.elapsed_of(labelled, steps, item.unit)
    return found
