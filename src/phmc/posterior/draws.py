"""Read the draws from a fit that a user passes in. This stands apart so that saving a fit loads no engine."""

from collections.abc import Iterable

import numpy as np
import xarray as xr

from phmc.errors import InputError


def posterior_of(fit: xr.DataTree) -> xr.Dataset:
    """Return the draws of a fit, and refuse anything that is not a fit."""
    if not isinstance(fit, xr.DataTree) or "posterior" not in fit.children:
        raise InputError(
            f"fit must be the result of phmc.sample or phmc.load, not this {type(fit).__name__}."
        )
    return fit.children["posterior"].to_dataset()


def parameter_draws(fit: xr.DataTree) -> xr.Dataset:
    """Return the posterior without the states."""
    return posterior_of(fit).drop_vars("h", errors="ignore")


def state_draws(fit: xr.DataTree) -> xr.Dataset:
    """Return the draws whose states were kept, with the states as `h`."""
    posterior = posterior_of(fit)
    if "states" in fit.children:
        return xr.merge([posterior, fit["states"].to_dataset()], join="inner", compat="override")
    if "h" not in posterior:
        raise InputError(
            "fit holds no states, because it was sampled with states=False. Sample with states=True."
        )
    return posterior


def flat_parameters(names: Iterable[str], draws: xr.Dataset) -> np.ndarray:
    """Return the named parameters, with a row for each and a column for each draw of each chain."""
    count = draws.sizes["chain"] * draws.sizes["draw"]
    return np.concatenate([draws[name].to_numpy().reshape(count, -1).T for name in names])
