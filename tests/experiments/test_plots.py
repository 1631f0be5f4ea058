"""The quick workflow draws all nine; these check that numbers and words land where they should."""

import io

import pandas as pd
import pytest

from phmc.experiments.figures.fig2_acceptance import plot as fig2
from phmc.experiments.figures.fig3_heatmap import plot as fig3
from phmc.experiments.figures.fig5to9_application.plot import parallel_coordinates


def test_the_heat_map_puts_step_size_across_and_steps_up():
    cells = [(0.2, 8, 0.1), (0.01, 8, 0.7), (0.2, 1, 0.3), (0.01, 1, 0.9)]
    table = pd.DataFrame(cells, columns=["step_size", "steps", "median"]).assign(
        sampler="", particles=9, chain=0
    )
    axes = fig3.draw(table, {}).axes[0]
    assert axes.collections[0].get_array().tolist() == [[0.9, 0.3], [0.7, 0.1]]
    assert [label.get_text() for label in axes.get_xticklabels()] == ["0.01", "0.2"]
    assert {text.get_position(): text.get_text() for text in axes.texts}[1.5, 0.5] == "0.30"


def test_bars_span_the_median_plus_and_minus_the_sd_and_are_in_view():
    rows = [(sampler, n, 0.5, 0.1) for sampler in ("PHMC (paper)", "PHMC (exact)") for n in (50, 1000)]
    table = pd.DataFrame(rows, columns=["sampler", "particles", "median", "sd"]).assign(
        acceptance=0.5, chain=0
    )
    axes = fig2.draw(table, {}).axes[0]
    assert axes.collections[0].get_segments()[1].ravel().tolist() == pytest.approx([1000, 0.4, 1000, 0.6])
    low, high = axes.get_xlim()
    assert 25 < low < 50 < 1000 < high < 2000


def test_a_label_with_dollars_stays_text_and_a_stuck_chain_is_drawn():
    table = pd.DataFrame(
        {"sampler": ["PHMC (paper)", "PHMC (exact)"], "sigma_h": 1.0, "rho": 0.5, "alpha": 2.0}
    )
    figure = parallel_coordinates(table, {"data": r"$\nonsense$ a ride"})
    figure.savefig(io.BytesIO(), format="png")
    assert figure.get_supxlabel() == r"$\nonsense$ a ride"
    assert figure.axes[0].lines[0].get_ydata().tolist() == [0.5] * 3
