import datetime
import io

import openpyxl
import pandas as pd
import pytest

from phmc.errors import InputError
from phmc.reader import decoding


def workbook(hidden=(), **sheets):
    book, content = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        sheet.sheet_state = "hidden" if name in hidden else "visible"
        for row in rows:
            sheet.append(row)
    book.save(content)
    return content.getvalue()


@pytest.mark.parametrize(
    "text",
    [
        "t;n / 1;5 / 2;7",
        "t\tn / 1\t5 / 2\t7",
        "t|n / 1|5 / 2|7",
        "  t   n /   1   5 /   2   7",
        "sep=; / t;n / 1;5 / 2;7",
        '"t", "n" / "1", "5" / "2", "7"',
        "t,n\r1,5\r2,7\r",
        "t,n\r\r\n1,5\r\r\n2,7\r\r\n",
        "t;note, long;n / 1;a, b;5,0 / 2;c, d;7,0",
        't,note,n / 1,"two / lines",5 / 2,x,7',
    ],
)
def test_separators_and_line_ends(read, text):
    assert read(text).y.to_dict() == {1: 5, 2: 7}


def test_a_stray_quote_does_not_swallow_rows(read):
    with pytest.raises(InputError, match="row 3 opens a quote"):
        read('t,n,note / 1,5,a / 2,6,"b / 3,7,c / 4,8,d')


def test_a_workbook_with_a_title_typed_dates_and_a_cover_sheet(read):
    day = datetime.datetime(2024, 1, 2)
    rows = [["Counts"], [], [None, "Day", "Time", "n"]]
    rows += [[None, day, datetime.time(hour), value] for hour, value in [(8, 1.234), (9, 2), (11, 3)]]
    y = read(workbook(Cover=[["About this file"]], Data=rows, Old=rows, hidden=["Old"])).y
    assert y.dropna().to_dict() == {
        day.replace(hour=8): 1.234,
        day.replace(hour=9): 2,
        day.replace(hour=11): 3,
    }
    assert len(y) == 4


def test_times_that_drifted_by_filling_down_are_rounded(read):
    rows = [["date", "n"], [datetime.datetime(2024, 1, 1, 0, 59, 59, 997000), 1]]
    assert read(workbook(Data=rows)).y.index[0] == pd.Timestamp("2024-01-01 01:00")


def test_two_sheets_with_the_column_need_a_choice(read):
    content = workbook(North=[["n"], [1], [2]], South=[["n"], [3], [4]])
    with pytest.raises(InputError, match="--sheet among 'North', 'South'"):
        read(content)
    assert read(content, sheet="south").y.tolist() == [3, 4]


def test_typed_text_in_a_workbook_may_be_in_thousands(read):
    content = workbook(Data=[["n", "rain"], ["1.234", 0.5], [7, 0.25]])
    with pytest.raises(InputError, match="--decimal"):
        read(content)
    assert read(content, decimal=",").y.tolist() == [1234, 7]


def test_the_limit_counts_a_workbook_unpacked(read, monkeypatch):
    content = workbook(Data=[["n"], *[[1]] * 2000])
    monkeypatch.setattr(decoding, "MAX_FILE_BYTES", 2 * len(content))
    with pytest.raises(InputError, match="above the limit"):
        read(content)
