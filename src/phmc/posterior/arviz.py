"""Add to a fit the groups that ArviZ's checks read."""

from contextlib import suppress

import numpy as np
import xarray as xr

from phmc import checks
from phmc.errors import InputError, ModelError
from phmc.language.model import Model
from phmc.posterior.fitted import Fitted
from phmc.posterior.matching import GAPLESS
from phmc.posterior.one_step import predictions_of
from phmc.posterior.prior import prior_draws
from phmc.progress import shown_if_slow

_PRIOR_DRAWS = 200
_JITTER = 1e-9


def pointwise(ahead: xr.Dataset, rng: np.random.Generator) -> xr.Dataset:
    """Return the log-densities of the observed steps.

    A step on which no parameter bears has equal values in all draws, and ArviZ cannot smooth such a tail. So
    the values are parted in the ninth decimal.
    """
    values = ahead["log_density"].dropna("time")
    return xr.Dataset({"y": values + _JITTER * rng.random(values.shape)})


def _as_counts(y: xr.DataArray) -> xr.DataArray:
    return y.astype(np.int64) if bool((abs(y) < 2**53).all()) else y


def _tamed(predicted: xr.DataArray, observed: xr.DataArray, settling: int) -> xr.DataArray:
    """Clip the first predictions. After a vague start they are so wide that a plot shows nothing else."""
    low, high = observed.min("time", skipna=True), observed.max("time", skipna=True)
    first, span = {"time": slice(settling)}, high - low + 1
    predicted[first] = predicted[first].clip(low - span, high + span)
    return predicted


def _prior(fitted: Fitted, rng: np.random.Generator) -> xr.Dataset:
    """Draw from the prior, and label the draws' axes as the fit's are."""
    observed = fitted.observed
    prior = prior_draws(
        fitted.trace, fitted.series.covariates, observed["time"].to_numpy(), _PRIOR_DRAWS, rng
    )
    labels = {**fitted.draws.indexes, **observed.indexes}
    return prior.assign_coords(
        {dim: labels[dim] for dim in set(labels) & set(prior.dims) - {"chain", "draw"}}
    )


def to_arviz(
    model: Model,
    fit: xr.DataTree,
    *,
    seed: int | None = None,
    draws: int | None = None,
    particles: int | None = None,
    progress: bool = True,
) -> xr.DataTree:
    """Return a copy of the fit with the groups that ArviZ's checks read.

    It is thinned to the draws of `one_step_ahead`, whose results are its `log_likelihood` and
    `posterior_predictive`. It also has `prior` and `prior_predictive`. Steps with no observation are dropped.
    """
    fitted, seed = Fitted(model, fit), checks.chosen_seed(seed)
    if not fitted.seen.any():
        raise InputError("the fit has no observations, so there is nothing for ArviZ to check")
    with shown_if_slow("predicting", progress):
        ahead, rng = predictions_of(fitted, seed, draws, particles), np.random.default_rng([seed, 10])
    groups = {name: node.to_dataset() for name, node in fit.children.items()}
    for name, group in groups.items():
        if "draw" in group.dims and name != "states":
            groups[name] = group.sel(draw=ahead["draw"])
    seen = {"time": np.flatnonzero(fitted.seen)}
    series = {"observed_data": (observed := fitted.observed.isel(seen))}
    with suppress(ModelError):  # a law with no quantile cannot be drawn from
        prior = _prior(fitted, rng)
        groups["prior"], series["prior_predictive"] = (
            prior[list(fitted.parameters.shapes)],
            prior["y"].isel(seen),
        )
        series["posterior_predictive"] = _tamed(ahead["y"].isel(seen), observed, ahead.attrs["settling"])
    counts = all(part.discrete for part in fitted.trace.observation.parts)
    groups |= {name: xr.Dataset({"y": _as_counts(y) if counts else y}) for name, y in series.items()}
    tree = xr.DataTree.from_dict(groups | {"log_likelihood": pointwise(ahead, rng)})
    tree.attrs = fit.attrs | ({} if fitted.seen.all() else {GAPLESS: 1})
    return tree
