"""Plots of one fit. Each function returns its figure, to show, change or save."""

import re
import textwrap
from collections.abc import Sequence

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from phmc.errors import InputError
from phmc.plots.style import COLOURS, PAGE_WIDTH, journal_style, literal
from phmc.posterior.draws import parameter_draws
from phmc.posterior.summaries import bands, smoothed_states

_MAX_PANELS = 12
_PROBABILITY = 0.95


def posterior(fit: xr.DataTree, names: Sequence[str] | None = None) -> Figure:
    """Each parameter's histogram beside its traces, by chain: chains that disagree show in both.

    `names` picks parameters, or single components such as "beta[0]". Without it, the first twelve
    are drawn, scalars first.
    """
    scalars = _scalars(parameter_draws(fit))
    shown = list(scalars)[:_MAX_PANELS]
    if names is not None:
        shown = [
            own for name in ([names] if isinstance(names, str) else names) for own in _named(scalars, name)
        ]
    with journal_style():
        figure, axes = plt.subplots(
            len(shown), 2, figsize=(PAGE_WIDTH, 0.7 + 1.15 * len(shown)), width_ratios=(2, 3), squeeze=False
        )
        for name, (histogram, trace) in zip(shown, axes, strict=True):
            draws = scalars[name]
            edges = np.histogram_bin_edges(draws, int(np.clip(np.sqrt(draws.shape[1]), 5, 40)))
            for chain, values in enumerate(draws):
                colour = COLOURS[chain % len(COLOURS)]
                histogram.stairs(
                    *np.histogram(values, edges, density=True), color=colour, label=f"chain {chain}"
                )
                trace.plot(values, color=colour, linewidth=0.4, alpha=0.8)
            histogram.set(ylabel=_label(name, 16), yticks=[])
            histogram.locator_params(axis="x", nbins=5)
            trace.margins(x=0)
        axes[0, 0].set_title("Posterior density")
        axes[0, 1].set_title("Trace")
        axes[-1, 1].set_xlabel("Draw")
        handles, labels = axes[0, 0].get_legend_handles_labels()
        if len(handles) <= len(COLOURS):
            figure.legend(handles, labels, loc="outside lower center", ncols=len(handles))
        if names is None and len(shown) < len(scalars):
            figure.suptitle(f"The first {len(shown)} of {len(scalars)} parameters")
    return figure


def states(fit: xr.DataTree) -> Figure:
    """The observations with their fitted mean, above the smoothed states; each with its 95% band."""
    smoothed, observed = _panels(smoothed_states(fit, probability=_PROBABILITY)), _observed(fit)
    with journal_style():
        figure, axes = _stacked(
            fit, len(observed) + len(smoothed), "Observations with their fitted mean, and the smoothed state"
        )
        for place, (name, values) in enumerate(observed.items()):
            if "constant_data" in fit.children and "fitted" in fit["constant_data"]:
                levels = fit["constant_data"]["fitted"].to_numpy().reshape(len(values), -1, 3)[:, place]
                table = pd.DataFrame(levels, values.index, ["lower", "median", "upper"])
                _draw_band(axes[place], table, "posterior", COLOURS[0])
            _draw_observed(axes[place], name, values)
        for axis, (part, table) in zip(axes[len(observed) :], smoothed.items(), strict=True):
            _draw_band(axis, table, "posterior", COLOURS[0])
            axis.set_ylabel(
                "State h" if part is None else _label(part if isinstance(part, str) else f"State h[{part}]")
            )
        _finish(figure, axes, axes[-1])
    return figure


def components(table: pd.DataFrame) -> Figure:
    """Each component in `table`, from `phmc.components`, with its band. A season shows its last few
    periods.
    """
    if not isinstance(table, pd.DataFrame) or table.index.names != ["time", "component"]:
        raise InputError("table must be the result of phmc.components.")
    panels = _panels(table)
    with journal_style():
        figure, axes = plt.subplots(
            len(panels), 1, figsize=(PAGE_WIDTH, 1 + 1.6 * len(panels)), squeeze=False
        )
        figure.suptitle("Components, on the scale on which they add up")
        for axis, (name, rows) in zip(axes[:, 0], panels.items(), strict=True):
            period = re.fullmatch(r"season_(\d+)(_\d+)?", str(name))
            if period and len(rows) > 300:
                rows = rows.iloc[-2 * int(period[1]) - 1 :]
            _draw_band(axis, rows, "posterior", COLOURS[0])
            axis.set_ylabel(_label(str(name)))
        _finish(figure, axes[:, 0], axes[0, 0])
    return figure


def predictive(fit: xr.DataTree, draws: xr.Dataset) -> Figure:
    """The observations on the 95% band of `draws` from `phmc.posterior_predictive`."""
    return _against_observed(fit, draws, "Posterior predictive check", COLOURS[0], None)


def forecast(fit: xr.DataTree, draws: xr.Dataset) -> Figure:
    """The 95% band of `draws` from `phmc.forecast`, after the last observations."""
    return _against_observed(fit, draws, "Forecast", COLOURS[1], 2)


def _against_observed(
    fit: xr.DataTree, draws: xr.Dataset, title: str, colour: str, history: int | None
) -> Figure:
    """`history` limits the observations to that many times the length of the draws."""
    if not isinstance(draws, xr.Dataset) or "y" not in draws:
        raise InputError("draws must be the result of phmc.forecast or phmc.posterior_predictive.")
    predicted, observed = _panels(bands(draws["y"], _PROBABILITY)), _observed(fit)
    with journal_style():
        figure, axes = _stacked(fit, len(observed), title)
        for axis, (name, values), table in zip(axes, observed.items(), predicted.values(), strict=True):
            if history:
                values = values.iloc[-max(history * len(table), 50) :]
            _draw_band(axis, table, "predictive", colour)
            if history:
                axis.plot(values.index, values, color="0.6", linewidth=0.5)
            _draw_observed(axis, name, values)
        _finish(figure, axes, axes[0])
    return figure


def _scalars(parameters: xr.Dataset) -> dict[str, np.ndarray]:
    """Draws by chain for each scalar, named as the summary names it."""
    found = {}
    for name, draws in sorted(parameters.items(), key=lambda item: item[1].ndim):
        draws = draws.transpose("chain", "draw", ...)
        for place in np.ndindex(draws.shape[2:]):
            labels = ", ".join(
                str(draws.get_index(dim)[at]) for dim, at in zip(draws.dims[2:], place, strict=True)
            )
            found[f"{name}[{labels}]" if place else str(name)] = draws.to_numpy()[:, :, *place]
    return found


def _named(components: dict[str, np.ndarray], name: str) -> list[str]:
    found = [own for own in components if name in (own, own.split("[")[0])]
    if not found:
        raise InputError(
            f"names has {name!r}, which is not a parameter. Choose among {list(components)[:20]}."
        )
    return found


def _panels(table: pd.DataFrame) -> dict[object, pd.DataFrame]:
    if table.index.nlevels == 1:
        return {None: table}
    return {name: table.xs(name, level=1) for name in table.index.unique(1)[:_MAX_PANELS]}


def _observed(fit: xr.DataTree) -> dict[str, pd.Series]:
    y = fit["observed_data"]["y"].transpose("time", ...)
    values = y.to_numpy().reshape(y.sizes["time"], -1)
    names = [y.attrs.get("long_name", "y")] if y.ndim == 1 else y.get_index(y.dims[1])[:_MAX_PANELS]
    return {
        name if isinstance(name, str) else f"y[{name}]": pd.Series(values[:, place], y.get_index("time"))
        for place, name in enumerate(names)
    }


def _label(text: str, width: int = 24) -> str:
    return literal(textwrap.fill(text, width, max_lines=3, placeholder="..."))


def _stacked(fit: xr.DataTree, panels: int, title: str) -> tuple[Figure, np.ndarray]:
    size = (PAGE_WIDTH, 1.3 + 1.6 * panels)
    figure, axes = plt.subplots(panels, 1, figsize=size, sharex=True, squeeze=False)
    figure.suptitle(title)
    axes[-1, 0].set_xlabel(literal(fit["observed_data"]["time"].attrs.get("long_name", "Time")))
    return figure, axes[:, 0]


def _draw_observed(axis: Axes, name: str, values: pd.Series) -> None:
    size = float(np.clip(45 / np.sqrt(len(values)), 1.5, 5))
    axis.plot(values.index, values, ".", color="black", markersize=size, label="observed")
    axis.set_ylabel(_label(name))
    if (values.dropna() % 1 == 0).all():
        axis.yaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))


def _draw_band(axis: Axes, table: pd.DataFrame, kind: str, colour: str) -> None:
    times, interval = table.index, f"{_PROBABILITY:.0%} interval"
    if len(table) == 1:  # a band over one time has no width
        axis.vlines(times, table["lower"], table["upper"], colour, alpha=0.3, linewidth=5, label=interval)
    else:
        axis.fill_between(
            times, table["lower"], table["upper"], color=colour, alpha=0.3, lw=0, label=interval
        )
    width, marker = 1.2 if len(table) < 500 else 0.5, "o" if len(table) == 1 else ""
    axis.plot(times, table["median"], color=colour, linewidth=width, marker=marker, label=f"{kind} median")


def _finish(figure: Figure, axes: np.ndarray, keyed: Axes) -> None:
    for axis in axes:
        axis.margins(x=0.01)
    figure.legend(*keyed.get_legend_handles_labels(), loc="outside lower center", ncols=3)
    figure.align_ylabels()
