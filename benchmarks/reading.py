"""How long `phmc.read_series` takes over 300,000 dated rows, in several spellings."""

import tempfile
import time
from pathlib import Path
from statistics import median

import numpy as np
import pandas as pd

from phmc.reader.series import read_series

ROWS, RUNS = 300_000, 3
FILES = {  # the step, the spelling of the time's columns, the separator, and whether the values are counts
    "ISO hours, counts": ("h", "%Y-%m-%d %H:%M", ",", True),
    "ISO minutes with offsets, decimals": ("min", "%Y-%m-%dT%H:%M:%S+01:00", ",", False),
    "month first with AM/PM, counts": ("h", "%m/%d/%Y %I:%M:%S %p", ",", True),
    "day first and a clock, decimal commas": ("15min", "%d.%m.%Y;%H:%M", ";", False),
    "days, decimals": ("D", "%Y-%m-%d", ",", False),
}


def file_text(step: str, spelling: str, separator: str, counts: bool) -> str:
    rng = np.random.default_rng(1)
    times = pd.date_range("1990-01-01", periods=ROWS, freq=step, unit="s").strftime(spelling)
    values = (rng.poisson(20, ROWS) if counts else rng.normal(100, 30, ROWS).round(6)).astype(str)
    header = separator.join([*["date", "time"][: spelling.count(separator) + 1], "y"])
    mark = "," if separator == ";" else "."
    rows = (f"{at}{separator}{value.replace('.', mark)}" for at, value in zip(times, values, strict=True))
    return "\n".join([header, *rows])


def main() -> None:
    print(f"Median of {RUNS} runs, in seconds: elapsed, processor")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "rows.csv")
        for name, layout in FILES.items():
            path.write_text(file_text(*layout))
            runs = []
            for _ in range(RUNS):
                began, used = time.perf_counter(), time.process_time()
                assert read_series(path, "y").y.count() == ROWS
                runs.append((time.perf_counter() - began, time.process_time() - used))
            print(f"{name:40}", *(f"{median(seconds):.2f}" for seconds in zip(*runs, strict=True)))


if __name__ == "__main__":
    main()
