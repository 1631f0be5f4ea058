"""Plan chains of the paper's PHMC and the exact PHMC on the Poisson series, at each number of particles."""

from itertools import product

from phmc.cache.jobs import Plan
from phmc.experiments.chains.jobs import add_cell, phmc_settings
from phmc.experiments.common.jobs import POISSON, VARIANTS, Config, add_figure

HERE = "phmc.experiments.figures.fig2_acceptance"


def add(plan: Plan, config: Config) -> None:
    section, runs, cells = config["acceptance"], config["chains"], {}
    data, starts = plan.jobs["data/poisson"], plan.jobs["starts/poisson"]
    for variant, particles in product(VARIANTS, section["particles"]):
        sampler = phmc_settings(section["step_size"], section["steps"], particles, refresh=VARIANTS[variant])
        name = f"acceptance/{variant}-n{particles}"
        cells[name] = add_cell(plan, runs, POISSON, data, starts, name, sampler)
    add_figure(plan, "fig2", HERE, cells, burn_in=runs["burn_in"])
