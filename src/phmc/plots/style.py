"""The style of all figures: print sizes, and colours that stay distinct in grey and to the colour-blind."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib
from cycler import cycler

# Okabe and Ito's palette, without its yellow, which is too pale on white.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
PAGE_WIDTH = 7.0  # inches: both columns of a journal page

_SETTINGS: dict[Any, Any] = {
    "axes.prop_cycle": cycler(color=COLOURS),
    "axes.linewidth": 0.6,
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlesize": 9,
    "date.converter": "concise",
    "figure.constrained_layout.use": True,
    "figure.titlesize": 10,
    "font.size": 9,
    "image.cmap": "cividis",
    "legend.fontsize": 8,
    "legend.frameon": False,
    "lines.linewidth": 1.2,
    "lines.markersize": 4,
    "pdf.fonttype": 42,  # journals refuse Type 3 fonts
    "savefig.dpi": 200,
    "xtick.labelsize": 8,
    "xtick.major.width": 0.6,
    "ytick.labelsize": 8,
    "ytick.major.width": 0.6,
}


@contextmanager
def journal_style() -> Iterator[None]:
    """Draw and save inside this context, so that the caller's own Matplotlib settings stay as they were.

    Matplotlib's `rc_context` would also undo a notebook's switch to interactive mode at its first figure,
    after which it shows no more of them.
    """
    before = {name: matplotlib.rcParams[name] for name in _SETTINGS}
    matplotlib.rcParams.update(_SETTINGS)
    try:
        yield
    finally:
        matplotlib.rcParams.update(before)


def literal(text: object) -> str:
    """Escape dollar signs in a user's text, since Matplotlib would read a pair of them as a formula."""
    return str(text).replace("$", r"\$")
