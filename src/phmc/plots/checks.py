"""Plots for checking a model: its prior predictive draws, and its one-step-ahead predictions."""

import textwrap

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from scipy import special, stats

from phmc.errors import InputError
from phmc.plots.parts import PROBABILITY, draw_band, draw_observed, finish, label, observed_series, panels_of
from phmc.plots.style import COLOURS, PAGE_WIDTH, journal_style, literal
from phmc.posterior.residuals import FEWEST, autocorrelation, judged
from phmc.posterior.summaries import bands

_MOST_SERIES, _MOST_STEPS, _LAGS, _PATHS = 4, 400, 60, 6
_GREY = "0.85"


def one_step(fit: xr.DataTree, draws: xr.Dataset) -> Figure:
    """Plot the observations on the 95% predictive band of `draws` from `phmc.one_step_ahead`.

    Below it are the histogram of the probability integral transform (PIT), which is flat for a calibrated
    model, and the autocorrelation of the residuals. For a long series the band shows the last 400 steps, but
    the two lower panels use the whole series.
    """
    if not isinstance(draws, xr.Dataset) or "pit" not in draws:
        raise InputError("draws must be the result of phmc.one_step_ahead.")
    observed, pit = list(observed_series(fit).items())[:_MOST_SERIES], judged(draws)
    if len(observed[0][1]) != draws.sizes["time"]:
        raise InputError(
            "draws has another length than the fit; make it from this fit, with phmc.one_step_ahead."
        )
    predicted = panels_of(bands(draws["y"].isel(time=slice(-_MOST_STEPS, None)), PROBABILITY))
    lines = [line for fault in draws.attrs.get("faults", ()) for line in textwrap.wrap(fault, 115)][:8]
    with journal_style():
        size = (PAGE_WIDTH, 0.8 + 0.15 * len(lines) + 3.8 * len(observed))
        figure = plt.figure(figsize=size)
        grid, tops = figure.add_gridspec(2 * len(observed), 2), []
        for k, ((name, values), table) in enumerate(zip(observed, predicted.values(), strict=False)):
            tops.append(axis := figure.add_subplot(grid[2 * k, :]))
            draw_band(axis, table, "predictive", COLOURS[0])
            draw_observed(axis, name, values.iloc[-_MOST_STEPS:])
            _set_limits(axis, values.iloc[-_MOST_STEPS:], table, draws.attrs.get("settling", 0))
            _calibration(figure.add_subplot(grid[2 * k + 1, 0]), pit[k][~np.isnan(pit[k])])
            _correlogram(figure.add_subplot(grid[2 * k + 1, 1]), special.ndtri(pit[k]))
        title = "Each observation, predicted from those before it"
        figure.suptitle(title + f" (the last {_MOST_STEPS} steps)" * (draws.sizes["time"] > _MOST_STEPS))
        tops[0].set_title(literal("\n".join(lines)), color=COLOURS[1], fontsize=8, loc="left")
        finish(figure, tops, tops[0])
    return figure


def _set_limits(axis: Axes, values: pd.Series, table: pd.DataFrame, settling: int) -> None:
    """Set the y limits without the bands of the first `settling` observations.

    Under a vague initial distribution those bands would dwarf the rest, so they may run off the plot.
    """
    start = values.notna().cumsum().searchsorted(settling) + 1
    ends = np.concatenate([values, table["lower"].iloc[start:], table["upper"].iloc[start:]])
    if len(ends := ends[np.isfinite(ends)]) and np.ptp(ends):
        axis.set_ylim(ends.min() - 0.04 * np.ptp(ends), ends.max() + 0.04 * np.ptp(ends))


def _calibration(axis: Axes, pit: np.ndarray) -> None:
    """Draw the PIT histogram, over the pointwise binomial interval for a bar's height under uniformity."""
    axis.set(title="Calibration: flat if right", xlabel="Place in the prediction (PIT)", ylabel="Density")
    axis.set_xlim(0, 1)
    if len(pit):
        bins = int(np.clip(np.sqrt(len(pit)), 4, 20))
        axis.axhspan(
            *np.array(stats.binom.interval(PROBABILITY, len(pit), 1 / bins)) * bins / len(pit),
            color=_GREY,
            lw=0,
        )
        axis.stairs(
            *np.histogram(pit, bins, (0, 1), density=True), baseline=None, color=COLOURS[0], linewidth=1.2
        )
    axis.set_ylim(0, None)


def _correlogram(axis: Axes, z: np.ndarray) -> None:
    """Draw the autocorrelation of the normal residuals `z`, over the pointwise interval for white noise."""
    axis.set(title="Residuals: in the grey if right", xlabel="Lag", ylabel="Autocorrelation")
    axis.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    if (count := int((~np.isnan(z)).sum())) >= FEWEST:
        r, pairs = autocorrelation(z, min(count // 3, _LAGS if count < 1000 else 200))
        lags, limit = (
            np.arange(1, len(r) + 1),
            special.ndtri(0.5 + PROBABILITY / 2) / np.sqrt(np.maximum(pairs, 4)),
        )
        axis.fill_between(lags, -limit, limit, color=_GREY, lw=0)
        axis.vlines(lags, 0, r, color=COLOURS[0], linewidth=1.2 if len(r) <= _LAGS else 0.6)
        axis.axhline(0, color="black", linewidth=0.5)


def prior(draws: xr.Dataset) -> Figure:
    """Plot the 95% band of the series from `phmc.prior_predictive`, with a few of the series themselves."""
    if not isinstance(draws, xr.Dataset) or "y" not in draws:
        raise InputError("draws must be the result of phmc.prior_predictive.")
    y = draws["y"].transpose("chain", "draw", "time", ...)
    values = y.to_numpy().reshape(-1, y.sizes["time"], y[0, 0, 0].size)[:, :, :_MOST_SERIES]
    with journal_style():
        size = (PAGE_WIDTH, 1.3 + 1.8 * values.shape[2])
        figure, axes = plt.subplots(values.shape[2], 1, figsize=size, sharex=True, squeeze=False)
        lost = int(np.isnan(values).any(axis=(1, 2)).sum())
        figure.suptitle("Prior predictive draws" + f" ({lost} of {len(values)} overflowed)" * bool(lost))
        for k, axis in enumerate(axes[:, 0]):
            paths = pd.DataFrame(values[:, :, k].T, y.get_index("time"))
            table = paths.quantile([0.5 - PROBABILITY / 2, 0.5, 0.5 + PROBABILITY / 2], axis=1).T
            table.columns = pd.Index(["lower", "median", "upper"])
            if (reach := table.abs().max().max()) > 1000 * max(table["median"].abs().max(), 1):
                axis.set_yscale("symlog")
                axis.set_ylim(-min(reach, 1e100) * bool(table["lower"].min() < 0), min(reach, 1e100))
            draw_band(axis, table.clip(-1e100, 1e100), "prior", COLOURS[0])
            axis.set_ylim(axis.get_ylim())  # fix the limits, so that single draws cannot widen them
            shown = paths.iloc[:, :_PATHS].clip(-1e100, 1e100)
            axis.plot(paths.index, shown, color="0.3", linewidth=0.4)[0].set_label("single draws")
            axis.set_ylabel(label("y" if y.ndim == 3 else f"y[{k}]"))
        axes[-1, 0].set_xlabel("Time")
        finish(figure, axes[:, 0], axes[0, 0])
    return figure
