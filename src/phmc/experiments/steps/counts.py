"""The application's series, read as `phmc read` would read it."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from phmc.io.series import read_series


def run(spec: Mapping[str, Any], inputs: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    reading = read_series(inputs["file"], **spec)
    series = reading.y
    times, notes = series.index.astype(str).to_numpy(dtype=str), np.array(reading.notes, dtype=str)
    return {"y": series.to_numpy(dtype=float), "time": times, "notes": notes}
