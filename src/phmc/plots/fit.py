"""Plots of one fit. Each function returns its figure, to show, change or save."""

import re
from collections.abc import Sequence

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from phmc.errors import InputError
from phmc.plots.parts import (
    MAX_PANELS,
    PROBABILITY,
    draw_band,
    draw_observed,
    draw_probabilities,
    finish,
    label,
    observed_series,
    panels_of,
    probabilities_in,
    stacked,
)
from phmc.plots.style import COLOURS, PAGE_WIDTH, journal_style
from phmc.posterior.draws import parameter_draws
from phmc.posterior.summaries import bands, smoothed_states

_LONG_TAIL = 100  # times the median: a draw beyond it would squeeze the others into one bar


def posterior(fit: xr.DataTree, names: Sequence[str] | None = None) -> Figure:
    """Plot each parameter's histogram beside its trace, with one colour for each chain.

    `names` picks parameters, or single components such as "beta[0]". Without it, the first twelve are drawn,
    scalars first. A positive parameter with a very long tail is shown by its logarithm.
    """
    scalars = _scalars(parameter_draws(fit))
    shown = list(scalars)[:MAX_PANELS]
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
            if draws.min() > 0 and draws.max() > _LONG_TAIL * np.median(draws):
                name, draws = f"log10 {name}", np.log10(draws)
            edges = np.histogram_bin_edges(draws, int(np.clip(np.sqrt(draws.shape[1]), 5, 40)))
            for chain, values in enumerate(draws):
                colour = COLOURS[chain % len(COLOURS)]
                histogram.stairs(
                    *np.histogram(values, edges, density=True), color=colour, label=f"chain {chain}"
                )
                trace.plot(values, color=colour, linewidth=0.4, alpha=0.8)
            histogram.set(ylabel=label(name, 16), yticks=[])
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


def states(fit: xr.DataTree, filtered: pd.DataFrame | None = None) -> Figure:
    """Plot the observations with their fitted mean, above the smoothed states, each with its 95% band.

    If `filtered` is a table from `phmc.filtered_states`, it is drawn in place of the smoothed states. A state
    with finitely many values is shown by the probability of each.
    """
    if filtered is not None and not (isinstance(filtered, pd.DataFrame) and "median" in filtered):
        raise InputError("filtered must be the result of phmc.filtered_states.")
    kind = "smoothed" if filtered is None else "filtered"
    shown = panels_of(smoothed_states(fit, probability=PROBABILITY) if filtered is None else filtered)
    observed = observed_series(fit)
    with journal_style():
        figure, axes = stacked(
            fit, len(observed) + len(shown), f"Observations with their fitted mean, and the {kind} state"
        )
        for place, (name, values) in enumerate(observed.items()):
            if "constant_data" in fit.children and "fitted" in fit["constant_data"]:
                levels = fit["constant_data"]["fitted"].to_numpy().reshape(len(values), -1, 3)[:, place]
                table = pd.DataFrame(levels, values.index, ["lower", "median", "upper"])
                draw_band(axes[place], table, "posterior", COLOURS[0])
            draw_observed(axes[place], name, values)
        for axis, (part, table) in zip(axes[len(observed) :], shown.items(), strict=True):
            name = "State h" if part is None else label(part if isinstance(part, str) else f"State h[{part}]")
            if finite := not (probabilities := probabilities_in(table)).empty:
                draw_probabilities(axis, name, probabilities)
            else:
                draw_band(axis, table, "posterior", COLOURS[0])
                axis.set_ylabel(name)
        finish(figure, axes, *(axes if finite else axes[-1:]))
    return figure


def components(table: pd.DataFrame) -> Figure:
    """Plot each component in `table`, from `phmc.components`, with its band.

    For a long series, a seasonal component shows only its last two periods.
    """
    if not isinstance(table, pd.DataFrame) or table.index.names != ["time", "component"]:
        raise InputError("table must be the result of phmc.components.")
    panels = panels_of(table)
    with journal_style():
        figure, axes = plt.subplots(
            len(panels), 1, figsize=(PAGE_WIDTH, 1 + 1.6 * len(panels)), squeeze=False
        )
        figure.suptitle("Components, on the scale on which they add up")
        for axis, (name, rows) in zip(axes[:, 0], panels.items(), strict=True):
            period = re.fullmatch(r"season_(\d+)(_\d+)?", str(name))
            if period and len(rows) > 300:
                rows = rows.iloc[-2 * int(period[1]) - 1 :]
            draw_band(axis, rows, "posterior", COLOURS[0])
            axis.set_ylabel(label(str(name)))
        finish(figure, axes[:, 0], axes[0, 0])
    return figure


def predictive(fit: xr.DataTree, draws: xr.Dataset) -> Figure:
    """Plot the observations on the 95% band of `draws` from `phmc.posterior_predictive`."""
    return _against_observed(fit, draws, "Posterior predictive check", COLOURS[0], None)


def forecast(fit: xr.DataTree, draws: xr.Dataset) -> Figure:
    """Plot the 95% band of `draws` from `phmc.forecast`, after the last observations."""
    return _against_observed(fit, draws, "Forecast", COLOURS[1], 2)


def _against_observed(
    fit: xr.DataTree, draws: xr.Dataset, title: str, colour: str, history: int | None
) -> Figure:
    """Plot the band of `draws` with the observations.

    If `history` is given, only the last observations are shown: that many times the band's length, and at
    least 50.
    """
    if not isinstance(draws, xr.Dataset) or "y" not in draws:
        raise InputError("draws must be the result of phmc.forecast or phmc.posterior_predictive.")
    predicted, observed = panels_of(bands(draws["y"], PROBABILITY)), observed_series(fit)
    with journal_style():
        figure, axes = stacked(fit, len(observed), title)
        for axis, (name, values), table in zip(axes, observed.items(), predicted.values(), strict=True):
            if history:
                values = values.iloc[-max(history * len(table), 50) :]
            draw_band(axis, table, "predictive", colour)
            if history:
                axis.plot(values.index, values, color="0.6", linewidth=0.5)
            draw_observed(axis, name, values)
        finish(figure, axes, axes[0])
    return figure


def _scalars(parameters: xr.Dataset) -> dict[str, np.ndarray]:
    """Return each scalar's draws as an array of shape (chain, draw), under its name in the summary."""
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
