import datetime

import pandas as pd
import pytest

from phmc.errors import InputError

SPELLINGS = [("YEAR,WEEK", "{},{}"), ("date", "{}-W{:02}"), ("week", "{}{:02}"), ("week", "{}-{:02}")]


def weekly(weeks, header="YEAR,WEEK", spelling="{},{}"):
    return f"{header},n / " + " / ".join(f"{spelling.format(*week)},{n}" for n, week in enumerate(weeks))


def us_week(sunday):
    wednesday = sunday + datetime.timedelta(3)
    return wednesday.year, (wednesday.timetuple().tm_yday + 6) // 7


@pytest.mark.parametrize(("header", "spelling"), SPELLINGS)
@pytest.mark.parametrize(("day", "number"), [("SUN", us_week), ("MON", lambda day: day.isocalendar()[:2])])
def test_years_of_weeks_show_their_numbering(read, header, spelling, day, number):
    days = pd.date_range("2013-06-01", "2017-02-01", freq=f"W-{day}")
    text = weekly([number(day.date()) for day in days], header, spelling)
    assert read(text).y.index.tolist() == days.tolist()


def test_a_year_that_ends_at_week_52_has_no_gap_unless_the_option_says_so(read):
    text = weekly([(2015, 51), (2015, 52), (2016, 1), (2016, 2)])
    reading = read(text)
    assert reading.y.tolist() == [0, 1, 2, 3]
    assert "US epidemiological" in reading.doubts[0]
    assert "--weeks iso" in reading.doubts[0]
    assert read(text, weeks="iso").y.isna().tolist() == [False, False, True, False, False]
    assert not read(text, weeks="us").doubts


def test_a_week_53_settles_it(read):
    text = weekly([(2014, 51), (2014, 52), (2014, 53), (2015, 1)])
    assert read(text).y.index.tolist() == pd.date_range("2014-12-14", periods=4, freq="7D").tolist()
    with pytest.raises(InputError, match=r"row 4.*--weeks us"):
        read(text, weeks="iso")


def test_where_both_fit_the_note_names_the_choice(read):
    weeks = [(2023, 1), (2023, 2)]
    reading = read(weekly(weeks))
    assert reading.y.index[0] == pd.Timestamp("2023-01-02")
    assert any("ISO weeks" in note and "--weeks us" in note for note in reading.notes)
    assert read(weekly(weeks, "MMWR Year,MMWR Week")).y.index[0] == pd.Timestamp("2023-01-01")
