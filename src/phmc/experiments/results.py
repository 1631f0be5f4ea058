"""The result file: NumPy's compressed `.npz` without pickle, with its provenance as JSON in `meta`."""

import json
import os
import platform
import zipfile
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from phmc.errors import InputError
from phmc.experiments.keys import installed_versions

FORMAT = 1


class Result(dict[str, np.ndarray]):
    """A job's arrays by name, with its `meta` and `spec`."""

    def __init__(self, arrays: Mapping[str, np.ndarray], meta: dict[str, Any]) -> None:
        super().__init__(arrays)
        self.meta = meta
        self.spec = meta["spec"]


def _processor() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = (line.partition(":")[2].strip() for line in lines if line.startswith("model name"))
    return next(names, platform.processor())


def this_platform() -> dict[str, Any]:
    """What has to be the same for two runs to agree bit for bit."""
    return {
        "processor": _processor(),
        "system": " ".join([platform.system(), platform.machine(), *platform.libc_ver()]).strip(),
        "versions": {"python": platform.python_version(), **installed_versions()},
    }


def save(path: Path, arrays: Mapping[str, Any], meta: Mapping[str, Any], scratch: Path) -> None:
    """Write under `scratch` and rename, so that a file at `path` is always whole."""
    draft = scratch / f"result.{os.getpid()}"
    text = json.dumps({"format": FORMAT, **meta}).encode()
    with draft.open("wb") as file:
        np.savez_compressed(file, allow_pickle=False, meta=np.bytes_(text), **arrays)
        file.flush()
        os.fsync(file.fileno())
    path.parent.mkdir(parents=True, exist_ok=True)
    draft.replace(path)


def load(path: str | Path) -> Result:
    try:
        with open(path, "rb") as file, np.load(file, allow_pickle=False) as stored:
            arrays = dict(stored)
        meta = json.loads(arrays.pop("meta").item())
    except (zipfile.BadZipFile, zlib.error, EOFError, KeyError, ValueError):
        raise InputError(f"{path} is damaged or is no result; delete it and run the workflow again") from None
    if meta["format"] != FORMAT:
        raise InputError(f"{path} has format {meta['format']}, not {FORMAT}; delete it to recompute it")
    return Result(arrays, meta)


def differences(first: Mapping[str, np.ndarray], second: Mapping[str, np.ndarray]) -> list[str]:
    """The names of the arrays that are not bit for bit the same. Clocks, `*seconds`, never are."""

    def bits(array: np.ndarray | None) -> object:
        return None if array is None else (array.dtype, array.shape, array.tobytes())

    names = (name for name in sorted({*first, *second}) if not name.endswith("seconds"))
    return [name for name in names if bits(first.get(name)) != bits(second.get(name))]
