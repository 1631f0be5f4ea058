"""Plot each PHMC variant's error against the exact posterior, by the number of particles."""

from collections.abc import Mapping
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from phmc.experiments.common.page import COLOURS, MARKERS, SYMBOLS, footnote, legend_above, log_ticks, page

STATISTICS = {
    "mean": "Error of the mean\n(posterior sds)",
    "coverage": "Share in the exact 90%\ninterval, less 0.9",
}


def draw(table: pd.DataFrame, spec: Mapping[str, Any]) -> Figure:
    figure = page(4.2)
    panels = figure.subplots(len(STATISTICS), len(SYMBOLS), sharex=True, sharey="row")
    for row, (statistic, label) in zip(panels, STATISTICS.items(), strict=True):
        for axes, parameter in zip(row, SYMBOLS, strict=True):
            rows = table[(table["statistic"] == statistic) & (table["parameter"] == parameter)]
            axes.axhline(0, color="0.6", linewidth=0.6)
            for nudge, (sampler, one) in zip((0.96, 1.04), rows.groupby("sampler", sort=False), strict=True):
                look = {"color": COLOURS[sampler], "marker": MARKERS[sampler], "capsize": 2, "label": sampler}
                axes.errorbar(nudge * one["particles"], one["error"], 2 * one["standard_error"], **look)
            log_ticks(axes, table["particles"])
        row[0].set_ylabel(label)
    for top, bottom, symbol in zip(*panels, SYMBOLS.values(), strict=True):
        top.set_title(symbol)
        bottom.set_xlabel("Particles, $N$")
        bottom.tick_params(axis="x", labelrotation=45)
    legend_above(figure, panels[0, 0])
    footnote(figure, "Mean over the chains that moved, \N{PLUS-MINUS SIGN} 2 standard errors")
    return figure
