import numpy as np
import pandas as pd
import pytest

from phmc.errors import InputError

nan = np.nan


def ones(times):
    return "date,n / " + " / ".join(f"{time},1" for time in times)


QUARTERS = pd.date_range("2024-01-01 00:30", "2024-01-01 04:45", freq="15min").delete([3, 6, 7, 8, 9])


@pytest.mark.parametrize(
    ("options", "values"),
    [
        ({}, [nan, nan, nan, 4, 4]),
        ({"gaps": "zero"}, [2, 3, 0, 4, 4]),
        ({"gaps": "close"}, [2, 3, 4, 4]),
        ({"aggregate": "mean"}, [1, 1, nan, 1, 1]),
        ({"aggregate": "mean", "gaps": "zero"}, [0.5, 0.75, 0, 1, 1]),
        ({"gaps": "zero", "start": "2024-01-01 01:30", "end": "2024-01-01 04:15"}, [nan, 0, 4, nan]),
        ({"gaps": "zero", "start": "2024-01-01 03:00", "end": "2024-01-01 05:45"}, [4, 4, 0]),
    ],
)
def test_a_part_of_a_period_is_never_taken_for_the_whole(read, options, values):
    np.testing.assert_array_equal(read(ones(QUARTERS), period="hour", **options).y, values)


@pytest.mark.parametrize(("period", "rule"), [("6h", "6h"), ("day", "D"), ("week", "W-MON"), ("month", "MS")])
def test_sums_agree_with_pandas(read, period, rule):
    times = pd.date_range("2024-01-01", "2024-03-31 23:00", freq="3h", unit="us")
    counts = pd.Series(np.random.default_rng(2).poisson(5, len(times)).astype(float), times)
    counts.iloc[100] = nan
    expected = counts.resample(rule, closed="left", label="left").agg(lambda part: part.to_numpy().sum())
    y = read(counts.to_csv(index_label="date", header=["n"]), period=period).y
    pd.testing.assert_series_equal(y, expected, check_names=False, check_freq=False)


@pytest.mark.parametrize("step", ["MS", "ME"])
def test_months_into_quarters(read, step):
    y = read(ones(pd.date_range("2024-02-01", periods=6, freq=step)), period="quarter").y
    np.testing.assert_array_equal(y, [nan, 3, nan])
    assert y.index[1] == pd.Timestamp("2024-04-01")


def test_a_day_of_clock_change_is_whole(read):
    times = pd.date_range("2023-03-25", "2023-03-27 23:00", freq="h", tz="Europe/Berlin").tz_localize(None)
    assert read(ones(times), period="day", timezone="Europe/Berlin").y.tolist() == [24, 23, 24]


def test_events_at_any_time_are_counted(read):
    times = ["2024-01-01 00:07:13", "2024-01-01 00:41:02", "2024-01-01 02:15:50"]
    assert read(ones(times), period="hour", gaps="zero").y.tolist() == [2, 0, 1]


def test_covariates_are_averaged(read):
    reading = read(
        "date,n,rain / 2024-01-01 00:00,1,2 / 2024-01-01 12:00,1,4", period="day", covariates=["rain"]
    )
    assert (reading.y.tolist(), reading.covariates["rain"].tolist()) == ([2], [3])


@pytest.mark.parametrize(
    ("text", "period", "message"),
    [
        (ones(pd.date_range("2024-01-01", periods=20, freq="7D")), "month", "do not fit"),
        (ones(QUARTERS), "day", "no observation is left.*--gaps zero"),
        (ones(QUARTERS), "m", "not known"),
        ("n / 1 / 2", "day", "needs dates"),
    ],
)
def test_refusals(read, text, period, message):
    with pytest.raises(InputError, match=message):
        read(text, period=period)


@pytest.mark.parametrize("year", [1660, 2400])
def test_periods_beyond_the_reach_of_nanoseconds(read, year):
    text = "date,n / " + " / ".join(f"{year}-{month:02},1" for month in range(1, 7))
    assert read(text, period="quarter").y.tolist() == [3, 3]
    assert read(text, period="quarter", start=f"{year}-04").y.tolist() == [3]
