"""The jobs behind the paper's nine figures, from a validated config."""

import json
from collections.abc import Mapping
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

from phmc.errors import InputError
from phmc.experiments.chain_jobs import add_chains, add_starts, phmc_settings, pmmh_settings
from phmc.experiments.jobs import Job, Needs, Plan

Config = Mapping[str, Any]
POISSON = {"name": "PoissonAR"}
VARIANTS = {"paper": True, "exact": False}  # The value of `refresh`.
STAND_IN = {
    "file": "data/bikeshare.csv",
    "label": "Stand-in data: hourly casual rentals, Capital Bikeshare, Washington, 27 and 28 September 2011",
    "read": {"column": "casual"},
}


def _step(name: str) -> str:
    return f"phmc.experiments.steps.{name}:run"


def _figure(plan: Plan, number: int, table: str, needs: Needs, **spec: Any) -> None:
    name = f"fig{number}"
    plan.add_figure(name, f"phmc.experiments.tables.{table}", f"phmc.plots.paper.{name}:draw", needs, **spec)


def _simulate(plan: Plan, name: str, model: Config, params: Config, length: int) -> Job:
    spec = {"model": model, "params": params, "length": length, "seed": plan.seed(name)}
    return plan.add(Job(name, _step("simulate"), spec))


def _start_laws(config: Config, *names: str) -> dict[str, Any]:
    return {name: config["starts"][name] for name in names}


def _add_cell(
    plan: Plan,
    runs: Config,
    model: Config,
    data: Job,
    starts: Job,
    name: str,
    sampler: Config,
    **storage: int,
) -> list[Job]:
    sizes = {"chains": runs["count"], "iterations": runs["iterations"], **storage}
    return add_chains(plan, name, model=model, sampler=sampler, data=data, starts=starts, **sizes)


def _gradients(plan: Plan, config: Config, data: Job) -> None:
    section = config["gradients"]
    spec = {name: section[name] for name in ("params", "particles", "runs")}
    spec |= {"model": POISSON, "scores": ["path", "fast"]}
    spec["seeds"] = [plan.seed("gradients", particles) for particles in section["particles"]]
    scores = plan.add(Job("gradients/scores", _step("gradients"), spec, {"data": data}))
    _figure(plan, 1, "gradients:variances", {"scores": scores}, first_runs=section["first_runs"])


def _poisson_chains(plan: Plan, config: Config, data: Job) -> None:
    runs, laws = config["chains"], _start_laws(config, "rho", "sigma_h", "alpha")
    starts = add_starts(plan, "starts/poisson", laws, runs["count"])
    add = partial(_add_cell, plan, runs, POISSON, data, starts)

    section, cells = config["acceptance"], {}
    for variant, particles in product(VARIANTS, section["particles"]):
        sampler = phmc_settings(section["step_size"], section["steps"], particles, refresh=VARIANTS[variant])
        name = f"acceptance/{variant}-n{particles}"
        cells[name] = add(name, sampler)
    _figure(plan, 2, "acceptance:rates", cells, burn_in=runs["burn_in"])

    section, cells = config["heatmap"], {}
    for step_size, steps in product(section["step_sizes"], section["steps"]):
        sampler = phmc_settings(step_size, steps, section["particles"], refresh=True)
        name = f"heatmap/size{step_size}-steps{steps}"
        cells[name] = add(name, sampler, keep_every=runs["thin"])
    _figure(plan, 3, "acceptance:rates", cells, burn_in=runs["burn_in"])


def _prior_starts(plan: Plan, config: Config, data: Job) -> None:
    section, moves = config["prior_starts"], config["acceptance"]
    laws = _start_laws(config, "rho", "sigma_h", "alpha")
    spec = {
        "model": POISSON,
        "sampler": phmc_settings(moves["step_size"], moves["steps"], section["particles"], refresh=True),
        "iterations": section["iterations"],
        "seeds": [plan.seed("prior_starts", chain) for chain in range(section["chains"])],
    }
    needs = {"data": data, "starts": add_starts(plan, "starts/restricted", laws, section["chains"])}
    plan.add(Job("prior_starts/moves", _step("prior_starts"), spec, needs, seconds=40))


def _dimension(plan: Plan, config: Config) -> None:
    """Only the mean of kappa enters the model, so one series serves every d, and d alone varies."""
    section, runs, cells = config["dimension"], config["chains"], {}
    truth = {**config["gaussian"]["params"], "kappa": [config["gaussian"]["params"]["kappa"]]}
    simplest = {"name": "ShiftedGaussian", "options": {"d": 1}}
    data = _simulate(plan, "data/gaussian", simplest, truth, config["gaussian"]["length"])
    for d in section["d"]:
        prior = ["Normal", [0, section["kappa_prior_sd"]], {"shape": d}]
        model = {"name": "ShiftedGaussian", "options": {"d": d}, "priors": {"kappa": prior}}
        laws = {**_start_laws(config, "rho", "sigma_h", "sigma_y"), "kappa": [*config["starts"]["kappa"], d]}
        starts = add_starts(plan, f"starts/gaussian-d{d}", laws, runs["count"])
        scale = (d + 3) ** 0.25
        step_size = round(section["step_size"] / scale, 12)  # A power's last bit may vary by platform.
        samplers = {
            "phmc": phmc_settings(
                step_size, round(section["steps"] * scale), section["particles"], refresh=True
            ),
            "pmmh": pmmh_settings(step_size, section["particles"]),
        }
        for label, sampler in samplers.items():
            name = f"dimension/{label}-d{d}"
            cells[name] = _add_cell(plan, runs, model, data, starts, name, sampler)
    _figure(plan, 4, "acceptance:rates", cells, burn_in=runs["burn_in"])


def _application(plan: Plan, config: Config) -> None:
    section, counts = config["application"], config.get("counts", STAND_IN)
    options = json.loads(json.dumps(counts["read"], default=str))  # YAML reads 2013-09-02 as a date.
    data = plan.add(Job("data/counts", _step("counts"), options, files={"file": counts["file"]}))
    mode = plan.add(Job("starts/mode", _step("mode"), {"model": POISSON}, {"data": data}))
    add = partial(_add_cell, plan, {**section, "count": 1}, POISSON, data, mode, states_every=section["thin"])
    moves = partial(phmc_settings, section["step_size"], section["steps"], section["particles"])
    cells = {name: add(f"application/{name}", moves(refresh=VARIANTS[name])) for name in VARIANTS}
    label = counts.get("label", f"Data: {Path(counts['file']).name}")
    for number, table in enumerate(("draws", "autocorrelations", "histograms", "states", "draws"), start=5):
        spec = {"burn_in": section["burn_in"], "thin": section["thin"], "data": label}
        _figure(plan, number, f"application:{table}", {**cells, "data": data}, **spec)


def _run_times(plan: Plan) -> None:
    needs = {job.name: job.ancestors() for job in plan.jobs.values() if job.outputs}
    plan.add(Job("run_times", _step("run_times"), needs=needs, outputs=[f"{plan.folder}/run_times.csv"]))


def _check(config: Config) -> None:
    """What a schema cannot say."""
    for name in ("chains", "application"):
        burn_in, thin, iterations = (config[name][key] for key in ("burn_in", "thin", "iterations"))
        if iterations < burn_in + 10 * thin:
            raise InputError(
                f"{name}.iterations is {iterations}, which leaves under 10 draws after a burn-in of "
                f"{burn_in} and thinning by {thin}; raise it to {burn_in + 10 * thin} or more"
            )
    runs, first = config["gradients"]["runs"], config["gradients"]["first_runs"]
    if runs < first:
        raise InputError(f"gradients.runs is {runs}; raise it to gradients.first_runs, {first}, or more")


def paper_plan(config: Config) -> Plan:
    _check(config)
    plan = Plan(config["results"], config["seed"])
    data = _simulate(plan, "data/poisson", POISSON, config["poisson"]["params"], config["poisson"]["length"])
    _gradients(plan, config, data)
    _poisson_chains(plan, config, data)
    _prior_starts(plan, config, data)
    _dimension(plan, config)
    _application(plan, config)
    _run_times(plan)
    return plan
