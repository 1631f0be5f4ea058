"""Make bikeshare.csv from the copy of the UCI Bike Sharing data in the ISLP wheel.

pip download --no-deps islp==0.6.0
python data/extract_bikeshare.py islp-0.6.0-py3-none-any.whl > data/bikeshare.csv
"""

import csv
import sys
import zipfile
from datetime import datetime, timedelta

DAYS_OF_2011 = (270, 271)

print("time,casual")
for row in csv.DictReader(zipfile.Path(sys.argv[1], "ISLP/data/Bikeshare.csv").read_text().splitlines()):
    if int(row["day"]) in DAYS_OF_2011:
        time = datetime(2011, 1, 1) + timedelta(days=int(row["day"]) - 1, hours=int(row["hr"]))
        print(f"{time:%Y-%m-%d %H:%M},{row['casual']}")
