"""Figure 5: the application's traces, one row for each sampler."""

from collections.abc import Mapping
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from phmc.plots.paper.parts import COLOURS, SYMBOLS, footnote, page


def draw(table: pd.DataFrame, spec: Mapping[str, Any]) -> Figure:
    figure = page(3.8)
    grid = figure.subplots(2, 3, sharex=True, sharey="col")
    for panels, (sampler, draws) in zip(grid, table.groupby("sampler", sort=False), strict=True):
        for axes, (name, symbol) in zip(panels, SYMBOLS.items(), strict=True):
            axes.plot(draws["iteration"], draws[name], color=COLOURS[sampler], linewidth=0.6)
            axes.set_ylabel(symbol)
        panels[1].set_title(f"{sampler}, acceptance rate {draws['acceptance'].iloc[0]:.3f}")
    for axes in grid[-1]:
        axes.set_xlabel("Iteration")
    footnote(figure, spec["data"])
    return figure
