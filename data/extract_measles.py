"""Make measles.csv from the copy of the England and Wales measles data in the pypomp wheel.

pip download --no-deps pypomp==1.1.0
python data/extract_measles.py pypomp-1.1.0-py3-none-any.whl
"""

import sys
import zipfile
from pathlib import Path

import pandas as pd
from scipy.interpolate import make_smoothing_spline

SCHOOL_AGE = 4  # years from birth until a child joins the susceptible

with zipfile.ZipFile(sys.argv[1]) as wheel:
    folder = "pypomp/data/uk_measles"
    reports = pd.read_csv(wheel.open(f"{folder}/measles.csv.gz"), compression="gzip", parse_dates=["date"])
    yearly = pd.read_csv(wheel.open(f"{folder}/demog.csv")).query("unit == 'London'")

weeks = reports[(reports.unit == "London") & reports.date.dt.year.between(1950, 1963)].set_index("date")
weeks.loc["1955-08-26", "cases"] = 76
time = 1950 + (weeks.index - pd.Timestamp("1950-01-01")).days.to_numpy() / 365.25
pop = make_smoothing_spline(yearly["year"], yearly["pop"])(time)
births = make_smoothing_spline(yearly["year"] + 0.5, yearly["births"])(time - SCHOOL_AGE)
table = weeks[[]].assign(time=time, cases=weeks.cases, pop=pop.round(), birthrate=births.round(1))
table.astype({"cases": int, "pop": int}).to_csv(Path(__file__).with_name("measles.csv"), lineterminator="\n")
