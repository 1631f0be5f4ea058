"""Save a fit as NetCDF that ArviZ opens, and load it again."""

import io
import os
import uuid
from pathlib import Path

import xarray as xr

from phmc.errors import InputError
from phmc.posterior.draws import posterior_of

FORMAT_VERSION = 1
_VERSION_KEY = "phmc_format_version"


def save(fit: xr.DataTree, path: str | os.PathLike[str]) -> None:
    """Write a fit to a NetCDF file. A file already there is replaced only once the new one is whole."""
    posterior_of(fit)  # refuses what is not a fit
    stored = fit.copy()
    stored.attrs = {**fit.attrs, _VERSION_KEY: FORMAT_VERSION}
    content = io.BytesIO()  # HDF5 does not survive a full disk, so it never sees the disk
    stored.to_netcdf(content, engine="h5netcdf")
    target = Path(path)
    draft = target.parent / f".{uuid.uuid4().hex}.part"
    try:
        try:
            with draft.open("wb") as file:
                file.write(content.getbuffer())
                file.flush()
                os.fsync(file.fileno())
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(
            f"The fit cannot be saved to {str(path)!r} ({error.strerror}). Choose another path, or make room."
        ) from None


def load(path: str | os.PathLike[str]) -> xr.DataTree:
    """Read a fit that `save` or `phmc fit` wrote. It is held in memory, and the file is closed."""
    try:
        with Path(path).open("rb") as file, xr.open_datatree(file, engine="h5netcdf") as opened:
            version = opened.attrs.get(_VERSION_KEY)
            fit = opened.load() if str(version) == str(FORMAT_VERSION) else None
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
    return fit
