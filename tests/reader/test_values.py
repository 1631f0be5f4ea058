import numpy as np
import pytest

from phmc.errors import InputError

nan = np.nan


def column(*cells):
    return "t,n / " + " / ".join(f'{t},"{cell}"' for t, cell in enumerate(cells))


@pytest.mark.parametrize(
    ("cell", "code"),
    [
        ("-999.0", "-999"),
        ("-99.99", "-99.99"),
        ("9999", "9999"),
        ("999.9", "999.9"),
        ("-1", "-1"),
        ("1e20", "1e+20"),
    ],
)
def test_a_value_like_a_code_is_doubted_with_the_option(read, cell, code):
    text = column(23.1, 22.8, cell, 23.5, 21, 24)
    reading = read(text)
    (doubt,) = reading.doubts
    assert doubt in reading.notes
    assert "row 4" in doubt
    assert doubt.replace("=", " ").endswith(f"--missing {code}.")
    mended = read(text, missing=[code])
    np.testing.assert_array_equal(mended.y, [23.1, 22.8, nan, 23.5, 21, 24])
    assert not mended.doubts


def test_codes_are_seen_in_covariates_and_in_the_parts_of_a_sum(read):
    text = "t,a,b,x / 1,5,-999,0.5 / 2,6,3,-9999 / 3,7,4,0.1"
    assert len(read(text, "a+b", covariates=["x"]).doubts) == 2


@pytest.mark.parametrize(
    "values", [(80, 99, 60, 75, 91, 85), (-1, 0, 1, 1, 0), (950, 999, 1040), (-3, -1, 2, 5, 4, 8), (999, 999)]
)
def test_nines_among_their_like_are_data(read, values):
    assert not read(column(*values)).doubts


@pytest.mark.parametrize(
    "mark", ["*", "**", "#", " †", " p", "e", " (r)", " [x]", " bep", "[note 2]", " # moved"]
)
def test_a_flagged_value_is_read_with_a_note(read, mark):
    reading = read(column(15.1, f"10.4{mark}", "---", ": c", "***", ":"))
    np.testing.assert_array_equal(reading.y, [15.1, 10.4, nan, nan, nan, nan])
    assert any(repr(mark.strip()) in note and "row 3" in note for note in reading.notes)


def test_other_marks_are_refused_together_and_can_be_stripped(read):
    text = column("1.5 kg", "<2", 3)
    with pytest.raises(InputError, match=r"row 2.*nor is '<2'.*--strip='kg' --strip='<'\.$"):
        read(text)
    assert read(text, strip=["kg", "<"]).y.tolist() == [1.5, 2, 3]


@pytest.mark.parametrize("cell", ["1.2k", "3 M", "2bn", "5 million", "1½", "5-10"])
def test_no_option_is_offered_that_would_change_or_drop_a_number(read, cell):
    with pytest.raises(InputError, match="row 3") as refusal:
        read(column(1.5, cell))
    assert "--" not in str(refusal.value)


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["1.5", "(0.5)"], [1.5, -0.5]),
        (["$2", "($1,200.50)", "$(3)"], [2, -1200.5, -3]),
        (["2", "3-"], [2, -3]),
    ],
)
def test_negatives_as_accounts_write_them(read, cells, values):
    reading = read(column(*cells))
    assert reading.y.tolist() == values
    assert "negative" in reading.doubts[0]


def test_brackets_beside_minus_signs_are_not_negatives(read):
    text = column("-1.5", "(0.5)")
    with pytest.raises(InputError, match="row 3"):
        read(text)
    assert read(text, strip=["(", ")"]).y.tolist() == [-1.5, 0.5]


def test_a_station_file_with_units_flags_and_remarks(read):
    text = (
        "Hill top / Estimated data is marked with a * /   yyyy  mm  n  rain /  degC  mm / "
        "2022 11 8.5 70.1 / 2022 12 6.0* --- / 2023 1 5.5 40.0# Provisional"
    )
    y = read(text).y
    assert dict(zip(y.index.strftime("%Y-%m"), y, strict=True)) == {
        "2022-11": 8.5,
        "2022-12": 6,
        "2023-01": 5.5,
    }


def test_a_word_too_many_after_a_column_of_words_is_no_remark(read):
    with pytest.raises(InputError, match="row 3 has 4 cells"):
        read("t,n,state / 1,5,good / 2,1,234,good")
