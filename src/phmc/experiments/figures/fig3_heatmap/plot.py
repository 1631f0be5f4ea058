"""Figure 3: PHMC's median acceptance rate by step size and number of steps."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from phmc.experiments.common.page import page


def draw(table: pd.DataFrame, spec: Mapping[str, Any]) -> Figure:
    medians = table.pivot_table("median", index="steps", columns="step_size")
    figure = page(3.6, width=4.8)
    axes = figure.subplots()
    mesh = axes.pcolormesh(
        medians.to_numpy(), cmap="viridis", vmin=0, vmax=1, edgecolor="white", linewidth=0.5
    )
    for (row, column), rate in np.ndenumerate(medians.to_numpy()):
        ink = "white" if rate < 0.55 else "black"
        axes.text(column + 0.5, row + 0.5, f"{rate:.2f}", ha="center", va="center", color=ink)
    for axis, values in ((axes.xaxis, medians.columns), (axes.yaxis, medians.index)):
        axis.set_ticks(np.arange(len(values)) + 0.5, [f"{value:g}" for value in values])
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)
    title = f"{table['sampler'].iloc[0]}, $N$ = {table['particles'].iloc[0]}"
    axes.set(xlabel=r"Step size, $\epsilon$", ylabel="Leapfrog steps, $L$", title=title)
    figure.colorbar(mesh, label=f"Median acceptance rate of {table['chain'].nunique()} chains")
    return figure
