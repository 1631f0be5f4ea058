"""Compare a results folder with the plan, to find the results that are missing, stale or replayable."""

import re
import shutil
from collections import Counter
from pathlib import Path
from typing import Any

from phmc.cache import ledger
from phmc.cache.jobs import Job, Plan
from phmc.cache.keys import KEY_PATTERN, installed_versions, key_in, locked_versions

_RESULT = re.compile(rf".+\.{KEY_PATTERN}\.npz")


def missing(plan: Plan) -> list[Job]:
    """Return the jobs that have no file with the current key."""
    return [job for job in plan.jobs.values() if not Path(plan.path(job)).exists()]


def stale(plan: Plan) -> list[Path]:
    """Return the stored results that belong to no job of the plan. Only its rules' folders are searched."""
    current = {Path(plan.path(job)) for job in plan.jobs.values()}
    folders = {Path(plan.folder, job.rule) for job in plan.jobs.values() if not job.outputs}
    found = (path for folder in folders for path in folder.rglob("*.npz"))
    return sorted(path for path in found if _RESULT.fullmatch(path.name) and path not in current)


def carried(plan: Plan) -> dict[str, dict[str, Any]]:
    """Return the replay records of the current results that have one, by job name."""
    records = {
        job.name: ledger.record_of(Path(plan.path(job))) for job in plan.jobs.values() if job.replayable
    }
    return {name: record for name, record in records.items() if record}


def versions_of(path: str | Path) -> list[Path]:
    """Return the stored results, under any key, of the job that writes `path`."""
    folder, case = Path(path).parent, Path(path).stem.rpartition(".")[0]
    return sorted(other for other in folder.glob("*.npz") if other.stem.rpartition(".")[0] == case)


def to_replay(plan: Plan) -> list[Job]:
    """Return the jobs that a replay could make current, which are those with a result under an old key."""
    return [job for job in missing(plan) if job.replayable and versions_of(plan.path(job))]


def replay_inputs(plan: Plan) -> list[str]:
    """Return the paths of the cheap results that must be current before a replay."""
    jobs = to_replay(plan)
    return sorted({path for job in jobs for path in plan.inputs(job)} - set(map(plan.path, jobs)))


def replay_requests(plan: Plan) -> list[dict[str, Any]]:
    """Return a request for each job to replay, longest first so that the cores finish together."""
    jobs = sorted(to_replay(plan), key=lambda job: -job.seconds)
    return [plan.request(job) | {"opening": job.opening, "tolerance": job.tolerance} for job in jobs]


def summary(plan: Plan, reuse: bool = True) -> str:
    """Return a workflow run's first message: what is reused, what is stale, and any wrong versions."""
    total = sum(not job.outputs for job in plan.jobs.values())
    absent = sum(not job.outputs for job in missing(plan))
    lines = [f"{plan.folder}: reusing {total - absent} of {total} stored results, whose keys are current."]
    if not reuse:
        lines = [f"{plan.folder}: recomputing what was forced, whatever is stored."]
    if count := len(stale(plan)):
        lines.append(f"{count} stale results are not used: `status` lists them and `prune` deletes them.")
    if count := len(to_replay(plan)):
        lines.append(f"{count} of them can be kept by `replay`, if only the source has changed.")
    locked = locked_versions()
    lines += [
        f"Warning: {name} is {version}, but keys assume the lock's {locked[name]}; `make setup` installs it."
        for name, version in installed_versions().items()
        if version != locked[name]
    ]
    return "\n".join(lines)


def listing(plan: Plan) -> str:
    """List the stale results, the figures and reports built on them, the jobs to compute and the replays."""
    absent = set(missing(plan))
    built = [job for job in plan.jobs.values() if job.outputs and _outdated(plan, job, absent)]
    outputs = [output for job in built for output in job.outputs if Path(output).exists()]
    to_compute = [job.name for job in plan.jobs.values() if job in absent and not job.outputs]
    lines = [f"stale: {path}" for path in (*stale(plan), *outputs)] + [f"to compute: {n}" for n in to_compute]
    return "\n".join([*(lines or ["Nothing is stale or missing."]), *_replays(plan)])


def _replays(plan: Plan) -> list[str]:
    counts = Counter(map(ledger.history, carried(plan).values()))
    lines = [f"replayed: {count} results, {history}" for history, count in counts.items()]
    return [*lines, f"{ledger.CAVEAT} {plan.folder}/{ledger.NAME} lists them."] if lines else []


def _outdated(plan: Plan, job: Job, absent: set[Job]) -> bool:
    """Return whether a job's outputs are stale: its stamp has another key, or a result behind it is missing.

    A fresh clone has the committed figures but no stamps, so there only the results decide.
    """
    stamps = Path(plan.path(job)).parent.glob(f"{job.name}.*.npz")
    lost = any(parent in absent and not parent.outputs for parent in job.ancestors())
    return lost or any(key_in(stamp) != plan.key(job) for stamp in stamps)


def prune(plan: Plan) -> str:
    """Delete stale results, and the checkpoints of jobs that will not be run again."""
    old = stale(plan)
    for path in old:
        path.unlink()
    ledger.update(Path(plan.folder), {})
    keys = {plan.key(job) for job in missing(plan)}
    for folder in Path(plan.folder, "unfinished").glob("*"):
        if folder.suffix[1:] not in keys:
            shutil.rmtree(folder)
    return f"Deleted {len(old)} stale results."
