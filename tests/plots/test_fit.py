import io

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from made_fit import HOURS, made_fit

from phmc import plots
from phmc.errors import InputError
from phmc.inference.summaries import smoothed_states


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


@pytest.mark.parametrize(
    "time",
    [HOURS.tz_localize("UTC"), pd.period_range("2020", periods=8, freq="M"), pd.Index(list("abcdefgh"))],
)
def test_the_states_plot_draws_the_smoothed_states(time):
    fit = made_fit(time.rename("time"), draws=20)
    observed, state = plots.states(fit).axes
    table = smoothed_states(fit)
    np.testing.assert_array_equal(observed.lines[0].get_ydata(), fit["observed_data"]["y"])
    np.testing.assert_array_equal(state.lines[0].get_ydata(), table["median"])
    heights = state.collections[0].get_paths()[0].vertices[:, 1]
    assert set(heights) == {*table["lower"], *table["upper"]}


@pytest.mark.parametrize("ahead", [HOURS[:3] + pd.Timedelta(hours=8), pd.Index([8, 9, 10]), pd.Index([8])])
def test_a_forecast_follows_the_observations(ahead):
    fit = made_fit(draws=20)
    median, observed = plots.forecast(fit, predictions(fit, ahead.rename("time"))).axes[0].lines
    assert len(median.get_xdata()) == len(ahead)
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
