"""Save a fit as NetCDF that ArviZ opens, and load it again."""

import io
import os
from pathlib import Path

import xarray as xr

from phmc.errors import InputError
from phmc.files import replacing
from phmc.pointwise import marked
from phmc.posterior.draws import posterior_of

FORMAT_VERSION = 1
_VERSION_KEY = "phmc_format_version"
_DURATIONS = xr.coders.CFTimedeltaCoder(decode_via_units=False)  # data in "days" stay numbers


def save(fit: xr.DataTree, path: str | os.PathLike[str]) -> None:
    """Write a fit to a NetCDF file. A file already there is replaced only once the new one is whole."""
    posterior_of(fit)  # refuses what is not a fit
    stored = fit.copy()
    stored.attrs = {**fit.attrs, _VERSION_KEY: FORMAT_VERSION}
    content = io.BytesIO()  # HDF5 does not survive a full disk, so it never sees the disk
    try:
        stored.to_netcdf(content, engine="h5netcdf")
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(
            f"The fit holds something that NetCDF cannot store ({error}). "
            "Attributes must be text, numbers or lists of them."
        ) from None
    try:
        with replacing(Path(path)) as file:
            file.write(content.getbuffer())
    except OSError as error:
        raise InputError(
            f"The fit cannot be saved to {str(path)!r} ({error.strerror}). Choose another path, or make room."
        ) from None


def load(path: str | os.PathLike[str]) -> xr.DataTree:
    """Read a fit that `save` or `phmc fit` wrote. It is held in memory, and the file is closed."""
    try:
        with (
            Path(path).open("rb") as file,
            xr.open_datatree(
                file, engine="h5netcdf", decode_times=False, decode_timedelta=_DURATIONS
            ) as opened,
        ):
            version = opened.attrs.get(_VERSION_KEY)
            fit = _in_memory(opened) if str(version) == str(FORMAT_VERSION) else None
    except (OSError, ValueError, KeyError, RuntimeError) as error:
        cause = getattr(error, "strerror", None) or "it is not a whole NetCDF file"
        raise InputError(
            f"{str(path)!r} cannot be loaded: {cause}. Give a file that phmc.save wrote."
        ) from None
    if version is None:
        raise InputError(f"{str(path)!r} was not saved by phmc. Open it with xarray.open_datatree.")
    if fit is None:
        raise InputError(
            f"{str(path)!r} has format version {version}, and this phmc reads version {FORMAT_VERSION}. "
            "Upgrade phmc."
        )
    del fit.attrs[_VERSION_KEY]
    return marked(fit)


def _in_memory(opened: xr.DataTree) -> xr.DataTree:
    """Read one group at a time, because `DataTree.load` skips a variable that is named like a group."""
    groups = {node.path: _with_dates(node.to_dataset(inherit=False).load()) for node in opened.subtree}
    return xr.DataTree.from_dict(groups)


def _with_dates(group: xr.Dataset) -> xr.Dataset:
    """Decode what was saved as dates, which has a calendar. Nanoseconds reach only from 1678 to 2261."""
    dates = {}
    for name, variable in group.variables.items():
        if "calendar" in variable.attrs:
            try:
                dates[name] = (
                    xr.coders.CFDatetimeCoder(use_cftime=False, time_unit="ns").decode(variable).load()
                )
            except (ValueError, OverflowError):
                dates[name] = (
                    xr.coders.CFDatetimeCoder(use_cftime=False, time_unit="us").decode(variable).load()
                )
    return group.assign(dates)
