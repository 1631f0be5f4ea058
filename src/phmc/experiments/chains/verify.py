"""Recompute stored chains. Run as a module, with the JSON of `jobs.to_verify` on standard input."""

import json
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from arviz_stats.base import array_stats

from phmc.cache.results import Result, differences, load, this_platform
from phmc.cache.runner import compute
from phmc.experiments.chains.cells import Cell

STANDARD_ERRORS = 5  # Some thirty means are compared, each with an estimated standard error.
BURN_IN_SHARE = 0.2


def _series(results: Sequence[Result]) -> dict[str, np.ndarray]:
    cell = Cell(results, round(BURN_IN_SHARE * results[0].spec["iterations"]))
    return {"acceptance": cell.stat("accepted").astype(float)} | {p: cell.draws(p) for p in cell.parameters}


def _distance(fresh: np.ndarray, stored: np.ndarray) -> float:
    """Return the difference between the means of the two first chains, in Monte Carlo standard errors.

    A chain that mixes slowly understates its own error, so the sd of the stored chains' means is used instead
    if it is larger.
    """
    errors = [float(array_stats.mcse(x[:1])) for x in (fresh, stored) if np.ptp(x[0])]
    if len(stored) > 1:
        errors.append(stored.mean(axis=1).std(ddof=1))
    gap, error = abs(fresh[0].mean() - stored[0].mean()), np.sqrt(2) * max(errors, default=0)
    return gap / error if error else np.inf if gap else 0.0


def judge(fresh: Result, cell: Sequence[Result]) -> tuple[bool, str]:
    """Return whether the recomputed chain `fresh` agrees with the first stored chain, and an explanation.

    On the platform that made the stored chain they must be identical. On another, their means must agree
    within `STANDARD_ERRORS`.
    """
    stored = cell[0]
    unequal = differences(fresh, {name: array[:1] for name, array in stored.items()})
    if not unequal:
        return True, "identical"
    if all(stored.meta[name] == value for name, value in this_platform().items()):
        return False, f"differs in {', '.join(unequal)}, on the platform that made it"
    new, old = _series([fresh]), _series(cell)
    distance, name = max((_distance(new[name], old[name]), name) for name in old)
    return (
        distance <= STANDARD_ERRORS,
        f"another platform; {name} is furthest, by {distance:.1f} standard errors",
    )


def _first_chain(request: Mapping[str, Any]) -> Result:
    spec = request["spec"] | {name: request["spec"][name][:1] for name in ("chains", "seeds")}
    with TemporaryDirectory() as folder:
        return Result(compute({**request, "spec": spec}, Path(folder)), {"spec": spec})


def main() -> None:
    sample, failures = json.load(sys.stdin), 0
    for request in sample:
        agrees, words = judge(_first_chain(request), [load(path) for path in request["cell"]])
        failures += not agrees
        print(f"{'ok' if agrees else 'FAILED'}: {request['name']}, first chain: {words}", flush=True)
    if not sample:
        print("No stored chain is current, so nothing was verified.")
    sys.exit(f"{failures} of {len(sample)} chains did not reproduce." if failures else 0)


if __name__ == "__main__":
    main()
