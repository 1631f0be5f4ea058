"""Figure 4: the acceptance rates of PHMC and PMMH against the number of parameters."""

from collections.abc import Mapping
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from phmc.experiments.chains.rate_plot import draw_rates
from phmc.experiments.common.page import legend_above, page


def draw(table: pd.DataFrame, spec: Mapping[str, Any]) -> Figure:
    figure = page(3.2, width=4.8)
    axes = figure.subplots()
    draw_rates(axes, table, "parameters")
    axes.set(xlabel=r"Parameters, $d_\theta = d + 3$", xticks=table["parameters"].unique())
    legend_above(figure, axes)
    return figure
