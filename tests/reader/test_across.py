import numpy as np
import pandas as pd
import pytest

from phmc.errors import InputError

WIDE = "Country,{} / Aland,1,2,3,4 / Bland,5,6,7,8"
YEARS = WIDE.format("2019,2020,2021,2022")


@pytest.mark.parametrize(
    "title", ["", "Source,The bank /  / ", "Source,The bank /  / Updated,2024-06-28 /  / "]
)
@pytest.mark.parametrize("spelling", ["{}", "X{}", "{0} [YR{0}]", "{}.0", "{}*"])
def test_years_across_the_columns(read, title, spelling):
    text = title + WIDE.format(",".join(map(spelling.format, range(2019, 2023))))
    for column in (None, "value"):
        assert read(text, column, where={"Country": "Aland"}).y.to_dict() == {
            2019: 1,
            2020: 2,
            2021: 3,
            2022: 4,
        }
    assert read(text, None, duplicates="sum").y.tolist() == [6, 8, 10, 12]


@pytest.mark.parametrize(
    ("text", "start", "step"),
    [
        ("Place,Lat,1/30/20,1/31/20,2/1/20,2/2/20 / A,51.5,1,2,3,4", "2020-01-30", "D"),
        ("geo,2020-Q3,2020-Q4,2021-Q1,2021-Q2 / A,1,2 p,3,4", "2020-07-01", "QS"),
        ("Year,Q1,Q2,Q3,Q4,Annual / 2020,1,2,3,4,10", "2020-01-01", "QS"),
        ("Year,Jan,Feb,Mar,Apr / 2020,1,2,3,4", "2020-01-01", "MS"),
        ("date,00:00-12:00,12:00-24:00 / 2024-01-13,1,2 / 2024-01-14,3,4", "2024-01-13", "12h"),
    ],
)
def test_any_part_of_the_time_may_run_across(read, text, start, step):
    times = pd.date_range(start, periods=4, freq=step)
    assert read(text, None).y.to_dict() == dict(zip(times, [1, 2, 3, 4], strict=True))


def test_numbered_hours_across(read):
    hours = ",".join(map(str, range(24)))
    y = read(f"date,{hours} / 2024-01-13,{hours} / 2024-01-14,{hours}", None).y
    np.testing.assert_array_equal(y, y.index.hour)
    assert len(y) == 48


@pytest.mark.parametrize("column", [None, "Aland"])
def test_several_rows_need_a_choice(read, column):
    with pytest.raises(InputError, match="--where 'Country=Aland'"):
        read(YEARS, column)


def test_a_year_asked_for_as_a_column_is_read_downwards_with_a_doubt(read):
    reading = read(YEARS, "2020")
    assert reading.y.tolist() == [2, 6]
    assert "across the columns" in reading.doubts[0]


def test_numbers_like_years_are_not_always_times(read):
    assert read("a,b,c / 2001,2002,2003 / 4,5,6", "column2").y.tolist() == [2002, 5]
    assert read("A,1990,2004,2011 / B,1985,1999,2020", "column2").y.tolist() == [1990, 1985]
    with pytest.raises(InputError, match="--column, among '2001', '2002'"):
        read("date,2001,2002 / 2024-01-13,5,6 / 2024-01-14,7,8", None)
