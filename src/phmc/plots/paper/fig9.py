"""Figure 9: the application's draws in parallel coordinates, one line for each draw."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from phmc.plots.paper.parts import COLOURS, SYMBOLS, footnote, page


def draw(table: pd.DataFrame, spec: Mapping[str, Any]) -> Figure:
    """Each axis has its own scale, which both samplers share, with its ends written on it."""
    values = table[list(SYMBOLS)]
    low, high = values.min(), values.max()
    scaled = ((values - low) / (high - low)).fillna(0.5)
    figure = page(3.1)
    places = np.arange(len(SYMBOLS))
    samplers = scaled.groupby(table["sampler"], sort=False)
    for axes, (sampler, draws) in zip(figure.subplots(1, 2), samplers, strict=True):
        opacity = np.clip(50 / len(draws), 0.02, 0.6)
        axes.plot(places, draws.to_numpy().T, color=COLOURS[sampler], alpha=opacity, linewidth=0.6)
        axes.vlines(places, 0, 1, color="black", linewidth=0.8)
        for place, name in enumerate(SYMBOLS):
            axes.text(place, -0.02, f"{low[name]:.3g}", ha="center", va="top")
            axes.text(place, 1.02, f"{high[name]:.3g}", ha="center", va="bottom")
        axes.set_xticks(places, SYMBOLS.values(), fontsize="large")
        axes.set(title=sampler, yticks=[], xlim=(-0.25, 2.25), ylim=(-0.1, 1.12))
        axes.tick_params(length=0)
        axes.spines[:].set_visible(False)
    footnote(figure, spec["data"])
    return figure
