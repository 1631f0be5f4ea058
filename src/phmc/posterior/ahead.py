"""The times and covariates of the steps after a fit."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from phmc.inference.problem import Array
from phmc.language.filled import previous_rows
from phmc.language.model import Elapsed, Previous
from phmc.language.parameters import labels
from phmc.language.series import covariate_rows
from phmc.language.times import gaps_between, later_clock, later_times
from phmc.language.tracing import Trace
from phmc.posterior.matching import check_dates, stored_covariates


def steps_ahead(
    traced: Trace, fit: xr.DataTree, steps: int, covariates: Mapping[str, Any] | None
) -> tuple[Any, Array]:
    """Return the times, and the covariates as rows. A `Previous` holds its value at the first step only."""
    y, places = fit["observed_data"]["y"], labels(traced.covariates)
    past, attributes = y["time"].to_index(), y["time"].attrs
    times, filled, from_times = later_times(past, steps, attributes), {}, None
    for name, item in traced.filled.items():
        if isinstance(item, Previous):
            filled[name] = np.repeat(
                previous_rows(item, y.to_numpy().reshape(len(past), -1).T)[:, -1:], steps, 1
            )
        elif isinstance(item, Elapsed):
            before = stored_covariates(traced, fit)[places.index(name), 1:]
            if np.allclose(before, gaps_between(past, item.unit)):
                filled[name], from_times = gaps_between(past[-1:].append(pd.Index(times)), item.unit), name
            else:  # the fit's steps are only numbered
                filled[name] = np.full(steps, np.median(before[before > 0]))
        else:
            filled[name] = later_clock(past, times, attributes)
    rows = covariate_rows(traced, covariates, steps, filled=filled)
    if from_times and not np.array_equal(given := rows[places.index(from_times)], filled[from_times]):
        spans, item = np.cumsum(given), traced.filled[from_times]
        assert isinstance(item, Elapsed)
        dated = isinstance(past, pd.DatetimeIndex)
        times = np.asarray(past[-1] + (pd.to_timedelta(spans, item.unit) if dated else spans))
    check_dates(traced, covariates, times)
    return times, rows
