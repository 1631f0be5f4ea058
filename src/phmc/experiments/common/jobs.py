"""Helpers that add the kinds of job which several experiments need."""

from collections.abc import Mapping
from typing import Any

from phmc.cache.jobs import Job, Needs, Plan

Config = Mapping[str, Any]
POISSON = {"name": "PoissonAR"}
VARIANTS = {"paper": True, "exact": False}  # The value of `refresh` in each variant of PHMC.
_CHAIN_SECONDS = 6  # for one chain of a tuned sampler, at the paper's size


def add_figure(plan: Plan, name: str, folder: str, needs: Needs, **spec: Any) -> Job:
    """Add a figure that is made by `table` in the folder's table.py and `draw` in its plot.py."""
    return plan.add_figure(name, f"{folder}.table:table", f"{folder}.plot:draw", needs, **spec)


def add_series(plan: Plan, name: str, model: Config, params: Config, length: int) -> Job:
    spec = {"model": model, "params": params, "length": length, "seed": plan.seed(name)}
    return plan.add(Job(name, "phmc.experiments.common.simulate:run", spec))


def start_laws(config: Config, *names: str) -> dict[str, Any]:
    return {name: config["starts"][name] for name in names}


def add_posterior(plan: Plan, data: str) -> Job:
    spec, needs = {"seed": plan.seed("posterior", data)}, {"data": plan.jobs[f"data/{data}"]}
    return plan.add(Job(f"posterior/{data}", "phmc.experiments.reference.posterior:run", spec, needs))


def add_tuned(plan: Plan, case: str, model: Config, data: str, calls: Config) -> Job:
    """Add a job that calls `sample` once with its defaults, and once with each of the settings in `calls`."""
    calls = {"default": {"sizes": {}}, **calls}
    seeded = {label: call | {"seed": plan.seed("tuned", case, label)} for label, call in calls.items()}
    spec, needs = {"model": model, "calls": seeded}, {"data": plan.jobs[data]}
    seconds = 10 + _CHAIN_SECONDS * sum(call["sizes"].get("chains", 0) for call in calls.values())
    return plan.add(Job(f"tuned/{case}", "phmc.experiments.common.tuned:run", spec, needs, seconds=seconds))
