import random

import pandas as pd
import pytest

from phmc.errors import InputError


def times_of(read, cells, **options):
    text = "when;n / " + " / ".join(f"{cell};1" for cell in cells)
    return read(text, **{"time": "when", "gaps": "close", **options}).y.index.tolist()


@pytest.mark.parametrize(
    ("cell", "time"),
    [
        ("2024-03-14T17:05:06.5", "2024-03-14 17:05:06.5"),
        ("2024-03-14T17", "2024-03-14 17:00"),
        ("2024/3/14 24:00", "2024-03-15"),
        ("3/14/2024 12:00:00 AM", "2024-03-14"),
        ("3/14/2024 12:30 p.m.", "2024-03-14 12:30"),
        ("14-03-2024 5pm", "2024-03-14 17:00"),
        ("01.02.2024 08:00 Uhr", "2024-02-01 08:00"),
        ("Thursday, March 14th, 2024", "2024-03-14"),
        ("14. März 2024", "2024-03-14"),
        ("14 de marzo de 2024", "2024-03-14"),
        ("14MAR2024", "2024-03-14"),
        ("2024年3月14日", "2024-03-14"),
        ("2024-03-14T17:00+05:30", "2024-03-14 11:30Z"),
        ("2024-03-14 17:00:00 UTC", "2024-03-14 17:00Z"),
        *(
            (month, "2024-04-01")
            for month in ["2024-04", "4/2024", "Apr 2024", "Apr-24", "2024M04", "202404"]
        ),
        *((quarter, "2024-04-01") for quarter in ["2024Q2", "Q2 2024", "2024-Q2"]),
        *(
            (stamp, "2024-03-14 17:05")
            for stamp in [
                *("2024-03-14-17-05-00", "2024-03-14_17-05", "2024.03.14.17.05", "14.03.2024 17.05"),
                *("20240314T170500", "20240314 17:05", "2024:03:14 17:05:00", "14/Mar/2024:17:05:00"),
            ]
        ),
        ("2020-W53", "2020-12-28"),
        ("20240314", "2024-03-14"),
        ("2024031417", "2024-03-14 17:00"),
        ("1710435600", "2024-03-14 17:00Z"),
        ("1710435600000", "2024-03-14 17:00Z"),
    ],
)
def test_spellings(read, cell, time):
    assert times_of(read, [cell]) == [pd.Timestamp(time)]


def test_day_and_month_are_settled_by_any_row_or_by_the_option(read):
    assert times_of(read, ["01/02/2024", "13/02/2024"])[0] == pd.Timestamp("2024-02-01")
    assert times_of(read, ["01/02/2024", "01/13/2024"])[0] == pd.Timestamp("2024-01-02")
    doubtful = ["01/01/2024", "01/02/2024"]
    with pytest.raises(InputError, match=r"row 3.*2024-02-01 or 2024-01-02.*--date-order dmy"):
        times_of(read, doubtful)
    assert times_of(read, doubtful, date_order="mdy")[1] == pd.Timestamp("2024-01-02")


@pytest.mark.parametrize(
    "cell",
    ["02/14/2024", "30/02/2024", "14/02/2024 25:00", "14/02/2024 08-09", "14/02/9024", "14 Feb", "soon", ""],
)
def test_a_date_that_does_not_fit_is_refused_with_its_row(read, cell):
    with pytest.raises(InputError, match="row 3, column 'when'"):
        times_of(read, ["13/02/2024", cell])


def test_two_digit_years_stay_in_one_run(read):
    assert [time.year for time in times_of(read, ["Jan-65", "Jan-70", "Jan-99"])] == [1965, 1970, 1999]
    assert [time.year for time in times_of(read, ["Jan-99", "Jan-00"])] == [1999, 2000]


def test_a_range_of_hours_is_not_an_offset(read):
    times = times_of(read, ["2024-03-14 08:00-09:00", "2024-03-14 09:00-10:00"])
    assert times == [pd.Timestamp("2024-03-14 08:00"), pd.Timestamp("2024-03-14 09:00")]


def test_daily_rows_with_summer_offsets_stay_daily(read):
    cells = ["2023-03-25T00:00+01:00", "2023-03-26T00:00+01:00", "2023-03-27T00:00+02:00"]
    assert times_of(read, cells, gaps=None) == pd.date_range("2023-03-25", periods=3).tolist()


def test_offsets_on_some_rows_only_are_refused(read):
    with pytest.raises(InputError, match="row 3 has no offset"):
        times_of(read, ["2024-03-14 08:00Z", "2024-03-14 09:00"])


def test_any_spelling_of_any_run_of_dates_is_read_rightly_or_asks_for_the_order(read):
    rng, asked = random.Random(1), 0
    spellings = {
        "dmy": ["%d/%m/%Y", "%d/%m/%y", "%d.%m.%y", "%d-%b-%y", "%a %d %B %Y"],
        "mdy": ["%m/%d/%Y", "%m/%d/%y", "%b %d, %Y"],
        "ymd": ["%Y-%m-%d", "%y-%m-%d", "%y/%m/%d"],
    }
    for _ in range(300):
        order = rng.choice(sorted(spellings))
        spelling = rng.choice(spellings[order]) + rng.choice([" %H:%M", " %I:%M:%S %p"])
        start = pd.Timestamp("1960-01-01") + pd.Timedelta(days=rng.randrange(24_000))
        times = pd.date_range(
            start, periods=rng.choice([2, 5, 20]), freq=rng.choice(["h", "D", "7D", "MS", "YS"])
        )
        try:
            found = times_of(read, times.strftime(spelling))
        except InputError as error:
            assert f"--date-order {order}" in str(error) or "--date-order dmy or" in str(error)
            asked += 1
            found = times_of(read, times.strftime(spelling), date_order=order)
        assert found == times.tolist(), spelling
    assert 0 < asked < 150
