"""Split the chains of one setting into jobs of about the same cost."""

import math
from collections.abc import Mapping
from typing import Any

from phmc.experiments.jobs import Job, Plan

# These three decide which chains share a job. A change moves no draw, but it does move keys.
# A filter with its score, for each particle and time step, on one core.
SECONDS_PER_PARTICLE_STEP = 1.3e-8
# Measured: a trajectory leaves the support, and stops, after about (REACH / step_size)^2 steps.
REACH = 0.28
# Long enough for a process's start-up not to matter, and short enough to fill a hundred cores.
JOB_SECONDS = 100


def phmc_settings(step_size: float, steps: int, particles: int, *, refresh: bool) -> dict[str, Any]:
    """PHMC as in the paper: on the natural scale, with the O(N^2) score, here computed by `fast`."""
    moves = {"step_size": step_size, "steps": steps, "particles": particles, "refresh": refresh}
    return {"kernel": "hmc", **moves, "score": "fast", "transform": False}


def pmmh_settings(step_size: float, particles: int) -> dict[str, Any]:
    moves = {"step_size": step_size, "steps": 1, "particles": particles, "refresh": False}
    return {"kernel": "walk", **moves, "transform": False}


def add_starts(plan: Plan, name: str, laws: Mapping[str, Any], chains: int) -> Job:
    spec = {"laws": laws, "seeds": [plan.seed(name, chain) for chain in range(chains)]}
    return plan.add(Job(name, "phmc.experiments.steps.starts:run", spec))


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
    """The jobs of one cell. A chain's seed comes from `name` and its number, never from its job."""
    steps = min(sampler["steps"], max(1, (REACH / sampler["step_size"]) ** 2))
    filter_runs = iterations * (steps + sampler["refresh"])
    length = data.spec.get("length", 100)  # That of a file is not known until it is read.
    seconds = filter_runs * sampler["particles"] * length * SECONDS_PER_PARTICLE_STEP
    count = math.ceil(chains / max(1, JOB_SECONDS // seconds))
    common = {"model": model, "sampler": sampler, "iterations": iterations}
    common |= {"keep_every": keep_every, "states_every": states_every}
    jobs = []
    for part in range(count):
        group = range(part * chains // count, (part + 1) * chains // count)
        job = Job(
            f"{name}.chains{group[0]}-{group[-1]}",
            "phmc.experiments.steps.chains:run",
            {**common, "chains": list(group), "seeds": [plan.seed(name, chain) for chain in group]},
            {"data": data, "starts": starts},
            seconds=len(group) * seconds,
        )
        jobs.append(plan.add(job))
    return jobs
