"""Indexes and tables given from Python, and the calendar of the steps that follow them."""

import datetime
import warnings

import dateutil.tz
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import phmc
from phmc.language.series import checked_series
from phmc.language.times import fit_times, later_times, time_attributes
from phmc.language.tracing import trace

DAYS = pd.date_range("2024-01-10", periods=6)


def checked(y, covariates=None):
    """The series, and the warnings about it."""
    model = phmc.models.PoissonAR(regressors=["x"] if covariates is not None else [])
    with warnings.catch_warnings(record=True, action="always") as caught:
        series = checked_series(trace(model), y, covariates)
    assert all(one.category is phmc.SamplingWarning and one.filename == __file__ for one in caught)
    return series, [str(one.message) for one in caught]


def counts(index):
    return pd.Series(np.arange(len(index)), index)


def following(index, steps):
    y = counts(index)
    return pd.Index(later_times(pd.Index(fit_times(y, len(y))), steps, time_attributes(y)))


@pytest.mark.parametrize(
    "index",
    [
        DAYS.date,
        pd.Index(DAYS.to_pydatetime(), dtype=object),
        DAYS.to_period(),
        pd.CategoricalIndex(DAYS),
        pd.MultiIndex.from_product([["site"], DAYS]),
        *(DAYS.strftime(spelling) for spelling in ("%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d %b %Y")),
    ],
)
def test_dates_in_any_form_label_the_steps(index):
    np.testing.assert_array_equal(fit_times(counts(index), 6), DAYS)
    assert checked(counts(index))[1] == []


@pytest.mark.parametrize(
    ("index", "message"),
    [
        (DAYS[[0, 1, 1, 2]], "repeats 2024-01-11"),
        ([2022, 2021, 2020], "goes back from 2022 to 2021"),
        (["2022", "2021", "2020"], "goes back from 2022 to 2021"),
        (pd.Index([3, 2, 1], name="t"), "goes back from 3 to 2"),
        (DAYS[::-1].strftime("%Y-%m-%d"), "goes back from 2024-01-15"),
        (DAYS[::-1].strftime("%d/%m/%Y"), "goes back from 15/01/2024"),
        (["2020Q2", "2020Q1"], "goes back from 2020Q2"),
        (["01/02/2024", "01/03/2024"], "cannot be read as times"),
        (pd.MultiIndex.from_product([["a", "b"], DAYS]), "cannot be read as times"),
        (DAYS.append(DAYS + np.timedelta64(245, "D")), "jumps 240 steps from 2024-01-15"),
        (pd.date_range("2024-01", periods=6, freq="MS").delete(2), "jumps 2 steps from 2024-02-01"),
        (pd.date_range("2024-01-01", periods=30).delete(9), "jumps 2 steps"),
        (pd.bdate_range("2024-01-01", periods=60).delete(range(20, 30)), "jumps 11 steps"),
        ([2000, 2001, 2002, 2005], "jumps 3 steps from 2002 to 2005"),
    ],
)
def test_a_doubtful_index_is_warned_of_and_the_rows_stand(index, message):
    series, (doubt,) = checked(counts(index))
    assert message in doubt
    np.testing.assert_array_equal(series.y[0], np.arange(len(index)))


@pytest.mark.parametrize(
    "index",
    [
        [2, 0, 1],
        ["a", "c", "b"],
        [1970, 1970.083, 1970.167, 1970.25],
        pd.bdate_range("2024-01-01", periods=40).delete([10, 11, 25]),
        pd.date_range("2024-03-25", periods=10, tz="Europe/London"),
        pd.date_range("2024-10-26", periods=60, freq="h", tz="Europe/London"),
        pd.date_range("2024-01-01", periods=14, freq="ME"),
    ],
)
def test_an_ordinary_index_raises_no_doubt(index):
    assert checked(counts(index))[1] == []


def test_gaps_that_the_reader_was_told_to_close_raise_no_doubt(tmp_path):
    (tmp_path / "a.csv").write_text("t,n\n1,5\n2,6\n3,6\n9,7\n")
    assert checked(phmc.read_series(tmp_path / "a.csv", gaps="close").y.iloc[:4])[1] == []


def test_xarray_is_checked_too():
    assert "goes back" in checked(xr.DataArray([1, 2, 3], {"time": DAYS[2::-1]}))[1][0]


def test_a_covariate_of_other_years_is_warned_of():
    y = counts([2020, 2021, 2022])
    assert "2021 at step 0 and y has 2020" in checked(y, {"x": counts([2021, 2022, 2023])})[1][0]
    assert "goes back" in checked(y.to_numpy(), {"x": y[::-1]})[1][0]
    assert checked(y, {"x": y})[1] == checked(y, {"x": counts([0, 1, 2])})[1] == []


@pytest.mark.parametrize(
    "y",
    [
        *(pd.array([1, None, 0], dtype) for dtype in ("Int64", "UInt8", "Float64", "boolean", "category")),
        pd.Index([1, None, 0], dtype="Int64"),
        [1, pd.NA, 0],
    ],
)
def test_nullable_values(y):
    np.testing.assert_array_equal(checked(y)[0].y, [[1, np.nan, 0]])


class Frame:
    """As much of a polars DataFrame as is used: it has no keys()."""

    def __init__(self, **columns):
        self.columns, self._values = list(columns), columns

    def __len__(self):
        return 2

    def __getitem__(self, name):
        return np.array(self._values[name])


@pytest.mark.parametrize(
    "table", [Frame(z=["a", "b"], x=[0.5, 1.5]), np.rec.fromarrays([[0.5, 1.5]], names="x")]
)
def test_any_table_with_named_columns(table):
    series, _ = checked(Frame(n=[1, 2]), table)
    assert (series.y.tolist(), series.covariates.tolist()) == ([[1, 2]], [[0.5, 1.5]])


def test_a_tables_dates_are_not_observations():
    with pytest.raises(ValueError, match="holds dates"):
        checked(Frame(day=DAYS[:2]))


@pytest.mark.parametrize("zone", [None, "Europe/London", "America/New_York"])
@pytest.mark.parametrize("hole", [False, True])
@pytest.mark.parametrize(
    "step",
    [
        "15min",
        "h",
        "D",
        "B",
        "W",
        "2W",
        "4W",
        "MS",
        "ME",
        "BME",
        "BMS",
        "SMS",
        "SME",
        "QS",
        "QE",
        "YS",
        "YE",
        "WOM-3FRI",
        "bh",
    ],
)
def test_forecasts_follow_the_calendar(step, hole, zone):
    for end in ("2024-03-08 09:00", "2024-03-29 09:00", "2024-10-26 09:00"):
        before = pd.date_range(end=end, periods=100, freq=step, tz=zone)
        after = pd.date_range(before[-1], periods=41, freq=step)[1:]
        found = following(before.delete(70) if hole else before, 40)
        assert found.tolist() == (after.tz_convert(None) if zone else after).tolist()


@pytest.mark.parametrize(
    ("times", "later"),
    [
        (["2022-11-15", "2022-12-15", "2023-01-15"], ["2023-02-15", "2023-03-15"]),
        (["2022-12-30", "2023-01-30", "2023-02-28"], ["2023-03-30", "2023-04-30"]),
        (["2021-07-01", "2022-07-01"], ["2023-07-01", "2024-07-01"]),
        (["1660-11-01", "1660-12-01"], ["1661-01-01", "1661-02-01"]),
        (["2024-01-10", "2024-01-11", "2024-01-12"], ["2024-01-13", "2024-01-14"]),
        (
            ["2024-01-11", "2024-01-12", "2024-01-15", "2024-01-16"],
            ["2024-01-17", "2024-01-18", "2024-01-19", "2024-01-22"],
        ),
        (["2024-01-31"], ["2024-02-01"]),
    ],
)
def test_a_few_dates_show_their_calendar(times, later):
    np.testing.assert_array_equal(following(times, len(later)), np.array(later, "datetime64[s]"))


def test_numbers_go_on_at_their_spacing():
    assert following([1990, 1995, 2005, 2010], 2).tolist() == [2015, 2020]
    assert following(np.round(1970 + np.arange(25) / 12, 2), 12)[-1] == pytest.approx(1973)


@pytest.mark.parametrize(
    "zone", [dateutil.tz.gettz("Europe/Berlin"), datetime.timezone(datetime.timedelta(hours=5.5)), "UTC"]
)
def test_any_kind_of_zone_is_kept(zone):
    if "dateutil" in type(zone).__module__ and pd.__version__ < "3" and dateutil.__version__ >= "4":
        pytest.skip("pandas 2 itself cannot use the zones of dateutil 4")
    days = pd.date_range("2024-03-25", periods=9, tz=zone)
    assert following(days[:5], 4).tolist() == days[5:].tz_convert(None).tolist()
