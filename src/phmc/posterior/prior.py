"""Draw from the prior predictive distribution: what a model says before it has seen any data."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from phmc import checks
from phmc.errors import InputError, warn
from phmc.inference.problem import Array
from phmc.language.binding import bind
from phmc.language.model import Model, state_names
from phmc.language.parameters import axes
from phmc.language.prior_mass import prior_quantiles
from phmc.language.series import check_length, covariate_rows
from phmc.language.times import fit_times
from phmc.language.tracing import Trace, trace
from phmc.smc.simulation import draw_series


def prior_draws(traced: Trace, rows: Array, times: Any, draws: int, rng: np.random.Generator) -> xr.Dataset:
    """Draw parameters, states and observations, with the covariates given as `rows`."""
    needed = 32 * len(times) * draws * (traced.dimension + traced.observation.size)
    checks.fits_in_memory(f"{draws:,} series of {len(times):,} steps", needed, "take fewer steps or draws")
    theta = prior_quantiles(traced.parameters, rng.random((draws, traced.parameters.size)))
    h, y = draw_series(traced, theta.T, rows, None, rng)
    variables = {}
    for name, values in traced.parameters.named(theta[None]).items():
        variables[name] = (["chain", "draw", *axes(name, values.ndim - 2)], values)
    for name, values, law, axis in (
        ("h", h, traced.initial, "state"),
        ("y", y, traced.observation, "series"),
    ):
        dims = ["chain", "draw", "time", *[axis] * len(law.shape)]
        variables[name] = (dims, values.T.reshape(1, draws, len(times), *law.shape))
    return xr.Dataset(variables, {"chain": [0], "draw": np.arange(draws), "time": times})


def prior_predictive(
    model: Model,
    steps: int | None = None,
    *,
    seed: int | None = None,
    draws: int = 1000,
    covariates: Mapping[str, Any] | None = None,
    like: Any = None,
) -> xr.Dataset:
    """Draw parameters from the priors, each with the states `h` and observations `y` that it simulates.

    In place of `steps`, `like` gives a series whose times the draws take. Priors that follow the data's
    scale, as a structural model's do, then take that series' scale; otherwise they have a scale of 1.
    """
    if (steps is None) == (like is None):
        raise InputError("give either steps, the length of each series, or like=, a series to take it from")
    rng, draws = np.random.default_rng(checks.chosen_seed(seed)), checks.whole("draws", draws, 1)
    if like is None:
        check_length(steps := checks.whole("steps", steps, 1))
        traced = trace(model)
        rows = covariate_rows(traced, covariates, steps)
    else:
        _, traced, series, _ = bind(model, like, covariates)
        rows, steps = series.covariates, series.steps
    drawn = prior_draws(traced, rows, fit_times(like, steps), draws, rng)
    unknown = np.isnan(rows).any(axis=0)  # where nothing was observed, so that a covariate may be missing
    if lost := int(np.isnan(drawn["y"].to_numpy()[0][:, ~unknown]).reshape(draws, -1).any(axis=1).sum()):
        message = (
            f"{lost} of {draws} series hold NaN: an argument of a distribution overflowed or was not valid. "
            "The priors allow values that no data could have; tighten them."
        )
        warn(message)
    return (
        drawn.assign_coords(state=names) if (names := state_names(model)) and "state" in drawn.dims else drawn
    )
