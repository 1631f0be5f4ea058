import numpy as np
import pytest

from phmc.errors import InputError

nan = np.nan


def column(cells, separator=";"):
    return f"t{separator}n / " + " / ".join(f'{t}{separator}"{cell}"' for t, cell in enumerate(cells))


@pytest.mark.parametrize(
    ("cells", "separator", "values"),
    [
        (["1,5", "-2,25", ",5"], ";", [1.5, -2.25, 0.5]),
        (["1.234,5", "1.234", "1.234.567"], ";", [1234.5, 1234, 1234567]),
        (["1,234.5", "1,234", "1,23,456"], ";", [1234.5, 1234, 123456]),
        (["1\u00a0234", "1'234", "1 234,5"], ";", [1234, 1234, 1234.5]),
        (["0.123", "1.234"], ";", [0.123, 1.234]),
        (["1.234", "7"], ",", [1.234, 7]),
        (["1,234", "7"], ",", [1234, 7]),
        (["1.234", "2.345"], "\t", [1.234, 2.345]),
        (["1E+3", "\u22122", "\uff11\uff12"], ",", [1000, -2, 12]),
        (["1.5%", "-2 %"], ",", [1.5, -2]),
        (["-$5", "$1,234.50"], ",", [-5, 1234.5]),
        (["TRUE", "false", ""], ",", [1, 0, nan]),
        (["1", "", "NA", "n/a", "#N/A", "-", "NaN"], ",", [1, *[nan] * 6]),
    ],
)
def test_spellings(read, cells, separator, values):
    np.testing.assert_array_equal(read(column(cells, separator)).y, values)


@pytest.mark.parametrize(
    ("cell", "with_point", "with_comma"), [("1.234", 1.234, 1234), ("1,234", 1234, 1.234)]
)
def test_a_mark_that_may_be_either_needs_the_option(read, cell, with_point, with_comma):
    text = column([cell, "7"])
    with pytest.raises(InputError, match=r"row 2.*--decimal"):
        read(text)
    assert read(text, decimal=".").y.iloc[0] == with_point
    assert read(text, decimal=",").y.iloc[0] == with_comma


def test_another_column_settles_the_mark(read):
    assert read("n;rain / 1.234;0,5 / 7;1").y.tolist() == [1234, 7]


@pytest.mark.parametrize(
    "cell", ["about 5", "inf", "1e308", "#DIV/0!", "10²", "1½", "<5", "1_000", "1 2", "5%", "2,5"]
)
def test_anything_else_is_refused_with_its_row(read, cell):
    with pytest.raises(InputError, match="row 3, column 'n'"):
        read(column(["1.5", cell]))


def test_the_files_own_codes_for_missing(read):
    y = read(column(["-999.0", "Broken", "3"]), missing=[-999, "broken"]).y
    np.testing.assert_array_equal(y, [nan, nan, 3])
