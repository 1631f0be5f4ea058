import pandas as pd
import pytest

from phmc.errors import InputError

BLOCKS = (
    "Title,Sales / CDID,AB12 / Release date,17-01-2024 / Notes, / 2021,50 / 2022,60 / "
    "2022 Q3,14 / 2022 Q4,16 / 2022 OCT,4 / 2022 NOV,5 / 2022 DEC,7"
)


def test_the_refusal_says_what_the_file_holds(read):
    with pytest.raises(InputError, match=r"years \(from row 5\), quarters .* and months .*--period month or"):
        read(BLOCKS, None)


@pytest.mark.parametrize("column", [None, "Sales", "AB12"])
@pytest.mark.parametrize(
    ("period", "values"),
    [
        ("year", {2021: 50, 2022: 60}),
        ("quarterly", {pd.Timestamp("2022-07"): 14, pd.Timestamp("2022-10"): 16}),
        ("month", {pd.Timestamp("2022-10"): 4, pd.Timestamp("2022-11"): 5, pd.Timestamp("2022-12"): 7}),
    ],
)
def test_the_period_chooses_a_block_and_adds_no_other_to_it(read, column, period, values):
    assert read(BLOCKS, column, period=period).y.to_dict() == values


def test_a_period_with_no_block_gathers_the_finest(read):
    text = "date,n / 2022,60 / 2022-10,4 / 2022-11,5 / 2022-12,7"
    assert read(text, period="quarter").y.tolist() == [16]


def test_a_months_total_is_not_its_first_day(read):
    with pytest.raises(InputError, match=r"months .* and days"):
        read("date,n / 2024-01-30,1 / 2024-01-31,2 / 2024-02,9")
