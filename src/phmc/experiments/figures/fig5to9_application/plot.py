"""Draw figures 5 to 9.

Each function draws the table of the same name, but `traces` and `parallel_coordinates` draw `draws`.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from phmc.experiments.common.page import COLOURS, MARKERS, SYMBOLS, footnote, legend_above, page


def traces(table: pd.DataFrame, spec: Mapping[str, Any]) -> Figure:
    """Figure 5: the application's traces, one row for each sampler."""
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


def autocorrelations(table: pd.DataFrame, spec: Mapping[str, Any]) -> Figure:
    """Figure 6: the autocorrelation of the application's thinned draws."""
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


def histograms(table: pd.DataFrame, spec: Mapping[str, Any]) -> Figure:
    """Figure 7: histograms of the application's draws."""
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


def states(table: pd.DataFrame, spec: Mapping[str, Any]) -> Figure:
    """Figure 8: the application's hidden states with their 95% intervals, under the counts."""
    figure = page(4.2)
    above, below = figure.subplots(2, 1, sharex=True, height_ratios=(1, 2.6))
    counts = table.drop_duplicates("step")
    above.bar(counts["step"], counts["count"], color="0.6")
    above.set_ylabel("Count, $y_t$")
    for line, (sampler, rows) in zip(("-", "--"), table.groupby("sampler", sort=False), strict=True):
        colour = COLOURS[sampler]
        below.fill_between(rows["step"], rows["lower"], rows["upper"], color=colour, alpha=0.2, linewidth=0)
        below.plot(rows["step"], rows["mean"], line, color=colour, label=sampler)
    below.set_ylabel("State, $h_t$: mean and 95% interval")
    below.set_xlabel(
        f"Time step, from {counts['time'].iloc[0]} to {counts['time'].iloc[-1]}", parse_math=False
    )
    below.margins(x=0.01)
    figure.legend(loc="outside upper center", ncols=2)
    footnote(figure, spec["data"])
    return figure


def parallel_coordinates(table: pd.DataFrame, spec: Mapping[str, Any]) -> Figure:
    """Figure 9: the application's draws in parallel coordinates, one line for each draw.

    Each axis has its own scale, which both samplers share, with its ends written on it.
    """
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
