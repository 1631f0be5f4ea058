"""Plot acceptance rates against one setting, for figures 2 and 4."""

from typing import Any

import pandas as pd
from matplotlib.transforms import offset_copy

from phmc.experiments.common.page import COLOURS, MARKERS, footnote


def draw_rates(axes: Any, table: pd.DataFrame, setting: str) -> None:
    """Draw each cell's median and sd, with a faint dot for each chain.

    The two samplers are shifted apart slightly, so that their error bars do not overlap.
    """
    for nudge, (sampler, chains) in zip((-2.5, 2.5), table.groupby("sampler", sort=False), strict=True):
        cells = chains.drop_duplicates(setting).sort_values(setting)
        axes.update_datalim(chains[[setting, "acceptance"]])
        style = {
            "color": COLOURS[sampler],
            "transform": offset_copy(axes.transData, axes.figure, nudge, 0, "points"),
        }
        axes.plot(
            chains[setting],
            chains["acceptance"],
            ".",
            alpha=0.45,
            markersize=5.5,
            markeredgewidth=0,
            clip_on=False,
            **style,
        )
        axes.errorbar(
            cells[setting],
            cells["median"],
            cells["sd"],
            marker=MARKERS[sampler],
            capsize=2,
            label=sampler,
            **style,
        )
    axes.autoscale_view()
    axes.set(ylim=(0, 1), ylabel="Acceptance rate")
    axes.grid(axis="y", color="0.92")
    footnote(axes.figure, f"Median \N{PLUS-MINUS SIGN} sd of {table['chain'].nunique()} chains (dots)")
