import datetime

import numpy as np
import pandas as pd
import pytest

from phmc.errors import InputError

nan = np.nan
HOURS = "date,n / " + " / ".join(
    f"{t},{n}" for n, t in enumerate(pd.date_range("2024-01-31", periods=72, freq="h"))
)
AUTUMN = ["2023-10-29 01:00,1", "2023-10-29 02:00,2", "2023-10-29 02:00,3", "2023-10-29 03:00,4"]


@pytest.mark.parametrize(
    ("start", "end", "first", "last"),
    [
        ("2024-02-01", datetime.date(2024, 2, 1), 24, 47),
        (None, "2024-01", 0, 23),
        ("2024-02-01T05:00", "2024-02-01 07:00", 29, 31),
        (pd.Timestamp("2024-02-02"), 2030, 48, 71),
    ],
)
def test_the_window_keeps_both_ends(read, start, end, first, last):
    assert read(HOURS, start=start, end=end).y.tolist() == list(range(first, last + 1))


@pytest.mark.parametrize(
    ("start", "message"), [("01/02/2024", "like 2024-01-31"), ("2025", "runs from 2024-01-31")]
)
def test_a_bad_window(read, start, message):
    with pytest.raises(InputError, match=message):
        read(HOURS, start=start)


@pytest.mark.parametrize("end", ["inf", "nan", "2024-01-31"])
def test_counted_steps_take_a_finite_number_as_their_window(read, end):
    with pytest.raises(InputError, match=r"--end .* must be a number"):
        read("t,n / 1,5 / 2,6", end=end)


def test_faults_outside_the_window_do_not_matter(read):
    assert read("t,n / 1,oops / 1,4 / 2,5 / 3,6", start=2).y.to_dict() == {2: 5, 3: 6}


def test_newest_first_is_sorted(read):
    assert read("t,n / 3,7 / 2,6 / 1,5").y.tolist() == [5, 6, 7]


@pytest.mark.parametrize("rows", [AUTUMN, AUTUMN[::-1]])
def test_the_hour_that_repeats_in_autumn(read, rows):
    text = " / ".join(["date,n", *rows])
    with pytest.raises(InputError, match=r"rows 3 and 4 have the same time.*--timezone.*--duplicates"):
        read(text)
    assert read(text, timezone="Europe/Berlin").y.tolist() == [1, 2, 3, 4]


def test_the_hour_that_is_skipped_in_spring(read):
    text = "date,n / 2023-03-26 00:00,1 / 2023-03-26 01:00,2 / {} / 2023-03-26 03:00,3"
    np.testing.assert_array_equal(read(text.format("")).y, [1, 2, nan, 3])
    for row in ("", "2023-03-26 02:00,0", "2023-03-26 02:00,"):
        assert read(text.format(row), timezone="Europe/Berlin").y.tolist() == [1, 2, 3]
    with pytest.raises(InputError, match=r"row 4 has a value.*skipped"):
        read(text.format("2023-03-26 02:00,9"), timezone="Europe/Berlin")


def test_the_zone_decides_which_day_an_instant_is_in(read):
    text = "date,n / 2024-01-01T22:00Z,1 / 2024-01-01T23:00Z,2"
    assert read(text, timezone="Europe/Berlin", start="2024-01-02").y.tolist() == [2]


@pytest.mark.parametrize(("how", "values"), [("sum", [6, nan]), ("mean", [3, 5]), ("first", [2, 5])])
def test_duplicates_are_merged_on_request(read, how, values):
    np.testing.assert_array_equal(read("t,n / 1,2 / 1,4 / 2,5 / 2,", duplicates=how).y, values)


def test_many_streets_in_one_file_suggest_the_filter(read):
    with pytest.raises(InputError, match="--where 'edge_id=17'"):
        read("n,edge_id,t / 1,17,1 / 2,18,1 / 3,17,2 / 4,18,2")
    with pytest.raises(InputError, match="--where 'edge_id=17'"):  # sparse edges seldom share a time
        read("n,edge_id,t / 2,17,20 / 3,18,20 / " + " / ".join(f"1,17,{t}" for t in range(20)))
