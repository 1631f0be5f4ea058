"""Figure 8: the application's hidden states with their 95% intervals, under the counts."""

from collections.abc import Mapping
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from phmc.plots.paper.parts import COLOURS, footnote, page


def draw(table: pd.DataFrame, spec: Mapping[str, Any]) -> Figure:
    figure = page(4.2)
    above, below = figure.subplots(2, 1, sharex=True, height_ratios=(1, 2.6))
    counts = table.drop_duplicates("step")
    above.bar(counts["step"], counts["count"], color="0.6")
    above.set_ylabel("Count, $y_t$")
    for line, (sampler, rows) in zip(("-", "--"), table.groupby("sampler", sort=False), strict=True):
        colour = COLOURS[sampler]
        below.fill_between(rows["step"], rows["lower"], rows["upper"], color=colour, alpha=0.2, linewidth=0)
        below.plot(rows["step"], rows["mean"], line, color=colour, label=sampler)
    below.set_ylabel("State, $h_t$: mean and 95% interval")
    below.set_xlabel(
        f"Time step, from {counts['time'].iloc[0]} to {counts['time'].iloc[-1]}", parse_math=False
    )
    below.margins(x=0.01)
    figure.legend(loc="outside upper center", ncols=2)
    footnote(figure, spec["data"])
    return figure
