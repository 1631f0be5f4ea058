"""The panels, bands and labels that plots of a series share."""

import textwrap
from collections.abc import Iterable

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.dates import ConciseDateFormatter, num2date
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from phmc.plots.style import COLOURS, PAGE_WIDTH, literal
from phmc.posterior.summaries import PROBABILITY_OF

MAX_PANELS = 12
PROBABILITY = 0.95


def panels_of(table: pd.DataFrame) -> dict[object, pd.DataFrame]:
    if table.index.nlevels == 1:
        return {None: table}
    return {name: table.xs(name, level=1) for name in table.index.unique(1)[:MAX_PANELS]}


def observed_series(fit: xr.DataTree) -> dict[str, pd.Series]:
    y = fit["observed_data"]["y"].transpose("time", ...)
    values = y.to_numpy().reshape(y.sizes["time"], -1)
    names = [y.attrs.get("long_name", "y")] if y.ndim == 1 else y.get_index(y.dims[1])[:MAX_PANELS]
    return {
        name if isinstance(name, str) else f"y[{name}]": pd.Series(values[:, place], y.get_index("time"))
        for place, name in enumerate(names)
    }


def label(text: str, width: int = 24) -> str:
    return literal(textwrap.fill(text, width, max_lines=3, placeholder="..."))


def stacked(fit: xr.DataTree, panels: int, title: str) -> tuple[Figure, np.ndarray]:
    size = (PAGE_WIDTH, 1.3 + 1.6 * panels)
    figure, axes = plt.subplots(panels, 1, figsize=size, sharex=True, squeeze=False)
    figure.suptitle(title)
    axes[-1, 0].set_xlabel(literal(fit["observed_data"]["time"].attrs.get("long_name", "Time")))
    return figure, axes[:, 0]


def draw_observed(axis: Axes, name: str, values: pd.Series) -> None:
    size = float(np.clip(45 / np.sqrt(len(values)), 1.5, 5))
    axis.plot(values.index, values, ".", color="black", markersize=size, label="observed")
    axis.set_ylabel(label(name))
    if (values.dropna() % 1 == 0).all():
        axis.yaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))


def draw_band(axis: Axes, table: pd.DataFrame, kind: str, colour: str) -> None:
    times, interval = table.index, f"{PROBABILITY:.0%} interval"
    if len(table) == 1:  # a band over one time has no width
        axis.vlines(times, table["lower"], table["upper"], colour, alpha=0.3, linewidth=5, label=interval)
    else:
        axis.fill_between(
            times, table["lower"], table["upper"], color=colour, alpha=0.3, lw=0, label=interval
        )
    width, marker = 1.2 if len(table) < 500 else 0.5, "o" if len(table) == 1 else ""
    axis.plot(times, table["median"], color=colour, linewidth=width, marker=marker, label=f"{kind} median")


def probabilities_in(table: pd.DataFrame) -> pd.DataFrame:
    """Return the columns that hold the probabilities of a finite state's values, named by those values."""
    return table.filter(regex=f"^{PROBABILITY_OF}").rename(columns=lambda name: name[len(PROBABILITY_OF) :])


def draw_probabilities(axis: Axes, name: str, table: pd.DataFrame) -> None:
    """Stack the values' probabilities at each time, or shade them if there are too many values to colour."""
    axis.xaxis.update_units(table.index)
    times, rows = np.asarray(axis.convert_xunits(table.index), float), table.to_numpy().T
    # A time's column reaches halfway to its neighbours.
    edges = np.r_[times[0], (times[1:] + times[:-1]) / 2, times[-1]]
    edges += np.array([-0.5, 0.5]) if len(times) == 1 else 0
    if len(rows) < len(COLOURS):
        labels, heights = [f"probability of {value}" for value in table], np.c_[rows, rows[:, -1]]
        axis.stackplot(edges, heights, labels=labels, colors=COLOURS, step="post", linewidth=0)
        axis.set(ylim=(0, 1), ylabel=f"{name},\nprobability")
        return
    darkest = np.quantile(rows.max(axis=0), 0.9)  # or a known start would leave all else pale
    places, values = np.arange(len(rows) + 1) - 0.5, dict(enumerate(table))
    mesh = axis.pcolormesh(edges, places, rows, cmap="Blues", vmin=0, vmax=darkest, rasterized=True)
    axis.figure.colorbar(mesh, label="probability", pad=0.01, extend="max" if darkest < rows.max() else None)
    axis.yaxis.set_major_locator(MaxNLocator("auto", integer=True))
    axis.yaxis.set_major_formatter(lambda place, _: values.get(round(place), ""))
    axis.set_ylabel(name)


class _Dates(ConciseDateFormatter):
    """Labels a date axis with the range of days plotted, since Matplotlib's last tick may lie beyond them."""

    def get_offset(self) -> str:
        assert self.axis is not None
        days = dict.fromkeys(f"{num2date(end):%Y-%m-%d}" for end in self.axis.get_data_interval())
        return " to ".join(days)


def finish(figure: Figure, axes: Iterable[Axes], *keyed: Axes) -> None:
    """Set the time axes' margins and date labels, and put the legend of the panels `keyed` below them."""
    for axis in axes:
        axis.margins(x=0.01)
        if isinstance(axis.xaxis.get_major_formatter(), ConciseDateFormatter):
            axis.xaxis.set_major_formatter(_Dates(axis.xaxis.get_major_locator()))
    entries = {
        name: mark for axis in keyed for mark, name in zip(*axis.get_legend_handles_labels(), strict=True)
    }
    figure.legend(entries.values(), entries.keys(), loc="outside lower center", ncols=3)
    figure.align_ylabels()
