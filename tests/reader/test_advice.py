"""Follow the first option that a refusal suggests: the file is read, and no value goes without a word."""

import random
import re

import pandas as pd
import pytest
from reader_fuzz import read_by_advice

from phmc.errors import InputError

pytestmark = pytest.mark.slow


def blank_twin(rng, rows):
    place = rng.randrange(len(rows))
    rows.insert(place, {**rows[place], "n": "", "rain": rng.choice(["", "9"])})


def second_site(rng, rows):
    rows += [{**row, "site": rng.choice(["O'Neil St", "B=2"]), "n": "7"} for row in rows]


def second_kind(rng, rows):
    rows += [{**row, "kind": "walk", "n": "7"} for row in rows]


def repeat(rng, rows):
    rows.append({**rng.choice(rows), "n": "0"})


def stray_time(rng, rows):
    rows.append({**rows[0], "date": rows[5]["date"][:-2] + "07", "n": "7"})


def bad_date(rng, rows):
    rows.insert(4, {**rows[0], "date": rng.choice(["soon", "", "31/02/2024 00:00"]), "n": "7"})


def year_block(rng, rows):
    rows[:0] = [{**rows[0], "date": year, "n": "7"} for year in ("2022", "2023")]


def far_time(rng, rows):
    rows.append({**rows[0], "date": rows[0]["date"].replace("2024", "2044"), "n": "7"})


def word(rng, rows):
    for row in rng.sample(rows, 2):
        row["n"] = rng.choice(["broken", "didn't run", "#DIV/0!"])


def unit(rng, rows):
    for row in rng.sample(rows, 3):
        row["n"] += rng.choice([" kg", "~", "*"]) * row["n"].isdigit()


def extra_cell(rng, rows):
    rows.insert(3, {**rows[0], "n": "7", "rain": "1,5"})


FAULTS = [
    stray_time,
    far_time,
    word,
    unit,
    blank_twin,
    repeat,
    second_site,
    second_kind,
    year_block,
    bad_date,
    extra_cell,
]


@pytest.mark.parametrize("fault", FAULTS)
def test_the_first_advice_leads_to_every_value(tmp_path, fault):
    path, refused = tmp_path / "series.csv", 0
    for seed in range(25):
        rng = random.Random(seed)
        times = pd.date_range("2024-01-02", periods=rng.choice([9, 30]), freq=rng.choice(["h", "D"]))
        dates = times.strftime(rng.choice(["%Y-%m-%d %H:%M", "%d/%m/%Y %H:%M"]))
        rows = [
            {"date": date, "site": "A", "kind": "ride", "n": str(100 + step), "rain": f"{rng.random():.2f}"}
            for step, date in enumerate(dates)
        ]
        good = rows[:]
        for damage in sorted({fault, *rng.sample(FAULTS, rng.randrange(3))}, key=FAULTS.index):
            damage(rng, rows)
        path.write_text("\n".join(map(",".join, [rows[0], *(row.values() for row in rows)])))
        reading, refusals = read_by_advice(path, {"column": rng.choice(["n", None])})
        assert reading is not None, (seed, refusals)
        refused += bool(refusals)
        for time, row in zip(times, good, strict=True):
            if number := re.match(r"1\d\d", row["n"]):
                lost = reading.y.get(time) != int(number[0])
                told = re.search("have a blank part|Took the sum over periods", " ".join(reading.notes))
                assert not lost or told, (seed, time, refusals, reading.notes)
    assert refused > 10


def test_a_row_off_the_step_is_named_with_an_option_that_works(read):
    text = (
        "date,n / "
        + " / ".join(f"2024-03-0{day} 00:00,{day}" for day in range(1, 5))
        + " / 2024-03-04 14:05,9"
    )
    with pytest.raises(InputError, match=r"row 6 .* off the step of 1 day.*--skip-rows 6") as refusal:
        read(text, gaps="missing")
    assert "--gaps missing" not in str(refusal.value)
    assert read(text, gaps="missing", skip_rows=[6]).y.tolist() == [1, 2, 3, 4]


@pytest.mark.parametrize("step", ["MS", "ME"])
def test_a_stray_day_among_months_is_the_one_named(read, step):
    times = pd.date_range("2024-01-01", periods=8, freq=step).insert(0, pd.Timestamp("2023-12-12"))
    with pytest.raises(InputError, match=r"step of 1 month.*--skip-rows 2;"):
        read("date,n / " + " / ".join(f"{time},1" for time in times))


def test_a_zone_is_suggested_only_if_its_clocks_went_back_then(read):
    with pytest.raises(InputError, match="--timezone America/New_York"):
        read("date,n / 2023-11-05 01:00,1 / 2023-11-05 01:00,2")
    with pytest.raises(InputError, match="You can merge them"):
        read("date,n / 2023-06-05 01:00,1 / 2023-06-05 01:00,2")


def test_a_blank_twin_is_dropped_and_never_preferred(read):
    text = "t,id,n,b / 1,x,4,1 / 2,x,, / 2,x,7,2 / 3,x,5,1"
    reading = read(text)
    assert reading.y.tolist() == read(text, duplicates="first").y.tolist() == [4, 7, 5]
    assert "Left out 1 blank row(s) that repeat a time, first row 3." in reading.notes


@pytest.mark.parametrize(("twin", "column"), [("2,y,,", "n"), ("2,x,3,", "n+b")])
def test_a_blank_row_that_says_something_else_is_no_twin(read, twin, column):
    with pytest.raises(InputError, match="same time"):
        read(f"t,id,n,b / 1,x,4,1 / {twin} / 2,x,7,2", column)
