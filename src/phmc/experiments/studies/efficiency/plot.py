"""Plot the effective sample size per second and per filter run, against the number of parameters."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from phmc.experiments.common.page import BLUE, RED, footnote, legend_above, page

RATES = {"per_second": "Effective draws a CPU second", "per_filter_run": "Effective draws a filter run"}
LOOKS = {"PHMC": (RED, "o"), "PMMH": (BLUE, "^"), "default": ("black", "D")}
SETTINGS = {"paper": ("paper's settings", "--"), "tuned": ("tuned", "-")}


def draw(table: pd.DataFrame, spec: Mapping[str, Any]) -> Figure:
    figure = page(3.5)
    panels = figure.subplots(1, len(RATES))
    for axes, (rate, label) in zip(panels, RATES.items(), strict=True):
        for (settings, sampler), rows in table.groupby(["settings", "sampler"], sort=False):
            (colour, marker), (words, dashes) = LOOKS[sampler], SETTINGS[settings]
            x, y, factor = rows["parameters"], rows[rate], np.exp(rows["log_ess_error"])
            name = "Default" if sampler == "default" else f"{sampler}, {words}"
            axes.plot(x, y, color=colour, linestyle=dashes, marker=marker, label=name)
            axes.vlines(x, y / factor, y * factor, color=colour, linewidth=0.7)
            axes.plot(x[~rows["mixed"]], y[~rows["mixed"]], marker, color=colour, markerfacecolor="white")
        axes.set(yscale="log", ylabel=label, xlabel=r"Parameters, $d_\theta = d + 3$")
        axes.set_xticks(table["parameters"].unique())
        axes.grid(axis="y", color="0.92")
    legend_above(figure, panels[0])
    bars = "The worst identified quantity, \N{PLUS-MINUS SIGN} 1 standard error."
    footnote(figure, f"{bars} Open markers: unreliable, as the chains disagree.")
    return figure
