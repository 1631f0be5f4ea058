"""Draw new observations from a fit, one series for each posterior draw.

A forecast runs the model on from each draw's last state, which the chain's estimator drew from the filtering
law of the last step.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from phmc import checks
from phmc.errors import warn
from phmc.inference.problem import Array
from phmc.language.model import Model
from phmc.language.tracing import Trace
from phmc.posterior.ahead import steps_ahead
from phmc.posterior.draws import flat_parameters, parameter_draws, state_draws
from phmc.posterior.matching import matched, stored_covariates
from phmc.smc.simulation import draw_observations, draw_series


def _dataset(traced: Trace, posterior: xr.Dataset, times: Any, **arrays: Array) -> xr.Dataset:
    variables = {}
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
    """Draw the next `steps` observations `y` and states `h`. `covariates` holds the values at those steps."""
    traced, posterior = matched(model, fit)[1], parameter_draws(fit)
    rng = np.random.default_rng(checks.chosen_seed(seed))
    steps = checks.whole("steps", steps, 1)
    theta = flat_parameters(traced.parameters.shapes, posterior)
    needed = 32 * steps * theta.shape[1] * (traced.dimension + traced.observation.size)
    checks.fits_in_memory(f"a forecast of {steps:,} steps", needed, "take fewer steps, or thin the fit")
    times, rows = steps_ahead(traced, fit, steps, covariates)
    last = fit["constant_data"]["last_state"].sel(
        chain=fit["posterior"]["chain"], draw=fit["posterior"]["draw"]
    )
    h, y = draw_series(traced, theta, rows, last.to_numpy().reshape(theta.shape[1], -1).T, rng)
    if lost := int(np.isnan(y).any(axis=(0, 1)).sum()):
        message = (
            f"{lost} of {y.shape[2]} forecasts are NaN: an argument of a distribution overflowed or was not "
            "valid. Check the covariates, or tighten the priors."
        )
        warn(message)
    ahead = _dataset(traced, posterior, times, y=y, h=h)
    return ahead.assign_coords(state=last["state"].to_numpy()) if "state" in last.dims else ahead


def posterior_predictive(model: Model, fit: xr.DataTree, *, seed: int | None = None) -> xr.Dataset:
    """Draw the series `y` anew from each draw of its states. At missing steps these are imputations.

    It is NaN where a covariate that it needs is missing.
    """
    traced, rng = matched(model, fit)[1], np.random.default_rng(checks.chosen_seed(seed))
    draws, times = state_draws(fit), fit["observed_data"]["time"].to_numpy()
    theta, rows = flat_parameters(traced.parameters.shapes, draws), stored_covariates(traced, fit)
    h = draws["h"].to_numpy().reshape(theta.shape[1], len(times), -1).T
    return _dataset(traced, draws, times, y=draw_observations(traced, theta, rows, h, rng))
