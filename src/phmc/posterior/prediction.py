"""New observations from a fit: one for each posterior draw."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from phmc import checks
from phmc.errors import InputError, SamplingWarning
from phmc.inference.problem import Array
from phmc.language.model import Model
from phmc.language.parameters import labels
from phmc.language.series import covariate_rows
from phmc.language.times import later_times
from phmc.language.tracing import Trace
from phmc.posterior.draws import parameter_draws
from phmc.posterior.matching import check_dates, covariate_names, matched_trace
from phmc.smc.simulation import draw_observations, draw_states


def _theta(traced: Trace, fit: xr.DataTree) -> Array:
    """The draws, as (parameters, chains * draws)."""
    posterior = parameter_draws(fit)
    count = posterior.sizes["chain"] * posterior.sizes["draw"]
    return np.concatenate(
        [posterior[name].to_numpy().reshape(count, -1).T for name in traced.parameters.shapes]
    )


def _dataset(traced: Trace, fit: xr.DataTree, times: Any, **arrays: Array) -> xr.Dataset:
    posterior, variables = fit["posterior"], {}
    for name, array in arrays.items():
        shape, axis = (traced.observation.shape, "series") if name == "y" else (traced.initial.shape, "state")
        values = array.T.reshape(posterior.sizes["chain"], posterior.sizes["draw"], len(times), *shape)
        variables[name] = (["chain", "draw", "time", axis][: values.ndim], values)
    return xr.Dataset(
        variables, {"time": times, **{axis: posterior[axis].to_numpy() for axis in ("chain", "draw")}}
    )


def forecast(
    model: Model,
    fit: xr.DataTree,
    steps: int,
    *,
    seed: int | None = None,
    covariates: Mapping[str, Any] | None = None,
) -> xr.Dataset:
    """The next `steps` observations `y` and states `h`. `covariates` holds their values at those steps."""
    traced = matched_trace(model, fit)
    rng = np.random.default_rng(checks.chosen_seed(seed))
    steps = checks.whole("steps", steps, 1)
    theta = _theta(traced, fit)
    needed = 32 * steps * theta.shape[1] * (traced.dimension + traced.observation.size)
    checks.fits_in_memory(f"a forecast of {steps:,} steps", needed, "take fewer steps, or thin the fit")
    rows = covariate_rows(traced, covariates, steps)
    last = fit["constant_data"]["last_state"].sel(
        chain=fit["posterior"]["chain"], draw=fit["posterior"]["draw"]
    )
    h = draw_states(traced, theta, rows, last.to_numpy().reshape(theta.shape[1], -1).T, rng)
    times = later_times(fit["observed_data"]["time"].to_index(), steps, fit["observed_data"]["time"].attrs)
    check_dates(traced, covariates, times)
    y = draw_observations(traced, theta, rows, h, rng)
    if lost := int(np.isnan(y).any(axis=(0, 1)).sum()):
        message = (
            f"{lost} of {y.shape[2]} forecasts are NaN: an argument of a distribution overflowed or was not "
            "valid. Check the covariates, or tighten the priors."
        )
        warnings.warn(message, SamplingWarning, stacklevel=2)
    return _dataset(traced, fit, times, y=y, h=h)


def posterior_predictive(model: Model, fit: xr.DataTree, *, seed: int | None = None) -> xr.Dataset:
    """The series `y` observed anew from each draw of its states; at missing steps these are imputations.

    It is NaN where a covariate that it needs is missing.
    """
    traced, rng = matched_trace(model, fit), np.random.default_rng(checks.chosen_seed(seed))
    theta = _theta(traced, fit)
    if "h" not in fit["posterior"]:
        raise InputError(
            "the fit holds no states, which predictive draws need; sample again with states=True"
        )
    times = fit["observed_data"]["time"].to_numpy()
    stored, own = covariate_names(fit), labels(traced.covariates)
    if not set(own) <= set(stored):
        raise InputError(
            f"the fit has the covariates {stored}, which are not the model's; pass the model that was fitted"
        )
    rows = (
        fit["constant_data"]["covariates"].sel(covariate=own).to_numpy().T
        if own
        else np.empty((0, len(times)))
    )
    h = fit["posterior"]["h"].to_numpy().reshape(theta.shape[1], len(times), -1).T
    return _dataset(traced, fit, times, y=draw_observations(traced, theta, rows, h, rng))
