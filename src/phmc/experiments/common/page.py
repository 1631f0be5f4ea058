"""What the workflow's figures share: the samplers' colours and markers, the page, legend and footnote."""

import textwrap
from typing import Any

from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from phmc.plots import style

BLUE, RED, GREEN, _, ORANGE = style.COLOURS[:5]
COLOURS = {"PHMC (paper)": RED, "PHMC (exact)": GREEN, "PMMH": BLUE}
MARKERS = {"PHMC (paper)": "o", "PHMC (exact)": "s", "PMMH": "^"}
SYMBOLS = {"sigma_h": r"$\sigma_h$", "rho": r"$\rho$", "alpha": r"$\alpha$"}


def page(height: float, width: float = style.PAGE_WIDTH) -> Figure:
    return Figure(figsize=(width, height))


def log_ticks(axes: Any, values: Any) -> None:
    """Make the x axis logarithmic, with ticks only at `values`, the settings that were run."""
    axes.set_xscale("log")
    ticks = sorted(set(values))
    axes.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
    axes.xaxis.set_minor_locator(NullLocator())


def footnote(figure: Figure, text: str) -> None:
    """Write a line below the figure.

    It may hold a user's name for their data, so it is not parsed as math.
    """
    figure.supxlabel(textwrap.fill(text, 110), color="0.3", fontsize=8, parse_math=False)


def legend_above(figure: Figure, axes: Any) -> None:
    handles, labels = axes.get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside upper center", ncols=len(labels))
