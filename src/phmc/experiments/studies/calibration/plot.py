"""Plot the ranks' empirical distribution function less the uniform one, with the limits of the test."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from phmc.experiments.common.page import BLUE, RED, SYMBOLS, footnote, legend_above, page

TITLES = {**SYMBOLS, "mu": r"$\mu$", "phi": r"$\phi$", "sigma": r"$\sigma$"}
TITLES |= {"h": "Middle state", "fit": r"$\log p(y \mid h)$"}
SAMPLERS = {"default": BLUE, "broken": RED}
FORMS = {"rank": "-", "folded": (0, (2, 1))}


def draw(table: pd.DataFrame, spec: Mapping[str, Any]) -> Figure:
    figure, models, limit = page(3.9), table.groupby("model", sort=False), table["limit"].iloc[0]
    panels = figure.subplots(
        len(models), table["quantity"].groupby(table["model"]).nunique().max(), sharey=True
    )
    for row, (model, tests) in zip(panels, models, strict=True):
        for axes, (quantity, rows) in zip(row, tests.groupby("quantity", sort=False), strict=True):
            axes.axhspan(-limit, limit, color="0.92", linewidth=0)
            for (sampler, form), one in rows.groupby(["sampler", "form"], sort=False):
                corners = np.repeat([0, *np.sort(one["u"]), 1], 2)[1:-1]
                gap = np.repeat(np.linspace(0, 1, len(one) + 1), 2) - corners
                look = {"color": SAMPLERS[sampler], "linestyle": FORMS[form], "linewidth": 0.9}
                axes.plot(corners, gap, label=f"{sampler.capitalize()}, {form}", **look)
            axes.set_title(TITLES[quantity])
            axes.set_xticks([0, 0.5, 1], ["0", "0.5", "1"])
        row[0].set_ylabel(f"{model.capitalize()} model\nempirical less uniform")
    legend_above(figure, panels[0, 0])
    footnote(
        figure, f"Scaled rank of the truth, over {len(one)} replicates. A line that leaves the band fails."
    )
    return figure
