"""Write tables as CSV that is safe to open in a spreadsheet."""

import csv
import math
from typing import TextIO

import pandas as pd

from phmc.reader.timeline import time_labels
from phmc.spreadsheet import as_text


def write_csv(table: pd.DataFrame, file: TextIO) -> None:
    """Write a table with its index: times in ISO form, counts without a point, missing values blank."""
    flat = table.index.to_frame(index=False).join(
        table.set_axis(range(table.shape[1]), axis=1).reset_index(drop=True)
    )
    columns = [
        time_labels(pd.Index(cells)) if cells.dtype.kind == "M" else map(_cell, cells.tolist())
        for _, cells in flat.items()
    ]
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(map(_cell, [*table.index.names, *table.columns]))
    writer.writerows(zip(*columns, strict=True))


def _cell(value: object) -> str:
    if isinstance(value, str):
        return as_text(value)
    if isinstance(value, float):
        return "" if math.isnan(value) else repr(value + 0.0).removesuffix(".0")
    return str(value)
