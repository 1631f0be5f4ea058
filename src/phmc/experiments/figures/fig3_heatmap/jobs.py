"""Plan chains of the paper's PHMC on the Poisson series, at each step size and number of leapfrog steps."""

from itertools import product

from phmc.cache.jobs import Plan
from phmc.experiments.chains.jobs import add_cell, phmc_settings
from phmc.experiments.common.jobs import POISSON, Config, add_figure

HERE = "phmc.experiments.figures.fig3_heatmap"


def add(plan: Plan, config: Config) -> None:
    section, runs, cells = config["heatmap"], config["chains"], {}
    data, starts = plan.jobs["data/poisson"], plan.jobs["starts/poisson"]
    for step_size, steps in product(section["step_sizes"], section["steps"]):
        sampler = phmc_settings(step_size, steps, section["particles"], refresh=True)
        name = f"heatmap/size{step_size}-steps{steps}"
        cells[name] = add_cell(plan, runs, POISSON, data, starts, name, sampler, keep_every=runs["thin"])
    add_figure(plan, "fig3", HERE, cells, burn_in=runs["burn_in"])
