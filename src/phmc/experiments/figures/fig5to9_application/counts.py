"""The job that reads the application's series, as `phmc read` would read it."""

import inspect
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from phmc.errors import InputError
from phmc.reader.series import read_series


def run(spec: Mapping[str, Any], inputs: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    _, *options = inspect.signature(read_series).parameters
    if unknown := sorted(set(spec) - set(options)):
        raise InputError(f"counts.read has no option {unknown[0]!r}; choose from {', '.join(options)}")
    reading = read_series(inputs["file"], **spec)
    series = reading.y
    if series.ndim > 1 or len(reading.covariates.columns):
        raise InputError(
            "the application's model takes one series and no covariates; add columns up as 'a+b'"
        )
    times, notes = series.index.astype(str).to_numpy(dtype=str), np.array(reading.notes, dtype=str)
    return {"y": series.to_numpy(dtype=float), "time": times, "notes": notes}
