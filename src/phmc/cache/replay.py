"""Keep the results of long runs after a change to the source code that does not change their numbers.

A replay recomputes the start of each run, its opening, with the present code. If that matches the stored
result bit for bit, and nothing but the source has changed, the result is carried: renamed to its new key.

Run it as `python -m phmc.cache.replay CORES < REQUESTS`, with the JSON of `store.replay_requests`.
"""

import json
import sys
from collections.abc import Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import cache
from multiprocessing import get_context
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import numpy as np

from phmc.cache import ledger
from phmc.cache.keys import CHECKOUT, code_of, file_digest, git, installed_versions, provenance
from phmc.cache.results import Result, differences, load, numbers_digest, this_platform
from phmc.cache.runner import checked_code, compute, each_need, input_digests
from phmc.cache.store import versions_of
from phmc.errors import InputError

Request = Mapping[str, Any]
_code = cache(code_of)


class Outcome(NamedTuple):
    old: Path | None  # The stored result to carry.
    refusal: str = ""
    differs: bool = False  # The code gave other numbers.
    telling: bool = True  # The chains move in the opening, so a change in the code could have shown there.


def _inputs_of(stored: Result, request: Request) -> dict[str, Any]:
    """Return the digests of the inputs that a stored result was computed from.

    A result that did not record them came from inputs that did not either, so those are looked up.
    """

    def unrecorded(path: str) -> str | None:
        found = {numbers_digest(one) for one in map(load, versions_of(path)) if "inputs" not in one.meta}
        return found.pop() if len(found) == 1 else None

    if recorded := (stored.replay or stored.meta).get("inputs"):
        return recorded
    return each_need(request, unrecorded)


def _other_change(stored: Result, request: Request) -> str:
    """Describe what has changed since `stored` was computed, apart from source code; or return ""."""
    spec, installed = request["spec"], installed_versions()
    if names := [name for name in {**spec, **stored.spec} if spec.get(name) != stored.spec.get(name)]:
        return f"its settings changed ({', '.join(names)})"
    for name, pin in _code((request["step"], *request["code"])).pins.items():
        if not (used := stored.meta["versions"].get(name)) == pin == installed.get(name):
            return f"it was computed with {name} {used}; {pin} is pinned, and {installed.get(name)} installed"
    try:
        now = input_digests(request)
    except FileNotFoundError:
        return "an input of it was refused"
    before = _inputs_of(stored, request)
    if labels := [label for label in {**before, **now} if before.get(label) != now.get(label)]:
        return f"its inputs are not the same ({', '.join(labels)})"
    return ""


def _compare(fresh: Mapping[str, np.ndarray], stored: Result, old: Path, tolerance: float) -> Outcome:
    if tolerance:
        close = {name: array.shape for name, array in fresh.items()} == {
            k: x.shape for k, x in stored.items()
        }
        close = close and all(np.allclose(fresh[name], stored[name], tolerance, 0) for name in stored)
        return Outcome(old) if close else Outcome(None, f"it differs by more than {tolerance:g} of its value")
    openings = {
        name: array[tuple(map(slice, fresh[name].shape))]
        if name in fresh and fresh[name].ndim == array.ndim
        else array
        for name, array in stored.items()
    }
    if names := differences(fresh, openings):
        here = this_platform()
        elsewhere = any(stored.meta[name] != here[name] for name in ("processor", "system"))
        cause = f"; it was computed on another platform ({stored.meta['processor']})" * elsewhere
        return Outcome(None, f"its opening differs in {', '.join(names)}{cause}", differs=True)
    series = (array for array in fresh.values() if array.dtype.kind == "f" and array.ndim > 1)
    return Outcome(old, telling=any(np.ptp(array, axis=1).any() for array in series))


def examine(request: Request) -> Outcome:
    """Replay one job against its results under old keys, and choose the first that passes, if any does."""
    outcome, fresh = Outcome(None, "nothing is stored"), None
    for old in versions_of(request["path"]):
        try:
            if change := _other_change(stored := load(old), request):
                outcome = outcome if outcome.differs else Outcome(None, change)
                continue
            with TemporaryDirectory() as folder:
                spec = request["spec"] | request["opening"]
                fresh = fresh or compute({**request, "spec": spec}, Path(folder))
        except InputError as error:
            outcome = Outcome(None, str(error))
            continue
        if (outcome := _compare(fresh, stored, old, request["tolerance"])).old:
            break
    return outcome


def _computed_by(stored: Result, old: Path) -> dict[str, Any]:
    """Identify the code that computed a result. If that was not recorded, use the commit that stored it."""
    if stored.replay:
        return stored.replay["computed"]
    inside = old.resolve().is_relative_to(CHECKOUT)
    added = git("log", "-1", "--format=%h", "--", str(old.resolve())) if inside else None
    return {"key": stored.meta["key"], **stored.meta.get("code", {"commit": added})}


def _carry(request: Request, old: Path) -> None:
    """Record the replay and then rename the result, so that a kill cannot leave it renamed with no record."""
    new, code = Path(request["path"]), checked_code(request)
    record = {
        "sha256": file_digest(old)[:16],
        "computed": _computed_by(load(old), old),
        "replayed": {
            **provenance(code),
            **{name: request[name] for name in ("opening", "tolerance") if request[name]},
        },
        "inputs": input_digests(request),
    }
    ledger.update(new.parent.parent, {f"{new.parent.name}/{new.name}": record})
    old.rename(new)


def _settle(requests: Sequence[Request], outcomes: Sequence[Outcome]) -> int:
    """Carry the results that passed, print every outcome, and return the number carried."""
    changed, carried = any(outcome.differs for outcome in outcomes), 0
    for request, (old, refusal, _, telling) in zip(requests, outcomes, strict=True):
        if old and changed and not telling:
            old, refusal = None, "nothing moves in its opening, and this code changes the draws of others"
        if old:
            _carry(request, old)
            carried += 1
        print(f"carried: {request['name']}" if old else f"refused: {request['name']}: {refusal}", flush=True)
    return carried


def replay(requests: Sequence[Request], cores: int) -> None:
    """Replay all the requests.

    Jobs with a tolerance go first, since the others may start from their results.
    """
    waves = [
        [request for request in requests if bool(request["tolerance"]) == first] for first in (True, False)
    ]
    with ProcessPoolExecutor(cores, get_context("spawn")) as pool:
        carried = sum(_settle(wave, list(pool.map(examine, wave))) for wave in waves)
    print(f"Carried {carried} results and refused {len(requests) - carried}.")
    if carried:
        ledger.update(Path(requests[0]["path"]).parent.parent, {})
        print(ledger.CAVEAT)


if __name__ == "__main__":
    try:
        replay(json.load(sys.stdin), int(sys.argv[1]))
    except (InputError, OSError) as error:
        sys.exit(f"replay: {error}")
