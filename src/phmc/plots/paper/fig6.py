"""Figure 6: the autocorrelation of the application's thinned draws."""

from collections.abc import Mapping
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from phmc.plots.paper.parts import COLOURS, MARKERS, SYMBOLS, footnote, legend_above, page


def draw(table: pd.DataFrame, spec: Mapping[str, Any]) -> Figure:
    figure = page(2.7)
    panels = figure.subplots(1, 3, sharey=True)
    for axes, (name, symbol) in zip(panels, SYMBOLS.items(), strict=True):
        axes.axhline(0, color="0.5", linewidth=0.6)
        for sampler, rows in table.groupby("sampler", sort=False):
            style = {"color": COLOURS[sampler], "marker": MARKERS[sampler], "markersize": 2, "linewidth": 0.7}
            axes.plot(rows["lag"], rows[name], label=sampler, **style)
        axes.set(title=symbol, xlabel=f"Lag, in {spec['thin']} iterations")
    panels[0].set_ylabel("Autocorrelation")
    legend_above(figure, panels[0])
    footnote(figure, spec["data"])
    return figure
