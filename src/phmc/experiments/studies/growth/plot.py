"""Plot each score estimator's variance and bias, against the series' length and the number of particles."""

from collections.abc import Mapping
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from phmc.experiments.common.page import BLUE, GREEN, ORANGE, SYMBOLS, footnote, legend_above, log_ticks, page

LOOKS = {
    "path": {"color": ORANGE, "marker": "o", "label": "$O(N)$, path"},
    "shrinkage": {"color": GREEN, "marker": "^", "label": "$O(N)$, shrinkage"},
    "fast": {"color": BLUE, "marker": "s", "label": "$O(N^2)$"},
}
# For each x axis: its label, the setting held at its largest value, that setting's symbol, and the exponents
# to draw as guide lines.
AXES = {
    "length": ("Length, $T$", "particles", "N", (1, 2)),
    "particles": ("Particles, $N$", "length", "T", (-1,)),
}


def _panel(axes: Any, rows: pd.DataFrame, against: str, value: str) -> None:
    for estimator, look in LOOKS.items():
        found = rows[rows["estimator"] == estimator].groupby(against)[value].agg(["mean", "sem"])
        axes.errorbar(found.index, found["mean"], 2 * found["sem"], markersize=3, elinewidth=0.7, **look)
    log_ticks(axes, rows[against])
    axes.tick_params(axis="x", labelrotation=45, labelsize=7)
    if value == "bias":
        axes.axhline(0, color="0.6", linewidth=0.6)
        return
    axes.set_yscale("log")
    for power in AXES[against][3]:
        start = rows[rows["estimator"] == ("path" if power == 2 else "fast")].groupby(against)[value].mean()
        axes.plot(
            start.iloc[0] * (start.index / start.index[0]).to_series(start.index) ** power,
            "k:",
            linewidth=0.8,
        )


def draw(table: pd.DataFrame, spec: Mapping[str, Any]) -> Figure:
    figure = page(7.6)
    views = [(against, value) for value in ("variance", "bias") for against in AXES]
    panels = figure.subplots(len(views), len(SYMBOLS))
    for row, (against, value) in zip(panels, views, strict=True):
        label, held, symbol, _ = AXES[against]
        rows = table[table[held] == table[held].max()]
        for axes, parameter in zip(row, SYMBOLS, strict=True):
            _panel(axes, rows[rows["parameter"] == parameter], against, value)
            axes.set_xlabel(label, labelpad=1)
        row[0].set_ylabel(f"{value.capitalize()} at ${symbol}$ = {table[held].max()}")
    for axes, symbol in zip(panels[0], SYMBOLS.values(), strict=True):
        axes.set_title(f"Score in {symbol}")
    legend_above(figure, panels[0, 0])
    means = f"Mean of {table['series'].nunique()} series, \N{PLUS-MINUS SIGN} 2 standard errors."
    footnote(figure, f"{means} Dotted: growth as T and as T\N{SUPERSCRIPT TWO}, and decay as 1/N.")
    return figure
