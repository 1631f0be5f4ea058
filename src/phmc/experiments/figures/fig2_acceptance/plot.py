"""Figure 2: PHMC's acceptance rate against the number of particles."""

from collections.abc import Mapping
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from phmc.experiments.chains.rate_plot import draw_rates
from phmc.experiments.common.page import legend_above, log_ticks, page


def draw(table: pd.DataFrame, spec: Mapping[str, Any]) -> Figure:
    figure = page(3.2, width=4.8)
    axes = figure.subplots()
    log_ticks(axes, table["particles"])
    draw_rates(axes, table, "particles")
    axes.set_xlabel("Particles, $N$")
    legend_above(figure, axes)
    return figure
