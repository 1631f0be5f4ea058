"""Plot figures 2 to 4 at stationarity, and figure 4's two extreme dimensions under each reading."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.figure import Figure

from phmc.experiments.common.page import COLOURS, MARKERS, footnote, log_ticks, page

BARS = "Mean over chains, \N{PLUS-MINUS SIGN} 2 standard errors"


def _line(axes: Any, x: Any, rows: pd.DataFrame, **look: Any) -> None:
    axes.errorbar(x, rows["acceptance"], 2 * rows["standard_error"], capsize=2, markersize=3.5, **look)


def _look(sampler: str) -> dict[str, Any]:
    return {"color": COLOURS[sampler], "marker": MARKERS[sampler], "label": sampler}


def draw(table: pd.DataFrame, spec: Mapping[str, Any]) -> Figure:
    figure, rates = page(2.9), dict(list(table.groupby("figure")))
    panels = particles, trajectory, dimension = figure.subplots(1, 3, sharey=True)
    for axes, name, setting in ((particles, "fig2", "particles"), (dimension, "fig4", "parameters")):
        for sampler, rows in rates[name].sort_values(setting, kind="stable").groupby("sampler", sort=False):
            _line(axes, rows[setting], rows, **_look(sampler))
    by_steps = rates["fig3"].sort_values("step_size").groupby("steps")
    for colour, (steps, rows) in zip(
        colormaps["viridis"](np.linspace(0, 0.85, len(by_steps))), by_steps, strict=True
    ):
        _line(trajectory, rows["step_size"], rows, color=colour, marker="o", label=f"$L$ = {steps}")
    log_ticks(particles, rates["fig2"]["particles"])
    log_ticks(trajectory, rates["fig3"]["step_size"])
    particles.set(xlabel="Particles, $N$", ylabel="Acceptance rate", ylim=(0, 1))
    trajectory.set(xlabel=r"Step size, $\epsilon$")
    dimension.set(xlabel=r"Parameters, $d_\theta$", xticks=rates["fig4"]["parameters"].unique())
    for number, axes in enumerate(panels, 2):
        axes.set_title(f"Settings of figure {number}")
        axes.tick_params(axis="x", labelrotation=45)
        axes.grid(axis="y", color="0.92")
        axes.legend(loc="lower left" if axes is trajectory else "lower right")
    footnote(figure, BARS)
    return figure


def readings(table: pd.DataFrame, spec: Mapping[str, Any]) -> Figure:
    """Draw a column for each reading, with a line from the rate at the fewest parameters to the most."""
    figure, names = page(3.0), list(table["reading"].unique())
    axes = figure.subplots()
    for (name, sampler), rows in table.sort_values("parameters", kind="stable").groupby(
        ["reading", "sampler"]
    ):
        look = _look(sampler) | ({} if name == names[0] else {"label": None})
        look |= {} if rows["stationary"].all() else {"markerfacecolor": "white", "linestyle": ":"}
        _line(axes, names.index(name) + np.linspace(-0.27, 0.27, len(rows)), rows, **look)
    for edge in np.arange(len(names) - 1) + 0.5:
        axes.axvline(edge, color="0.88", linewidth=0.6)
    axes.set_xticks(range(len(names)), names, rotation=35, ha="right", rotation_mode="anchor")
    axes.set(ylabel="Acceptance rate", ylim=(-0.03, 1), xlim=(-0.5, len(names) - 0.5))
    figure.legend(loc="outside upper center", ncols=2)
    ends = "From {} to {} parameters".format(*table["parameters"].agg(["min", "max"]))
    footnote(figure, f"{ends}. {BARS}. Open: not at stationarity.")
    return figure
