"""Run one job: `python -m phmc.cache.runner < REQUEST`, with the JSON of `Plan.request`."""

import json
import os
import resource
import shutil
import sys
import time
from collections.abc import Callable, Mapping
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

from phmc.cache import results
from phmc.cache.keys import Code, code_of, file_digest, key_in, make_key, provenance
from phmc.errors import InputError


def each_need(request: Mapping[str, Any], read: Callable[[str], Any]) -> dict[str, Any]:
    return {
        label: read(need) if isinstance(need, str) else [read(path) for path in need]
        for label, need in request["needs"].items()
    }


def input_digests(request: Mapping[str, Any]) -> dict[str, Any]:
    """Return a digest of the content of each of the step's inputs, by label."""
    needs = each_need(request, lambda path: results.numbers_digest(results.load(path)))
    return needs | {label: file_digest(path)[:16] for label, path in request["files"].items()}


def checked_code(request: Mapping[str, Any]) -> Code:
    """Return the job's code as it is now, and refuse if the code or data no longer give the planned key.

    A run can take hours, and the result of an edit made meanwhile must not be stored under the old key.
    """
    code = code_of([request["step"], *request["code"]])
    key = make_key(request["step"], request["spec"], each_need(request, key_in), request["files"], code)
    if key != key_in(request["path"]):
        raise InputError("its code or data changed after the run began; run the workflow again")
    return code


def compute(request: Mapping[str, Any], folder: Path) -> Mapping[str, Any]:
    files = {label: Path(path) for label, path in request["files"].items()}
    return resolve_name(request["step"])(request["spec"], each_need(request, results.load) | files, folder)


def _publish(request: Mapping[str, Any], folder: Path) -> None:
    """Move the job's `outputs` into place, after deleting the old stamp, which no longer describes them."""
    for stamp in Path(request["path"]).parent.glob(f"{request['name']}.*.npz"):
        stamp.unlink()
    for output in map(Path, request["outputs"]):
        output.parent.mkdir(parents=True, exist_ok=True)
        shutil.move(folder / output.name, output)


def _peak_megabytes() -> int:
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak >> (20 if sys.platform == "darwin" else 10)


def run(request: Mapping[str, Any]) -> None:
    """Run the job and save its result.

    Its scratch folder survives a kill, so a step can resume from there.
    """
    began, path = time.perf_counter(), Path(request["path"])
    checked_code(request)
    folder = Path(request["scratch"]) / f"{request['name'].replace('/', '-')}.{key_in(path)}"
    resumed = folder.is_dir() and any(folder.iterdir())
    folder.mkdir(parents=True, exist_ok=True)
    arrays = compute(request, folder)
    try:
        code = checked_code(request)
    except InputError:
        shutil.rmtree(folder)
        raise
    if request["outputs"]:
        _publish(request, folder)
    meta = {
        **{name: request[name] for name in ("name", "step", "spec", "outputs")},
        "key": key_in(path),
        "code": provenance(code),
        "inputs": input_digests(request),
        **results.this_platform(),
        "cpu_seconds": sum(os.times()[:4]),
        "wall_seconds": time.perf_counter() - began,
        "peak_megabytes": _peak_megabytes(),
        "resumed": resumed,
    }
    results.save(path, arrays, meta, folder)
    shutil.rmtree(folder, ignore_errors=True)


def main() -> None:
    request = json.load(sys.stdin)
    try:
        run(request)
    except (InputError, OSError) as error:
        sys.exit(f"{request['name']}: {error}")


if __name__ == "__main__":
    main()
