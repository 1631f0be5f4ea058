"""Checkpoints: a folder that a run adds to as it goes, and that the same call carries on from.

    run.json              the format's version, and what identifies the run
    plan.npz              what tuning chose
    chain-C-ROW.npz       chain C's rows from ROW on, and its state after them

A file is written under another name, flushed to disk and renamed, and never changed afterwards. The
.npz files hold plain arrays with checksums, and are read without pickle.
"""

import errno
import io
import json
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from filelock import BaseFileLock, FileLock, Timeout

from phmc.errors import CheckpointError, warn
from phmc.files import replacing

# Formats 1 and 2 identify the model by its values at fixed points and not by its graph. Their plans name
# no estimator or strategy, and their chains hold no energy. Both are read without being rewritten.
FORMAT = 3


def stored_identity(folder: Path) -> dict[str, Any] | None:
    """Return what identifies the run in `folder`, or None if the folder holds no run."""
    path = folder / "run.json"
    if not path.is_file() and not any(folder.glob("chain-*.npz")):
        return None
    try:
        manifest = json.loads(path.read_bytes())
        version, identity = int(manifest["format"]), dict(manifest["identity"])
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise CheckpointError(
            f"the checkpoint file {path} is missing or damaged ({error}); restore "
            "it, or choose another folder"
        ) from None
    if version > FORMAT:
        raise CheckpointError(
            f"the checkpoint {folder} has format {version}, and this phmc reads {FORMAT}; upgrade phmc"
        )
    return identity


def same_record(stored: Any, given: Any) -> bool:
    """Compare two JSON values. Lists of floats may differ by rounding, as they do between machines."""
    if isinstance(given, dict) and isinstance(stored, dict):
        return stored.keys() == given.keys() and all(same_record(stored[key], given[key]) for key in given)
    if (
        isinstance(given, list)
        and isinstance(stored, list)
        and all(isinstance(x, float) for x in given + stored)
    ):
        return len(stored) == len(given) and np.allclose(
            stored, given, rtol=1e-11, atol=1e-10, equal_nan=True
        )
    return json.dumps(stored) == json.dumps(given) or bool(stored == given)  # as text, NaN equals NaN


def _refuse_another_run(folder: Path, identity: Mapping[str, Any]) -> bool:
    """Raise an error if the folder holds another run, and return whether it holds this one."""
    stored = stored_identity(folder)
    if stored is None:
        return False
    differences = [
        name if isinstance(value, dict | list) else f"{name} ({stored.get(name)!r} there, {value!r} here)"
        for name, value in json.loads(json.dumps(identity)).items()
        if not same_record(stored.get(name), value)
    ]
    if differences:
        raise CheckpointError(
            f"the checkpoint {folder} was made with other {', '.join(differences)}, and was left untouched; "
            "repeat the call that made it, or choose another folder"
        )
    return True


class Checkpoint:
    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def write(self, name: str, content: bytes) -> None:
        try:
            with replacing(self.folder / name) as file:
                file.write(content)
        except OSError as error:
            raise CheckpointError(
                f"cannot write to the checkpoint {self.folder} ({error.strerror}). What was saved before is "
                "intact; free some disk space or mend the folder, then repeat the call to carry on"
            ) from None

    def save(self, name: str, arrays: Mapping[str, Any]) -> None:
        np.savez(buffer := io.BytesIO(), **arrays)
        self.write(f"{name}.npz", buffer.getvalue())

    def load(self, name: str) -> dict[str, Any] | None:
        """Return the arrays, or None if they were never saved or are damaged, and so must be computed."""
        path = self.folder / f"{name}.npz"
        if not path.exists():
            return None
        try:
            with path.open("rb") as file, np.load(file, allow_pickle=False) as arrays:
                return dict(arrays)
        except Exception as error:  # zipfile and NumPy report damage in many ways
            warn(f"{path} is truncated or damaged ({error}); going on from the last good checkpoint")
            return None


def _locked(folder: Path) -> BaseFileLock:
    """Take the folder's lock, if the file system has locks. A marker file would outlive a killed run."""
    lock = FileLock(folder / "lock", fallback_to_soft=False)
    try:
        lock.acquire(timeout=0)
    except Timeout:
        raise CheckpointError(
            f"the checkpoint {folder} is in use by another run; wait, or choose another folder"
        ) from None
    except OSError as error:
        if error.errno not in (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP):
            raise
        message = f"{folder} is on a file system without locks, so take care that only one run uses it"
        warnings.warn(message, stacklevel=2)
    return lock


@contextmanager
def open_checkpoint(folder: Path, identity: Mapping[str, Any]) -> Iterator[Checkpoint]:
    """Hold the folder for the run that `identity` describes; refuse it if it is another run's."""
    _refuse_another_run(folder, identity)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock = _locked(folder)
    except OSError as error:
        raise CheckpointError(
            f"cannot use {folder} for a checkpoint ({error.strerror}); choose another folder"
        ) from None
    try:
        checkpoint = Checkpoint(folder)
        for draft in folder.glob(".*.draft"):  # left by a run that was killed
            draft.unlink(missing_ok=True)
        if not _refuse_another_run(folder, identity):
            checkpoint.write("run.json", json.dumps({"format": FORMAT, "identity": identity}).encode())
        yield checkpoint
    finally:
        lock.release()
