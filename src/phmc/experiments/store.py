"""What a results folder holds, against what the plan wants."""

import re
import shutil
from collections.abc import Sequence
from pathlib import Path

from phmc.experiments.jobs import Job, Plan
from phmc.experiments.keys import KEY_PATTERN, installed_versions, key_in, locked_versions

_RESULT = re.compile(rf".+\.{KEY_PATTERN}\.npz")


def missing(plan: Plan) -> list[Job]:
    """The jobs that have no file with the current key."""
    return [job for job in plan.jobs.values() if not Path(plan.path(job)).exists()]


def stale(plan: Plan) -> list[Path]:
    """Stored results that no job of the plan has any more. Other folders are not looked into."""
    current = {Path(plan.path(job)) for job in plan.jobs.values()}
    folders = {Path(plan.folder, job.rule) for job in plan.jobs.values() if not job.outputs}
    found = (path for folder in folders for path in folder.rglob("*.npz"))
    return sorted(path for path in found if _RESULT.fullmatch(path.name) and path not in current)


def summary(plan: Plan, reuse: bool = True) -> str:
    """What a run says first."""
    total = sum(not job.outputs for job in plan.jobs.values())
    absent = sum(not job.outputs for job in missing(plan))
    lines = [f"{plan.folder}: reusing {total - absent} of {total} stored results, whose keys are current."]
    if not reuse:
        lines = [f"{plan.folder}: recomputing what was forced, whatever is stored."]
    if count := len(stale(plan)):
        lines.append(f"{count} stale results are not used: `status` lists them and `prune` deletes them.")
    locked = locked_versions()
    lines += [
        f"Warning: {name} is {version}, but keys assume the lock's {locked[name]}; `make setup` installs it."
        for name, version in installed_versions().items()
        if version != locked[name]
    ]
    return "\n".join(lines)


def listing(plan: Plan) -> str:
    """Every stale result, and every figure or report on disk that rests on a result that is not current."""
    absent = set(missing(plan))
    built = [job for job in plan.jobs.values() if job.outputs and _outdated(plan, job, absent)]
    outputs = [output for job in built for output in job.outputs if Path(output).exists()]
    to_compute = [job.name for job in plan.jobs.values() if job in absent and not job.outputs]
    lines = [f"stale: {path}" for path in (*stale(plan), *outputs)] + [f"to compute: {n}" for n in to_compute]
    return "\n".join(lines) or "Nothing is stale or missing."


def _outdated(plan: Plan, job: Job, absent: set[Job]) -> bool:
    """A fresh clone has committed pictures but no stamps; they stand or fall with their results."""
    stamps = Path(plan.path(job)).parent.glob(f"{job.name}.*.npz")
    lost = any(parent in absent and not parent.outputs for parent in job.ancestors())
    return lost or any(key_in(stamp) != plan.key(job) for stamp in stamps)


def prune(plan: Plan) -> str:
    """Delete stale results, and the checkpoints of jobs that will not be run again."""
    old = stale(plan)
    for path in old:
        path.unlink()
    keys = {plan.key(job) for job in missing(plan)}
    for folder in Path(plan.folder, "unfinished").glob("*"):
        if folder.suffix[1:] not in keys:
            shutil.rmtree(folder)
    return f"Deleted {len(old)} stale results."


def sample(plan: Plan, rules: Sequence[str]) -> list[dict[str, object]]:
    """What `verify` recomputes: of each rule and sampler, the cheapest cell that is stored and current."""
    absent = set(missing(plan))
    cells: dict[str, list[Job]] = {}
    for job in plan.jobs.values():
        if job.rule in rules:
            cells.setdefault(job.name.rpartition(".")[0], []).append(job)
    chosen: dict[object, list[Job]] = {}
    for cell in sorted(cells.values(), key=lambda cell: round(sum(job.seconds for job in cell), 6)):
        sampler = cell[0].spec["sampler"]
        if absent.isdisjoint([*cell, *cell[0].parents()]):
            chosen.setdefault((cell[0].rule, sampler["kernel"], sampler["refresh"]), cell)
    return [plan.request(cell[0]) | {"cell": [plan.path(job) for job in cell]} for cell in chosen.values()]
