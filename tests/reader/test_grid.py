import numpy as np
import pandas as pd
import pytest

from phmc.errors import InputError

nan = np.nan


def as_file(times):
    return "date,n / " + " / ".join(f"{time},{n}" for n, time in enumerate(times))


@pytest.mark.parametrize("step", ["s", "15min", "h", "D", "7D", "MS", "ME", "QS", "QE", "YS", "YE"])
def test_rows_taken_out_come_back_as_missing(read, step):
    times = pd.date_range("2019-12-30", periods=30, freq=step)
    gone = np.random.default_rng(1).choice(np.arange(1, 29), 6, replace=False)
    reading = read(as_file(times.delete(gone)))
    assert reading.y.index.tolist() == times.tolist()
    assert np.flatnonzero(reading.y.isna()).tolist() == sorted(gone)
    assert any(note.startswith("Gaps: 6 of 30") for note in reading.notes)


def test_decimal_years(read):
    y = read("time,n / 1970,1 / 1970.083,2 / 1970.167,3 / 1970.333,4").y
    np.testing.assert_array_equal(y, [1, 2, 3, nan, 4])


def test_zeros_fill_gaps_and_the_window_but_not_blanks(read):
    y = read("t,n / 2,5 / 3, / 5,7", gaps="zero", start=1, end=6).y
    np.testing.assert_array_equal(y, [0, 5, nan, 0, 7, 0])


def test_weekends_are_closed_up_only_on_request(read):
    days = pd.bdate_range("2024-01-01", periods=10)
    reading = read(as_file(days))
    assert len(reading.y) == 12
    assert any("--gaps close" in note for note in reading.notes)
    assert read(as_file(days), gaps="close").y.index.tolist() == days.tolist()


def test_sparse_hours_keep_the_hour_as_their_step(read):
    times = pd.Timestamp("2024-01-01") + pd.to_timedelta([0, 2, 4, 7, 12], "h")
    assert len(read(as_file(times)).y) == 13


def test_one_stray_time_does_not_halve_the_step(read):
    times = pd.date_range("2024-01-01", periods=24, freq="h").insert(3, pd.Timestamp("2024-01-01 02:30"))
    with pytest.raises(InputError, match=r"not evenly spaced: row 5 \(2024-01-01 02:30:00\).*--period"):
        read(as_file(times))


def test_a_mistyped_year_is_caught(read):
    with pytest.raises(InputError, match="between rows 4 and 5"):
        read(as_file(["2024-01-01", "2024-01-02", "2024-01-03", "2204-01-04"]))
    with pytest.raises(InputError, match=r"limit of 10,000,000, and would need"):
        read("t,n / 1,1 / 2,1 / 99999999999999,1", gaps="missing")
