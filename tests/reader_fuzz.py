"""Damage ordinary files at random and read them with random options: only InputError may come out.

The first option that a refusal suggests is then followed, and must not lead to the same refusal.

The tests run a few hundred cases. For ten minutes of them: python tests/reader_fuzz.py 600
"""

import datetime
import io
import itertools
import random
import re
import shlex
import sys
import tempfile
import time
import traceback
import warnings
import zipfile
from pathlib import Path

import numpy as np
import openpyxl

from phmc.errors import InputError
from phmc.reader.choices import CHOICES
from phmc.reader.series import read_series

TIME_SPELLINGS = [
    {"date": "%Y-%m-%d %H:%M"},
    {"date": "%Y-%m-%dT%H:%M:%S+01:00"},
    {"date": "%d/%m/%Y", "time": "%H"},
    {"date": "%m/%d/%y %I:%M:%S %p"},
    {"date": "%a %d %b %Y", "time": "%H:%M"},
    {"date": "%Y%m%d", "hour": "%H"},
    {"year": "%Y", "day": "%j", "hour": "%H", "minute": "%M"},
    {"year": "%Y", "month": "%b"},
    {"year": "%G", "week": "%V"},
    {"time": "45%j.%H"},
    {"time": "1700%j%H0"},
    {"t": "%j"},
    {"day": "%j", "hour": "%H"},
    {"month": "%Y.%m"},
    {"date": "%Y-%m-%d-%H-%M-%S"},
    {"yyyy": "%Y", "mm": "%m", "dd": "%d"},
    {"week": "%G%V"},
    {"date": "%Y %b"},
    {},
]
ODD_CELLS = [
    *r"""0 -1 1e308 1e999 1e-320 nan inf 1,234 1.234 1.234,5 5% $5 NA Total " "" ' , ; | # = Q5 Jan true
    24:00 25:61 00:00:00.0000001 12:00+99:99 0001-01-01 9999-12-31 2999-12-31 1000-01-01 2023-02-30 1/2/3
    2023-W54 2023Q0 2023/24
    2023-03-26T02:30 2023-10-29T02:30 2023-01-01T00:00Z 99999999999999999999 9007199254740992
    -9007199254740992 0.5 366 20231301 date count year sep=; ``` (x) ² ٣ ½
    5* (5) 5kg -999 --- 2023 //""".split(),  # noqa: SIM905
    *["", " ", "\n", "\r", "\t", "\0", "\ufeff", "\u2028", "\x85", "x" * 200_000, "9" * 5000],
]
BOUNDS = [
    "2023",
    "2023-03-26",
    "2023-03-26 02:30",
    "2023-10",
    "2023-13",
    "1000",
    "2999",
    "90",
    "-1e300",
    "nan",
]
OPTIONS = {
    **CHOICES,
    "time": ["none", "date", "count", "street", ["date", "time"], ["year", "day"], ["rain", "date"], ""],
    "covariates": [["rain"], {"x": "count"}, ["date"]],
    "where": [{"street": "A"}, {"street": ""}, {"count": 1}],
    "start": BOUNDS,
    "end": BOUNDS,
    "period": ["hour", "day", "2 days", "week", "month", "5 months", "year", "999y", "7min", "5h", "0h"],
    "missing": [["0"], ["x", -1]],
    "strip": [["kg"], ["1", ""], ["."]],
    "timezone": ["Europe/Berlin", "America/Sao_Paulo", "Asia/Beirut", "Australia/Lord_Howe", "Europe", "/"],
    "separator": [",", ";", "tab", "space", '"', "ab"],
    "encoding": ["utf-16", "cp1252", "hex", "idna", "unicode_escape", "nothing"],
    "sheet": ["Sheet", "other"],
    "skip_rows": [[1], [2, 3]],
}


def ordinary_rows(rng):
    spelling = rng.choice(TIME_SPELLINGS)
    step = datetime.timedelta(hours=rng.choice([0.25, 1, 1, 24, 24, 168, 744]))
    start = datetime.datetime(2023, *rng.choice([(3, 25, 22), (10, 28, 22), (1, 1), (1, 31)]))
    rows = [[*spelling, "street", "count", "rain"]]
    for index in range(rng.choice([1, 2, 3, 8, 30])):
        times = [(start + index * step).strftime(part) for part in spelling.values()]
        rows.append([*times, rng.choice("AAAB"), str(rng.randrange(2000)), f"{rng.random():.2f}"])
    if rng.random() < 0.05:  # time across the columns
        return [list(column) for column in zip(*rows, strict=True)]
    return rows if rng.random() < 0.9 else [[row[-2]] for row in rows]


def damage_rows(rng, rows):
    for _ in range(rng.choice([0, 0, 0, 1, 1, 1, 2, 5])):
        row, kind = rng.choice(rows), rng.randrange(6)
        place = rng.randrange(len(row) + 1)
        if kind < 2:
            row[place : place + 1] = [rng.choice(ODD_CELLS)]
        elif kind == 2:
            cell = rng.choice(ODD_CELLS[:-2])
            for other in rows[1:]:
                other[place : place + 1] = [cell]
        elif kind == 3:
            rows.insert(rng.randrange(len(rows) + 1), row[: rng.choice([0, place, None])])
        elif kind == 4 and len(rows) > 1:
            rows.remove(row)
        else:
            rows[1:] = rows[:0:-1]


def damage_bytes(rng, data):
    for _ in range(rng.choice([0, 0, 0, 0, 0, 1, 3])):
        place = rng.randrange(len(data) + 1)
        patch = rng.choice([b"", rng.randbytes(1), rng.choice(ODD_CELLS).encode(), str(place % 10).encode()])
        data = data[:place] + patch + data[place + rng.choice([0, 1, 1, 8, len(data)]) :]
    return data


def as_workbook(rng, rows):
    book, saved, damaged = openpyxl.Workbook(), io.BytesIO(), io.BytesIO()
    typed = [datetime.datetime.max, datetime.time(8), datetime.timedelta(-1), True, 1.5, None]
    for row in rows:
        cells = [re.sub(r"[\0-\x1f]", "", cell) for cell in row]
        book.active.append([rng.choice(typed) if rng.random() < 0.02 else cell for cell in cells])
    book.save(saved)
    with zipfile.ZipFile(saved) as source, zipfile.ZipFile(damaged, "w") as target:
        for name in source.namelist():
            part = source.read(name)
            target.writestr(name, damage_bytes(rng, part) if rng.random() < 0.2 else part)
    return damaged.getvalue()


def followed(message, options):
    """The options after taking the first that a message suggests; None if it suggests none in full."""
    text = r"""(?:'[^']*'|"[^"]*")+"""
    forms = {
        "column": rf", among ({text})",
        "sheet": rf" among ({text})",
        "skip-rows": r"((?: \d+)+)",
        "missing": rf"=({text}(?: --missing={text})*)",
        "strip": rf"=({text}(?: --strip={text})*)",
        "where": rf" ({text})",
        "time": rf" (none|{text})",
        "timezone": r" (\w+/\w+)",
        "period": r" (year|quarter|month|week|day)\b",
        **{name.replace("_", "-"): f" ({'|'.join(map(re.escape, own))})" for name, own in CHOICES.items()},
    }
    advice = re.search(r"(?:(?<=[Dd]rop )|(?<=[a-z] ))--([a-z-]+)", message.partition(": ")[2])
    if not advice or "and --end:" in message:
        return None
    flag, (before, after) = advice[1], advice.string.split(advice[0], 1)
    name, changed = flag.replace("-", "_"), dict(options)
    if before.lower().endswith("drop "):
        return changed | {name: None}
    if not (match := re.match(forms.get(flag, "(?!)"), after)):
        return None
    values = [word.removeprefix(f"--{flag}=") for word in shlex.split(match[1])]
    if name == "where":
        changed[name] = {**options.get(name, {}), **dict([values[0].split("=", 1)])}
    elif name in ("skip_rows", "missing", "strip"):
        changed[name] = [*options.get(name, ()), *(map(int, values) if name == "skip_rows" else values)]
    else:
        changed[name] = values[0]
    return changed


def read_by_advice(path, options):
    """The reading, or None if a refusal suggests no option; and the refusals on the way."""
    refusals = []
    while options is not None:
        try:
            with warnings.catch_warnings(action="error"):
                return read_series(path, **options), refusals
        except InputError as error:
            message = str(error)
        assert message not in refusals, f"the advice leads back to: {message}"
        assert len(refusals) < 10, f"the advice does not come to an end: {message}"
        refusals.append(message)
        options = followed(message, options)
    return None, refusals


def try_case(seed, folder):
    """Whether the case was read at once. A series that is read must be sorted and have no infinity."""
    rng = random.Random(seed)
    rows = ordinary_rows(rng)
    damage_rows(rng, rows)
    if rng.random() < 0.05:
        data = as_workbook(rng, rows)
    else:
        text = rng.choice(["\n", "\r\n", "\r"]).join(map(rng.choice(",,;\t| ").join, rows))
        data = text.encode(rng.choice(["utf-8", "utf-8", "utf-16", "utf-16-be", "cp1252"]), "replace")
    path = folder / "case.csv"
    path.write_bytes(damage_bytes(rng, data))
    likely = rng.sample(["period", "gaps", "timezone", "duplicates", "start", "end"], rng.randrange(4))
    options = {
        name: rng.choice(OPTIONS[name]) for name in likely + rng.sample(sorted(OPTIONS), rng.randrange(2))
    }
    column = rng.choice(["count"] * 12 + ["count+rain", ["count", "rain"], None, "", "column2"])
    reading, refusals = read_by_advice(path, {"column": column, **options})
    if reading is None:
        return False
    assert reading.y.index.is_monotonic_increasing
    assert reading.y.index.is_unique
    assert not np.isinf(reading.y.to_numpy()).any()
    assert np.isfinite(reading.covariates.to_numpy()).all()
    return not refusals


def main(seconds, first_seed=0):
    deadline, read, failed = time.monotonic() + seconds, 0, 0
    with tempfile.TemporaryDirectory() as folder:
        for seed in itertools.count(first_seed):
            if time.monotonic() > deadline:
                break
            try:
                read += try_case(seed, Path(folder))
            except Exception:
                failed += 1
                print(f"seed {seed}: {traceback.format_exc()}", flush=True)
    print(f"{seed - first_seed} cases, {read} read, {failed} failed")
    return failed > 0


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
