"""Plan one chain of the paper's PHMC and one of the exact PHMC on the counts, both started at the mode."""

import json
from functools import partial
from pathlib import Path

from phmc.cache.jobs import Job, Plan
from phmc.experiments.chains.jobs import add_cell, phmc_settings
from phmc.experiments.common.jobs import (
    POISSON,
    VARIANTS,
    Config,
)

HERE = "phmc.experiments.figures.fig5to9_application"
STAND_IN = {
    "file": "data/bikeshare.csv",
    "label": "Stand-in data: hourly casual rentals, Capital Bikeshare, Washington, 27 and 28 September 2011",
    "read": {"column": "casual"},
}
FIGURES = {  # The functions in table.py and plot.py.
    "fig5": ("draws", "traces"),
    "fig6": ("autocorrelations", "autocorrelations"),
    "fig7": ("histograms", "histograms"),
    "fig8": ("states", "states"),
    "fig9": ("draws", "parallel_coordinates"),
}


def add(plan: Plan, config: Config) -> None:
    section, counts = config["application"], config.get("counts", STAND_IN)
    options = json.loads(json.dumps(counts["read"], default=str))  # YAML reads 2013-09-02 as a date.
    data = plan.add(Job("data/counts", f"{HERE}.counts:run", options, files={"file": counts["file"]}))
    mode = plan.add(
        Job("starts/mode", f"{HERE}.mode:run", {"model": POISSON}, {"data": data}, tolerance=1e-5)
    )
    chain = partial(
        add_cell, plan, {**section, "count": 1}, POISSON, data, mode, states_every=section["thin"]
    )
    moves = partial(phmc_settings, section["step_size"], section["steps"], section["particles"])
    cells = {name: chain(f"application/{name}", moves(refresh=VARIANTS[name])) for name in VARIANTS}
    label = counts.get("label", f"Data: {Path(counts['file']).name}")
    spec = {"burn_in": section["burn_in"], "thin": section["thin"], "data": label}
    for name, (table, plot) in FIGURES.items():
        plan.add_figure(name, f"{HERE}.table:{table}", f"{HERE}.plot:{plot}", {**cells, "data": data}, **spec)
