"""Make the two files of counts from the copy of the UCI Bike Sharing data in the ISLP wheel.

pip download --no-deps islp==0.6.0
python data/extract_bikeshare.py islp-0.6.0-py3-none-any.whl
"""

import csv
import sys
import zipfile
from datetime import datetime, timedelta
from pathlib import Path

# For each file: the source's column, the name that it gets, and the first and last day of 2011.
FILES = {"bikeshare.csv": ("casual", "casual", 270, 271), "rentals.csv": ("bikers", "rentals", 192, 212)}

source = zipfile.Path(sys.argv[1], "ISLP/data/Bikeshare.csv").read_text().splitlines()
for file, (column, name, first, last) in FILES.items():
    lines = [f"time,{name}\n"]
    for row in csv.DictReader(source):
        if first <= int(row["day"]) <= last:
            time = datetime(2011, 1, 1) + timedelta(days=int(row["day"]) - 1, hours=int(row["hr"]))
            lines.append(f"{time:%Y-%m-%d %H:%M},{row[column]}\n")
    Path(__file__).with_name(file).write_text("".join(lines))
