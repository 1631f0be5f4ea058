"""Plot each run's estimate of the application's posterior, beside the exact posterior."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from phmc.experiments.common.page import COLOURS, SYMBOLS, footnote, page


def draw(table: pd.DataFrame, spec: Mapping[str, Any]) -> Figure:
    figure = page(3.7)
    for axes, (parameter, symbol) in zip(figure.subplots(1, 3, sharey=True), SYMBOLS.items(), strict=True):
        runs = table[table["parameter"] == parameter]
        exact, ticks, top = runs.iloc[0], {}, 0.0
        axes.axvspan(exact["q05"], exact["q95"], color="0.92", linewidth=0)
        axes.axvline(exact["median"], color="0.6", linewidth=0.6)
        for sampler, rows in runs.groupby("sampler", sort=False):
            y, colour = top - np.arange(len(rows)), COLOURS.get(sampler, "black")
            axes.hlines(y, rows["q05"], rows["q95"], color=colour, linewidth=0.8)
            axes.hlines(y, rows["q25"], rows["q75"], color=colour, linewidth=2.6)
            axes.plot(rows["median"], y, "o", color=colour, markerfacecolor="white", markeredgewidth=0.8)
            ticks[sampler], top = y.mean(), y[-1] - 2
        axes.set_yticks(list(ticks.values()), list(ticks))
        axes.tick_params(axis="y", length=0)
        axes.set_xlabel(symbol)
    figure.suptitle(
        "Each run's median, and its central 50% and 90% intervals. Shaded: the exact 90%.", fontsize=8
    )
    footnote(figure, spec["data"])
    return figure
