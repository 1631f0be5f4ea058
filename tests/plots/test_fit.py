import io
import os
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from finite_models import CASES
from made_fit import HOURS, made_fit

import phmc
from phmc import plots
from phmc.errors import InputError
from phmc.posterior.summaries import smoothed_states


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def predictions(fit, time):
    h = fit["posterior"]["h"].isel(time=slice(len(time)))
    return xr.Dataset({"y": h.assign_coords(time=time)})


def test_the_posterior_has_a_row_for_each_component_and_a_trace_for_each_chain():
    fit = made_fit(draws=20)
    figure = plots.posterior(fit)
    assert [axis.get_ylabel() for axis in figure.axes[::2]] == ["rho", "beta[rain]", "beta[wind]"]
    traces = [line.get_ydata() for line in figure.axes[1].lines]
    np.testing.assert_array_equal(traces, fit["posterior"]["rho"])
    assert len(plots.posterior(fit, ["beta"]).axes) == 4
    with pytest.raises(InputError, match="'gamma'"):
        plots.posterior(fit, ["gamma"])


def test_a_long_tail_is_shown_by_its_logarithm():
    fit = made_fit(draws=20)
    powers = np.random.default_rng(1).normal(0, 3, fit["posterior"]["rho"].shape)
    fit["posterior"]["rho"].values = 10**powers
    histogram, trace = plots.posterior(fit, ["rho"]).axes
    assert histogram.get_ylabel() == "log10 rho"
    np.testing.assert_allclose([line.get_ydata() for line in trace.lines], powers)


def test_a_series_name_labels_its_axis_and_is_saved(tmp_path):
    y, sampler = pd.Series([3, 5, 2, 4], name="bikes\0$"), phmc.PMMH(step_size=0.1, particles=8)
    options = {"init": {"rho": 0.5, "sigma_h": 0.3, "alpha": 1}, "draws": 5, "warmup": 0, "progress": False}
    with pytest.warns(phmc.SamplingWarning):
        fit = phmc.sample(phmc.models.PoissonAR(), y, sampler=sampler, seed=1, **options)
    phmc.save(fit, tmp_path / "fit.nc")
    assert plots.states(phmc.load(tmp_path / "fit.nc")).axes[0].get_ylabel() == r"bikes \$"


def test_the_states_plot_draws_the_smoothed_states():
    fit = made_fit(draws=20)
    observed, state = plots.states(fit).axes
    table = smoothed_states(fit)
    np.testing.assert_array_equal(observed.lines[0].get_ydata(), fit["observed_data"]["y"])
    np.testing.assert_array_equal(state.lines[0].get_ydata(), table["median"])
    heights = state.collections[0].get_paths()[0].vertices[:, 1]
    assert set(heights) == {*table["lower"], *table["upper"]}


def test_the_date_axis_names_the_days_that_are_plotted():
    hours = pd.date_range("2011-07-23", "2011-07-31 23:00", freq="h", name="time")
    rows = pd.MultiIndex.from_product([hours, ["trend"]], names=["time", "component"])
    figure = plots.components(pd.DataFrame({"lower": 0.0, "median": 1.0, "upper": 2.0}, rows))
    figure.draw_without_rendering()
    assert figure.axes[0].xaxis.get_offset_text().get_text() == "2011-07-23 to 2011-07-31"


@pytest.mark.parametrize("steps", [1, 3])
def test_a_forecast_follows_the_observations(steps):
    fit = made_fit(draws=20)
    ahead = predictions(fit, HOURS[:steps] + pd.Timedelta(hours=8))
    median, _, observed = plots.forecast(fit, ahead).axes[0].lines
    assert len(median.get_xdata()) == steps
    assert median.get_xdata()[0] > observed.get_xdata()[-1]


def test_dollar_signs_in_a_name_stay_text():
    fit = made_fit(draws=20, vector=True)
    figure = plots.predictive(fit, predictions(fit, HOURS))
    figure.savefig(io.BytesIO())  # as a formula, the name would not parse
    assert [axis.get_ylabel() for axis in figure.axes] == [r"\$ in \$^", "=out"]


def test_the_callers_settings_are_left_alone():
    before = dict(plt.rcParams)
    plots.states(made_fit(draws=5))
    assert dict(plt.rcParams) == before


def test_a_notebook_goes_on_showing_plots_after_the_first():
    nbformat, nbclient = map(pytest.importorskip, ("nbformat", "nbclient"))
    cells = [
        "import phmc\nfrom made_fit import made_fit\nfigure = phmc.plots.states(made_fit(draws=5))",
        "figure = phmc.plots.posterior(made_fit(draws=5))",
        "import matplotlib.pyplot as plt\nlines = plt.plot([1, 2])",
    ]
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(cell) for cell in cells])
    environment = {name: value for name, value in os.environ.items() if name != "MPLBACKEND"}
    nbclient.NotebookClient(notebook, kernel_name="python3").execute(
        cwd=Path(__file__).parents[1], env=environment
    )
    pictures = [
        sum("image/png" in output.get("data", {}) for output in cell.outputs) for cell in notebook.cells
    ]
    assert pictures == [1, 1, 1]


def finite_fit(values):
    fit = made_fit(draws=20)
    h = fit["posterior"]["h"]
    h.values = np.random.default_rng(1).choice(values, h.shape).astype(float)
    fit["constant_data"] = xr.Dataset({"state_values": ("state_value", values)})
    return fit


def test_a_few_values_have_their_probabilities_stacked():
    fit = finite_fit([0, 1, 5])
    figure, h = plots.states(fit), fit["posterior"]["h"].to_numpy()
    axis = figure.axes[-1]
    assert not axis.lines
    assert [area.get_label() for area in axis.collections] == [f"probability of {k}" for k in (0, 1, 5)]
    assert "probability of 5" in [text.get_text() for text in figure.legends[0].texts]
    heights = axis.collections[0].get_paths()[0].vertices[:, 1]
    assert set(heights) == {0, *(h == 0).mean(axis=(0, 1))}


def test_many_values_have_their_probabilities_shaded():
    fit = finite_fit(list(range(10, 22)))
    axis, h = plots.states(fit).axes[1], fit["posterior"]["h"].to_numpy()
    np.testing.assert_array_equal(axis.collections[0].get_array()[3], (h == 13).mean(axis=(0, 1)))
    assert axis.yaxis.get_major_formatter()(3.0, 0) == "13"


@pytest.mark.filterwarnings("ignore::phmc.SamplingWarning")
def test_a_saved_fit_has_probabilities_only_if_it_holds_the_values(tmp_path):
    case = CASES["lagged"]
    fit = phmc.sample(case.model, case.y, chains=2, draws=40, thin_states=2, seed=1, progress=False)
    phmc.save(fit, tmp_path / "fit.nc")
    table = smoothed_states(loaded := phmc.load(tmp_path / "fit.nc"))
    np.testing.assert_allclose(table["p_1"], table["mean"])
    assert [len(axis.lines) for axis in plots.states(loaded).axes[1:]] == [0, 0]
    del loaded["constant_data"]["state_values"]
    assert smoothed_states(loaded).equals(table.drop(columns=["p_0", "p_1"]))
    assert [len(axis.lines) for axis in plots.states(loaded).axes[1:]] == [1, 1]
