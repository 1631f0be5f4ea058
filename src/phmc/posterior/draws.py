"""The draws in a fit that a user hands back. It stands apart so that saving a fit loads no engine."""

import xarray as xr

from phmc.errors import InputError


def posterior_of(fit: xr.DataTree) -> xr.Dataset:
    """The draws of a fit, which is checked to be one."""
    if not isinstance(fit, xr.DataTree) or "posterior" not in fit.children:
        raise InputError(
            f"fit must be the result of phmc.sample or phmc.load, not this {type(fit).__name__}."
        )
    return fit.children["posterior"].to_dataset()


def parameter_draws(fit: xr.DataTree) -> xr.Dataset:
    """The posterior without the states."""
    return posterior_of(fit).drop_vars("h", errors="ignore")
