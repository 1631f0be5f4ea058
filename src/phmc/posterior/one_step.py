"""Filtered states and one-step predictions, which use only the observations up to each time."""

from contextlib import suppress

import numpy as np
import pandas as pd
import xarray as xr

from phmc import checks
from phmc.errors import ModelError, warn
from phmc.inference.problem import Array
from phmc.language.model import Model
from phmc.posterior.filters import Filters
from phmc.posterior.fitted import Fitted
from phmc.posterior.residuals import faults, randomised_pit
from phmc.posterior.summaries import bands, check_probability, with_probabilities
from phmc.progress import shown_if_slow
from phmc.smc.simulation import draw_observations

_BATCH = 200_000  # observations are drawn for so many draws times steps at once
_MEND = "pass fewer draws="


def _filtered(fitted: Fitted, filters: Filters) -> tuple[Array, Array, Array, Array | None]:
    """Return a filtered state for each draw, and the mean and sd of the filtered laws taken together.

    The last result is their probabilities by time and joint value, if the filter gives those exactly.
    """
    shape, sizes = (fitted.series.steps, fitted.trace.dimension), filters.draws.sizes
    count = sizes["chain"] * sizes["draw"]
    checks.fits_in_memory(f"the states of {count:,} draws", 24 * count * shape[0] * shape[1], _MEND)
    states, mean, squares = np.empty((count, *shape)), np.zeros(shape), np.zeros(shape)
    sums, exact = np.zeros(filters.filter.history.probabilities.shape), 0
    for k, history in enumerate(filters.histories()):  # Welford's sums, with each filter's own variance added
        states[k], gap = history.filtered.T, history.mean.T - mean
        mean += gap / (k + 1)
        squares += gap**2 * k / (k + 1) + history.variance.T
        if history.probabilities.size:
            sums, exact = sums + history.probabilities, exact + 1
    return states, mean, np.sqrt(squares / count), sums.T / count if exact == count else None


def filtered_states(
    model: Model,
    fit: xr.DataTree,
    *,
    probability: float = 0.95,
    seed: int | None = None,
    draws: int | None = None,
    particles: int | None = None,
    progress: bool = True,
) -> pd.DataFrame:
    """Return the state at each time given the data up to that time, as `smoothed_states` lays it out.

    The parameters are the fit's, which have seen all the data. `draws` and `particles` are as in
    `one_step_ahead`, and the table's `attrs` say what was used.
    """
    check_probability(probability)
    fitted = Fitted(model, fit)
    with shown_if_slow("filtering", progress):
        filters = Filters(fitted, checks.chosen_seed(seed), draws, particles, shapes=True)
        states, mean, sd, joint = _filtered(fitted, filters)
    filters.warn_if_rough()
    count, steps = states.shape[:2]
    last = fit.children["constant_data"].dataset["last_state"]
    coords = {"time": fit["observed_data"]["time"].to_numpy()}
    coords |= {str(dim): last[dim].to_numpy() for dim in last.dims[2:]}
    states = states.reshape(1, count, steps, *last.shape[2:])
    table = bands(xr.DataArray(states, coords, ("chain", "draw", *coords)), probability)
    table["mean"], table["sd"] = mean.ravel(), sd.ravel()
    if finite := fitted.structure.finite:
        table = with_probabilities(
            table,
            finite.values,
            lambda value: (states[0] == value).mean(0) if joint is None else joint @ (finite.values == value),
        )
    table.attrs = {**filters.attributes(), "draws": count}
    return table


def _predictions(fitted: Fitted, filters: Filters, rng: np.random.Generator) -> tuple[Array, Array]:
    """Return predicted observations by draw, time and component, and the real ones' log-densities."""
    traced, steps, thetas = fitted.trace, fitted.series.steps, fitted.thetas(filters.draws)
    needed = 24 * len(thetas) * steps * (traced.observation.size + 1)
    checks.fits_in_memory(f"the predictions of {len(thetas):,} draws", needed, _MEND)
    y, log_density = (
        np.full((len(thetas), steps, traced.observation.size), np.nan),
        np.empty((len(thetas), steps)),
    )
    histories, size = filters.histories(), max(1, _BATCH // (steps * traced.dimension))
    for start in range(0, len(thetas), size):
        batch = thetas[start : start + size]
        states = np.empty((traced.dimension, steps, len(batch)))
        for k, history in zip(range(len(batch)), histories, strict=False):
            states[:, :, k], log_density[start + k] = history.predicted, history.log_density
        with suppress(ModelError):  # a law with no quantile has its densities all the same
            y[start : start + size] = draw_observations(
                traced, batch.T, fitted.series.covariates, states, rng
            ).T
    log_density[:, ~fitted.seen] = np.nan
    return y, log_density


def predictions_of(fitted: Fitted, seed: int, draws: int | None, particles: int | None) -> xr.Dataset:
    """Return the result of `one_step_ahead`, without its list of faults."""
    filters, rng = Filters(fitted, seed, draws, particles), np.random.default_rng([seed, 8])
    y, log_density = _predictions(fitted, filters, rng)
    filters.warn_if_rough()
    observed, sample = fitted.observed, {dim: filters.draws[dim] for dim in ("chain", "draw")}
    sizes = [len(values) for values in sample.values()]
    pit = randomised_pit(fitted.series.y.T, y, log_density, rng).reshape(observed.shape)
    return xr.Dataset(
        {
            "y": ((*sample, *observed.dims), y.reshape(*sizes, *observed.shape)),
            "log_density": ((*sample, "time"), log_density.reshape(*sizes, -1)),
            "pit": (observed.dims, pit),
        },
        {**sample, **{dim: observed[dim] for dim in observed.dims}},
        {**filters.attributes(), "settling": -(-fitted.trace.dimension // fitted.trace.observation.size)},
    )


def one_step_ahead(
    model: Model,
    fit: xr.DataTree,
    *,
    seed: int | None = None,
    draws: int | None = None,
    particles: int | None = None,
    progress: bool = True,
) -> xr.Dataset:
    """Predict each observation from those before it, at the fit's parameters, which have seen all the data.

    By chain, draw and time: `y`, a draw of the prediction, and `log_density`, that of the real observation
    (NaN where it is missing). By time: `pit`, the real observation's place in its prediction, which is
    uniform and independent under a right model. `attrs["faults"]` says in sentences how it is not.

    `draws` is how many of the fit's draws to use: by default 2,000, or down to 200 where they are dear.
    `particles` asks for a particle filter of that size. `attrs["error"]` is the measured rms error of a
    log-density, and `attrs["method"]` the filter.
    """
    fitted = Fitted(model, fit)
    with shown_if_slow("predicting", progress):
        ahead = predictions_of(fitted, checks.chosen_seed(seed), draws, particles)
    if fitted.seen.any() and ahead["pit"].isnull().all():
        message = (
            "No observations could be drawn, so y and pit are NaN and nothing was checked. "
            "If observation() returns a dist.Custom, add quantile=."
        )
        warn(message)
    ahead.attrs["faults"] = faults(ahead, list(fitted.parameters.shapes))
    return ahead
