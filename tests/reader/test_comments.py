import numpy as np
import pytest


@pytest.mark.parametrize("mark", ["# ", "#", "## ", "% ", "// "])
@pytest.mark.parametrize("separator", [" ", ",", "\t", ";"])
def test_comments_are_neither_header_nor_data(read, mark, separator):
    rows = [separator.join(row) for row in (["2020", "1", "4.5"], ["2020", "2", "5.5"], ["2020", "3", "6.5"])]
    prose = [f"{mark}Made up on a hill top", f'{mark}The 5" gauge moved in May 2021, to a site', mark.strip()]
    lines = [*prose, rows[0], f"{mark}new gauge from here", mark + rows[0], *rows[1:], f"{mark}the end"]
    reading = read("\n".join(lines), "column3")
    assert reading.y.tolist() == [4.5, 5.5, 6.5]
    assert "Left out 6 comment(s), first row 1." in reading.notes


@pytest.mark.parametrize("column", ["n", None])
@pytest.mark.parametrize(
    "text",
    [
        "# Counts of n by the day / # t n / 1 5 / 2 7",
        "#t,n / 1,5 / 2,7",
        "# a, b / # / # t,n / # / 1,5 / 2,7",
        "#t n / #day bikes / 1 5 / 2 7",
        "# Counts, daily / t,n / 1,5 / 2,7",
        '# he said, "count / t,n / 1,5 / 2,7',
        "# a long preamble, of many lines, indeed / " * 400 + "t;n / 1;5 / 2;7",
    ],
    ids=range(7),
)
def test_the_header_may_be_a_comment_or_follow_some(read, text, column):
    reading = read(text, column)
    assert reading.y.to_dict() == {1: 5, 2: 7}
    assert "The time is in 't'." in reading.notes


def test_a_hash_that_belongs_to_a_cell_is_no_comment(read):
    np.testing.assert_array_equal(read("n,t / 5,1 / #N/A,2 / 7,3").y, [5, np.nan, 7])
    np.testing.assert_array_equal(read("n / #N/A / 5 / 7").y, [np.nan, 5, 7])
    assert read("id,t,n / #1,1,5 / #1,2,7").y.tolist() == [5, 7]
    assert read("id,t,n / # 1,1,5 / # 1,2,7").y.tolist() == [5, 7]
    assert read("site,n / Quay,4 / #1 Bridge,5 / Park,7").y.tolist() == [4, 5, 7]
    assert read("#,t,n / 1,1,5 / 2,2,7").y.tolist() == [5, 7]
    assert read("# of trips,t / 5,1 / 7,2", "# of trips").y.tolist() == [5, 7]
    assert read("% full,t / 5,1 / 7,2", "% full").y.tolist() == [5, 7]
