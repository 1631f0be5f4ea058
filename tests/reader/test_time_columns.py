import pandas as pd
import pytest

from phmc.errors import InputError


@pytest.mark.parametrize(
    ("header", "row", "time"),
    [
        ("counter_id,date,time", "4,13/09/2013,7", "2013-09-13 07:00"),
        ("Datum,Uhrzeit", "13.09.2013,07:15", "2013-09-13 07:15"),
        ("dteday,weekday,hr", "2013-09-13,5,24", "2013-09-14"),
        ("date,hour,minute", "20130913,7,15", "2013-09-13 07:15"),
        ("date,hour", "2013-09-13 07:00,7", "2013-09-13 07:00"),
        ("start,end", "2013-09-13 07:00,2013-09-13 08:00", "2013-09-13 07:00"),
        ("t,year,month", "1,1970,2", "1970-02-01"),
        ("Year,Month,Day", "1970,Feb,3", "1970-02-03"),
        ("year,quarter", "1970,Q3", "1970-07-01"),
        ("year,week", "2021,1", "2021-01-04"),
        ("edge_id,year,day,hour,minute", "17,2016,60,7,15", "2016-02-29 07:15"),
        ("edge_uid,activity_type,hour", "17,Ride,2023-05-14T08", "2023-05-14 08:00"),
        ("edge_uid,hour,year", "17,2023-05-14 08,2023", "2023-05-14 08:00"),
        ("month", "02.1970", "1970-02-01"),
        ("date", "1970.02", "1970-02-01"),
        ("date", "1970.1", "1970-10-01"),
        ("date", "45365.70833", "2024-03-14 17:00"),
        ("start_time", "1710435600", "2024-03-14 17:00Z"),
    ],
)
def test_the_time_is_found(read, header, row, time):
    assert read(f"{header},n / {row},5").y.to_dict() == {pd.Timestamp(time): 5}


def test_years_and_steps_stay_numbers(read):
    assert read("Year,n / 1871,5 / 1872,6 / 1874,7").y.index.tolist() == [1871, 1872, 1873, 1874]
    assert read("t,n / 45000,5 / 45001,6").y.index.tolist() == [45000, 45001]
    assert read("Year,n / 2009/10,5 / 2010/11,6").y.index.tolist() == [2009, 2010]
    assert read("day,hr,n / 1,22,4 / 1,23,5 / 2,1,6").y.index.tolist() == [46, 47, 48, 49]


def test_columns_of_any_name_can_be_chosen(read):
    y = read("a,b,n / 2024-01-13,7,5", time=["a", "b"]).y
    assert y.index.tolist() == [pd.Timestamp("2024-01-13 07:00")]


def test_none_takes_the_order_of_the_rows(read):
    assert read("month,n / 12,5 / 1,6 / 12,7", time="none").y.to_dict() == {1: 5, 2: 6, 3: 7}


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("ordered,shipped,n / 2024-01-01,2024-01-02,5", {}, "'ordered', 'shipped'. Choose with --time"),
        ("when,n / 2024-01-01 08:00 CET,5", {}, "row 2, column 'when'"),
        ("date,time,n / 2024-01-01,2300,5", {}, "row 2.*not a whole hour"),
        ("year,day,n / 2023,366,5", {}, "row 2 has a day"),
        ("year,month,day,n / 2023,2,29,5", {}, "row 2 has a day"),
        ("year,week,n / 2021,53,5", {}, "row 2 has an ISO week"),
        ("date,n / 20231301,5", {}, "row 2.*not a date"),
        ("date,hour,n / 2024-01-01 07:00,7,5", {"time": ["date", "hour"]}, "do not make a time"),
    ],
)
def test_refusals(read, text, options, message):
    with pytest.raises(InputError, match=message):
        read(text, **options)


@pytest.mark.parametrize(
    ("header", "row", "time", "named"),
    [
        ("Year,m,d", "2017,2,3", "2017-02-03", "Year m d"),
        ("Year,m,d", "2017,2,3", "2017-02-03", "d m Year"),
        ("Year,m,d", "2017,2,3", "2017-02-03", None),
        ("#YY,MM,DD,hh,mm", "2017,2,3,4,5", "2017-02-03 04:05", None),
        ("a,b,c,e", "2017,2,3,4", "2017-02-03 04:00", "a b c e"),
        ("year,q", "2017,2", "2017-04-01", None),
    ],
)
def test_short_names_and_the_calendars_order_give_the_parts(read, header, row, time, named):
    assert read(f"{header},n / {row},5", time=named and named.split()).y.to_dict() == {pd.Timestamp(time): 5}


def test_millimetres_beside_a_year_are_no_month(read):
    assert read("year,mm,n / 2017,612,5 / 2018,7,6").y.index.tolist() == [2017, 2018]


def test_a_period_that_jumps_at_new_year_counts_months(read):
    y = read("period,n / 202011,1 / 202012,2 / 202101,3").y
    assert y.index.tolist() == pd.date_range("2020-11", periods=3, freq="MS").tolist()
