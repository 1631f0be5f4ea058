"""Figure 1: the variance of the two score estimates against the number of particles."""

from collections.abc import Mapping
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from phmc.experiments.common.page import (
    BLUE,
    GREEN,
    ORANGE,
    RED,
    SYMBOLS,
    footnote,
    legend_above,
    log_ticks,
    page,
)

TITLES = {"path": "(a) $O(N)$ estimate", "fast": "(b) $O(N^2)$ estimate"}
LOOKS = {"sigma_h": (BLUE, "o"), "rho": (ORANGE, "s"), "alpha": (GREEN, "^")}


def draw(table: pd.DataFrame, spec: Mapping[str, Any]) -> Figure:
    figure = page(3.1)
    panels = figure.subplots(1, 2, sharey=True)
    few, many = table["runs"].min(), table["runs"].max()
    for axes, (estimator, title) in zip(panels, TITLES.items(), strict=True):
        for parameter, (colour, marker) in LOOKS.items():
            rows = table[(table["estimator"] == estimator) & (table["parameter"] == parameter)]
            rows = rows.set_index("particles").sort_index()
            line, dots = (rows.loc[rows["runs"] == runs, "variance"] for runs in (many, few))
            axes.plot(line, color=colour, marker=marker, label=SYMBOLS[parameter])
            axes.plot(dots, marker, color=colour, markerfacecolor="none", markersize=5.5, markeredgewidth=0.7)
        axes.axhline(1, color=RED, linestyle=":", linewidth=1)
        axes.set(title=title, xlabel="Particles, $N$", yscale="log")
        log_ticks(axes, table["particles"])
    panels[0].set_ylabel("Variance of the estimate")
    legend_above(figure, panels[0])
    footnote(figure, f"Lines: {many} filter runs. Open markers: the first {few} of them.")
    return figure
