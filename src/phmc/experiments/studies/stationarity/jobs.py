"""Plan short chains from exact posterior draws, at the settings of figures 2 to 4.

Each other reading of the paper is run at figure 4's least and greatest number of parameters.
"""

import math
from collections.abc import Iterator, Mapping
from typing import Any

from phmc.cache.jobs import Job, Plan
from phmc.experiments.chains.jobs import REPLAYED, chain_seconds
from phmc.experiments.common.jobs import Config, add_figure, add_series, start_laws

HERE = "phmc.experiments.studies.stationarity"
Cells = dict[str, dict[str, Any]]


def _settings(figure: Job) -> Iterator[tuple[str, Mapping[str, Any]]]:
    """Yield the name of each of the figure's cells, with the spec of its long chains."""
    for name, jobs in figure.needs.items():
        yield name.partition("/")[2], (jobs if isinstance(jobs, Job) else jobs[0]).spec


def _cell(
    config: Config, like: Mapping[str, Any], sizes: Config, data: str, origin: Config
) -> dict[str, Any]:
    """Return the spec of short chains with the model and sampler of `like`.

    A sampler that keeps its likelihood estimate is stationary only once that estimate is an accepted one, so
    it gets a burn-in. PMMH's iterations are far cheaper than PHMC's, so it gets more of them.
    """
    section, sampler = config["stationarity"], like["sampler"]
    times = section["walk"] if sampler["kernel"] == "walk" else 1
    settle = 0 if sampler["refresh"] else section["settle"]
    lengths = {
        "burn_in": max(settle, times * sizes.get("burn_in", 0)),
        "iterations": times * sizes["iterations"],
    }
    return {"model": like["model"], "sampler": sampler, "data": data, "origin": origin, **lengths}


def _add_cells(plan: Plan, name: str, cells: Cells, chains: int, *more: str) -> Job:
    """Add one job that runs all the cells. A replay of it recomputes the first few chains of each cell."""
    seeded = {label: cell | {"seed": plan.seed(name, label)} for label, cell in cells.items()}
    needs = {need: plan.jobs[need] for need in (*(cell["data"] for cell in cells.values()), *more)}
    seconds = chains * sum(
        chain_seconds(cell["sampler"], needs[cell["data"]], cell["burn_in"] + cell["iterations"])
        for cell in cells.values()
    )
    spec, opening = {"cells": seeded, "chains": chains}, {"chains": math.ceil(REPLAYED * chains)}
    return plan.add(Job(name, f"{HERE}.step:run", spec, needs, seconds=seconds, opening=opening))


def _laws(config: Config, starts: str, d: int, prior: list[Any]) -> dict[str, Any]:
    if starts == "priors":
        scale = ["precision", 0.01, 0.01]
        return {"rho": ["uniform", -1, 1], "sigma_h": scale, "sigma_y": scale, "kappa": [*prior, d]}
    if starts == "kappa_prior":
        return {**start_laws(config, "rho", "sigma_h", "sigma_y"), "kappa": [*prior, d]}
    truth = config["gaussian"]["params"]
    kappa = [truth["kappa"] * ((2 * j + 1) / d if starts == "spread" else 1) for j in range(d)]
    return {name: ["at", value] for name, value in {**truth, "kappa": kappa}.items()}


def _series(plan: Plan, reading: Config, d: int) -> str:
    if "series" not in reading:
        return "data/gaussian"
    name = f"data/gaussian-{reading['name']}" + (f"-d{d}" if reading["series"] == "each" else "")
    if name not in plan.jobs:
        add_series(
            plan, name, *(plan.jobs["data/gaussian"].spec[key] for key in ("model", "params", "length"))
        )
    return name


def _add_gaussian(
    plan: Plan, config: Config, name: str, reading: Config, sizes: Config, ds: list[int]
) -> Job:
    prior, cells = reading.get("prior", ["normal", 0, config["dimension"]["kappa_prior_sd"]]), {}
    for label, like in _settings(plan.jobs["fig4"]):
        if (d := like["model"]["options"]["d"]) in ds:
            model = like["model"] | {"priors": {"kappa": [prior[0].title(), prior[1:], {"shape": d}]}}
            origin: dict[str, Any] = {"shifted": {"d": d, "prior": prior}}
            if "starts" in reading:
                origin = {"laws": _laws(config, reading["starts"], d, prior)}
            cells[label] = _cell(config, {**like, "model": model}, sizes, _series(plan, reading, d), origin)
    return _add_cells(plan, name, cells, sizes["chains"])


def _add_poisson(plan: Plan, config: Config, section: str, figure: str) -> Job:
    sizes, posterior = config["stationarity"][section], "posterior/poisson"
    cells = {
        label: _cell(config, like, sizes, "data/poisson", {"stored": posterior})
        for label, like in _settings(plan.jobs[figure])
    }
    return _add_cells(plan, f"stationary/{section}", cells, sizes["chains"], posterior)


def add(plan: Plan, config: Config) -> None:
    ds, section = config["dimension"]["d"], config["readings"]
    ours = {
        "fig2": _add_poisson(plan, config, "acceptance", "fig2"),
        "fig3": _add_poisson(plan, config, "heatmap", "fig3"),
        "fig4": _add_gaussian(
            plan, config, "stationary/dimension", {}, config["stationarity"]["dimension"], ds
        ),
    }
    add_figure(plan, "stationarity", HERE, ours)
    others = {"ours": ours["fig4"]}
    for reading in section["cases"]:
        name, sizes = reading["name"], section["started" if "starts" in reading else "stationary"]
        others[name] = _add_gaussian(plan, config, f"reread/{name}", reading, sizes, [min(ds), max(ds)])
    plan.add_figure("readings", f"{HERE}.table:readings", f"{HERE}.plot:readings", others)
