"""A fit whose draws all stand at known parameters, so that what is made from it has an exact answer."""

import numpy as np
import xarray as xr

from phmc.language.binding import bind
from phmc.language.parameters import labels
from phmc.language.times import fit_times


def pinned_fit(model, y, params, covariates=None, draws=200):
    """With two chains of `draws` each."""
    _, traced, series, _ = bind(model, y, covariates)
    sample, times = {"chain": range(2), "draw": range(draws)}, {"time": fit_times(y, series.steps)}

    def repeated(value, axis):
        return ([*sample, *[axis] * np.ndim(value)], np.full((2, draws, *np.shape(value)), value, float))

    constants = xr.Dataset({"last_state": repeated(np.ones(traced.initial.shape), "state")}, sample | times)
    if traced.covariates:
        names = {"covariate": labels(traced.covariates)}
        constants["covariates"] = xr.DataArray(series.covariates.T, times | names, ("time", "covariate"))
    posterior = xr.Dataset({name: repeated(value, f"{name}_dim") for name, value in params.items()}, sample)
    observed = xr.Dataset({"y": (["time", "series"][: np.ndim(y)], np.asarray(y, float))}, times)
    return xr.DataTree.from_dict(
        {"posterior": posterior, "observed_data": observed, "constant_data": constants}
    )


def filtered_exactly(reference, model, y, params, covariates=None):
    """The log-densities, means and variances, from `reference` on each of the series' beginnings."""
    ends = range(1, len(y) + 1)
    given = ({name: values[:end] for name, values in (covariates or {}).items()} for end in ends)
    found = [reference(model, y[:end], params, covariates=own) for end, own in zip(ends, given, strict=True)]
    return (
        np.diff([0, *(one.log_likelihood for one in found)]),
        np.array([one.mean[-1] for one in found]),
        np.array([one.variance[-1] for one in found]),
    )
