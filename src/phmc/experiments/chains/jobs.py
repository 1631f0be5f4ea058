"""Plan the chains of one setting (a cell), and split them into jobs of about the same cost."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from phmc.cache.jobs import Job, Plan
from phmc.cache.store import missing

# The next three constants decide which chains share a job. Changing one changes keys, but no draw.
# The time that a filter with its score takes on one core, for each particle and time step.
SECONDS_PER_PARTICLE_STEP = 1.3e-8
# Measured: a trajectory leaves the support, and stops, after about (REACH / step_size)^2 steps.
REACH = 0.28
# Long enough for a process's start-up not to matter, and short enough to fill a hundred cores.
JOB_SECONDS = 100
REPLAYED = 0.02  # The fraction of each chain that `replay` computes again.


def phmc_settings(step_size: float, steps: int, particles: int, *, refresh: bool) -> dict[str, Any]:
    """Return the paper's PHMC settings: untransformed parameters, and the O(N^2) score, computed by `fast`.

    With `refresh`, the current state's likelihood is estimated again at every iteration, as in the paper.
    Without it the accepted estimate is kept, which makes the sampler exact.
    """
    moves = {"step_size": step_size, "steps": steps, "particles": particles, "refresh": refresh}
    return {"kernel": "hmc", **moves, "score": "fast", "transform": False}


def pmmh_settings(step_size: float, particles: int) -> dict[str, Any]:
    moves = {"step_size": step_size, "steps": 1, "particles": particles, "refresh": False}
    return {"kernel": "walk", **moves, "transform": False}


def add_starts(plan: Plan, name: str, laws: Mapping[str, Any], chains: int) -> Job:
    spec = {"laws": laws, "seeds": [plan.seed(name, chain) for chain in range(chains)]}
    return plan.add(Job(name, "phmc.experiments.chains.starts:run", spec))


def chain_seconds(sampler: Mapping[str, Any], data: Job, iterations: int) -> float:
    steps = min(sampler["steps"], max(1, (REACH / sampler["step_size"]) ** 2))
    filter_runs = iterations * (steps + sampler["refresh"])
    length = data.spec.get("length", 100)  # A file's length is not known until it is read.
    return filter_runs * sampler["particles"] * length * SECONDS_PER_PARTICLE_STEP


def add_chains(
    plan: Plan,
    name: str,
    *,
    model: Mapping[str, Any],
    sampler: Mapping[str, Any],
    data: Job,
    starts: Job,
    chains: int,
    iterations: int,
    keep_every: int = 1,
    states_every: int = 0,
) -> list[Job]:
    """Add and return the jobs of one cell.

    A chain's seed depends on `name` and its number, not on its job.
    """
    seconds = chain_seconds(sampler, data, iterations)
    count = math.ceil(chains / max(1, JOB_SECONDS // seconds))
    common = {"model": model, "sampler": sampler, "iterations": iterations}
    common |= {"keep_every": keep_every, "states_every": states_every}
    jobs = []
    for part in range(count):
        group = range(part * chains // count, (part + 1) * chains // count)
        job = Job(
            f"{name}.chains{group[0]}-{group[-1]}",
            "phmc.experiments.chains.step:run",
            {**common, "chains": list(group), "seeds": [plan.seed(name, chain) for chain in group]},
            {"data": data, "starts": starts},
            seconds=len(group) * seconds,
            opening={"iterations": math.ceil(REPLAYED * iterations)},
        )
        jobs.append(plan.add(job))
    return jobs


def add_cell(
    plan: Plan,
    runs: Mapping[str, Any],
    model: Mapping[str, Any],
    data: Job,
    starts: Job,
    name: str,
    sampler: Mapping[str, Any],
    **storage: int,
) -> list[Job]:
    """Call `add_chains` with the numbers of chains and iterations in `runs`, a section of the config."""
    sizes = {"chains": runs["count"], "iterations": runs["iterations"], **storage}
    return add_chains(plan, name, model=model, sampler=sampler, data=data, starts=starts, **sizes)


def add_again(plan: Plan, name: str, like: Job, chains: int, keep_every: int, **changes: Any) -> list[Job]:
    """Add more chains of the kind that the job `like` runs, with `changes` to the sampler's settings."""
    same: dict[str, Any] = {"model": like.spec["model"], "iterations": like.spec["iterations"], **like.needs}
    sampler = like.spec["sampler"] | changes
    return add_chains(plan, f"repeats/{name}", sampler=sampler, chains=chains, keep_every=keep_every, **same)


def to_verify(plan: Plan, rules: Sequence[str]) -> list[dict[str, object]]:
    """Return the requests that `verify` recomputes: for each rule and sampler, the cheapest current cell."""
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
