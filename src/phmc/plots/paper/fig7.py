"""Figure 7: histograms of the application's draws."""

from collections.abc import Mapping
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from phmc.plots.paper.parts import COLOURS, SYMBOLS, footnote, legend_above, page


def draw(table: pd.DataFrame, spec: Mapping[str, Any]) -> Figure:
    figure = page(2.7)
    panels = figure.subplots(1, 3)
    for axes, (name, symbol) in zip(panels, SYMBOLS.items(), strict=True):
        for sampler, bins in table[table["parameter"] == name].groupby("sampler", sort=False):
            edges, colour = [*bins["left"], bins["right"].iloc[-1]], COLOURS[sampler]
            look = {"facecolor": (colour, 0.3), "edgecolor": colour, "linewidth": 0.8}
            axes.stairs(bins["density"], edges, fill=True, label=sampler, **look)
        axes.set_xlabel(symbol)
    panels[0].set_ylabel("Density")
    legend_above(figure, panels[0])
    footnote(figure, spec["data"])
    return figure
