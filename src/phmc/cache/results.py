"""Save, load and compare results.

Each is a compressed `.npz` without pickle, with JSON provenance in `meta`.
"""

import hashlib
import json
import platform
import zipfile
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from phmc.cache import ledger
from phmc.cache.keys import installed_versions
from phmc.errors import InputError
from phmc.files import replacing

FORMAT = 1


class Result(dict[str, np.ndarray]):
    """A job's arrays by name, with its `meta` and `spec`. `replay` is its replay record, if it has one."""

    def __init__(self, arrays: Mapping[str, np.ndarray], meta: dict[str, Any]) -> None:
        super().__init__(arrays)
        self.replay: dict[str, Any] | None = None
        self.meta = meta
        self.spec = meta["spec"]


def _processor() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = (line.partition(":")[2].strip() for line in lines if line.startswith("model name"))
    return next(names, platform.processor())


def this_platform() -> dict[str, Any]:
    """Return the processor, system and package versions, which must match for runs to agree bit for bit."""
    return {
        "processor": _processor(),
        "system": " ".join([platform.system(), platform.machine(), *platform.libc_ver()]).strip(),
        "versions": {"python": platform.python_version(), **installed_versions()},
    }


def save(path: Path, arrays: Mapping[str, Any], meta: Mapping[str, Any], scratch: Path) -> None:
    """Write under `scratch` and rename, so that a file at `path` is always whole."""
    text = json.dumps({"format": FORMAT, **meta}).encode()
    path.parent.mkdir(parents=True, exist_ok=True)
    with replacing(path, scratch) as file:
        np.savez_compressed(file, allow_pickle=False, meta=np.bytes_(text), **arrays)


def load(path: str | Path) -> Result:
    try:
        with open(path, "rb") as file, np.load(file, allow_pickle=False) as stored:
            arrays = dict(stored)
        meta = json.loads(arrays.pop("meta").item())
    except (zipfile.BadZipFile, zlib.error, EOFError, KeyError, ValueError):
        raise InputError(f"{path} is damaged or is no result; delete it and run the workflow again") from None
    if meta["format"] != FORMAT:
        raise InputError(f"{path} has format {meta['format']}, not {FORMAT}; delete it to recompute it")
    result = Result(arrays, meta)
    result.replay = ledger.record_of(Path(path))
    return result


def _bits(arrays: Mapping[str, np.ndarray]) -> dict[str, tuple[str, bytes]]:
    """Return each array's type, shape and bytes, leaving out the timings (`*seconds`), which never repeat."""
    return {
        name: (f"{array.dtype}{array.shape}", array.tobytes())
        for name, array in sorted(arrays.items())
        if not name.endswith("seconds")
    }


def differences(first: Mapping[str, np.ndarray], second: Mapping[str, np.ndarray]) -> list[str]:
    """Return the names of the arrays that are not bit for bit the same."""
    ours, theirs = _bits(first), _bits(second)
    return [name for name in sorted({*ours, *theirs}) if ours.get(name) != theirs.get(name)]


def numbers_digest(arrays: Mapping[str, np.ndarray]) -> str:
    """Return a hash of the numbers that a result holds, whatever code or key they came from."""
    digest = hashlib.sha256()
    for name, (form, content) in _bits(arrays).items():
        if arrays[name].dtype.kind != "U":  # Text, such as the reader's notes, cannot change a draw.
            digest.update(f"{name}:{form}".encode() + content)
    return digest.hexdigest()[:16]
