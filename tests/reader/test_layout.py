import pandas as pd
import pytest

from phmc.errors import InputError


@pytest.mark.parametrize("column", ["n", None])
@pytest.mark.parametrize(
    "text",
    [
        "Counts for 2024 /  / t,n / 1,5 / 2,7",
        "Counts,, / Exported,2024-05-01, / ,, / t,n, / 1,5, / 2,7,",
        "# a comment / t,n / 1,5 / # another / 2,7",
        "t,n / -,(bikes) / 1,5 / 2,7",
        ",Group / t,n / 1,5 / 2,7",
        "t,n / 1,5 /  / , / 2,7 / , / ",
        "t,n / 1,5 / 2,7 / Total,12 /  / Source: the council",
        "t,n / 1,5 / t,n / 2,7",
        "T , N  / 1,5 / 2,7",
        "n / 5 / 7 /  / ",
        "Counts /  / n / 5,0 / 7,0",
    ],
)
def test_what_surrounds_the_table_is_left_out(read, text, column):
    assert read(text, column).y.to_dict() == {1: 5, 2: 7}


def test_a_total_is_left_out_and_reported_without_a_time_column(read):
    reading = read("street,n / a,5 / a,7 / Total:,12")
    assert reading.y.tolist() == [5, 7]
    assert any("row 4" in note for note in reading.notes)


def test_a_category_named_total_is_data(read):
    text = "t,side,n / 1,east,2 / 1,total,5 / 2,east,3 / 2,total,7"
    assert read(text, where={"side": "Total"}).y.tolist() == [5, 7]


def test_no_header(read):
    assert read("5 / 7 / 9", None).y.tolist() == [5, 7, 9]
    assert read("2024-01-01,5 / 2024-01-02,7", "column2").y.tolist() == [5, 7]


def test_names_that_are_numbers_or_hold_a_plus(read):
    assert read("t,1001,1002 / 1,5,6 / 2,7,8", "1002").y.tolist() == [6, 8]
    assert read("t,a,b,a+b / 1,1,2,9", "a+b").y.tolist() == [9]


@pytest.mark.parametrize(
    ("text", "column", "message"),
    [
        ("t,n / 1,1,234 / 2,7", "n", "row 2 has 3 cells"),
        ("t,n, / 1,1,234, / 2,7,", "n", "row 2 has 4 cells"),
        ('"n" / "1",5 / "2",7', "n", "row 2 has 2 cells"),
        ("t,n", "n", "no rows below the header"),
        ("t,count / 1,5", "cuont", "Did you mean 'count'"),
        ("t,n,n / 1,5,6", "n", "--column column2 or --column column3"),
        ("a,b / 1,5 / 2,6", None, "--column, among 'a', 'b'"),
        ("n / 1 / 2 / 3", "2", "not among the columns: 'n'"),
        ("n / oops / 1 / 2 / 3 / 4", None, "row 2, column 'n': 'oops'"),
        ("1 / 2 / oops / 1 / 2 / 3 / 4", None, "row 3"),
        ("n / 1 / 2 / oops", "n", "row 4"),
        ("t,n / 1,5 / 2,7 / ,12", "n", "row 4.*--skip-rows"),
    ],
)
def test_refusals_name_the_place(read, text, column, message):
    with pytest.raises(InputError, match=message):
        read(text, column)


def test_skipped_rows(read):
    assert read("t,n / 1,5 / 2,7 / ,12", skip_rows=[4]).y.tolist() == [5, 7]


@pytest.mark.parametrize("options", [{}, {"time": "Date"}, {"time": "Price"}])
@pytest.mark.parametrize("first", ["Ticker", ""])
def test_a_header_of_several_rows(read, first, options):
    text = f"Price,Close,Volume / {first},XY,XY / Date,, / 2024-03-04,1.5,10 / 2024-03-05,2.5,20"
    assert read(text, "Close", **options).y.to_dict() == {
        pd.Timestamp("2024-03-04"): 1.5,
        pd.Timestamp("2024-03-05"): 2.5,
    }


@pytest.mark.parametrize(
    "text", ["date,n / 2024-03-04,oops / 2024-03-05,2", "site,n / A,oops / A,2", "t,n / x,1 / 2,2"]
)
def test_a_bad_first_row_is_not_taken_for_more_header(read, text):
    with pytest.raises(InputError, match="row 2"):
        read(text)


def test_a_first_row_of_codes_or_flagged_values_is_data(read):
    assert read("n,m / ND,ND / 2,5 / 3,6", missing=["ND"]).y.isna().tolist() == [True, False, False]
    assert read("5* / 6 / 7 / 8 / 9", None).y.tolist() == [5, 6, 7, 8, 9]


def test_the_headers_last_row_may_name_the_time(read):
    y = read("Price,Close / Ticker,XY / Date, / 45355,1.5 / 45356,2.5", "Close").y
    assert y.to_dict() == {pd.Timestamp("2024-03-04"): 1.5, pd.Timestamp("2024-03-05"): 2.5}
