"""`phmc read`: print the series as it is understood."""

import argparse
import sys
from collections.abc import Sequence

import pandas as pd

from phmc.cli.output import tell
from phmc.cli.tables import write_csv
from phmc.errors import InputError
from phmc.reader.series import Reading, read_series

_PASSED_ON = (
    *("time", "start", "end", "period", "aggregate", "gaps", "duplicates", "timezone"),
    *("date_order", "weeks", "decimal", "missing", "strip", "separator", "encoding", "sheet", "skip_rows"),
)


def run(options: argparse.Namespace) -> int:
    """Print the series as CSV. Nothing else goes to standard output."""
    reading = read_file(options)
    y = reading.y.to_frame("value") if isinstance(reading.y, pd.Series) else reading.y
    write_csv(pd.concat([y, reading.covariates], axis=1), sys.stdout)
    return 0


def read_file(options: argparse.Namespace, needed: Sequence[str] = ()) -> Reading:
    """Read the file with the covariates that are `needed` or asked for, and print the reader's notes."""
    covariates = {name: name for name in needed}
    pairs = [text.partition("=")[::2] for text in options.covariate or ()]
    for name in dict(pairs):
        columns = list(dict.fromkeys(column or name for own, column in pairs if own == name))
        if len(columns) > 1:
            covariates.pop(name, None)
        covariates |= {
            f"{name}[{k}]" if len(columns) > 1 else name: column for k, column in enumerate(columns)
        }
    given = {name: getattr(options, name) for name in _PASSED_ON if getattr(options, name) is not None}
    where = once_each(options.where, "--where")
    reading = read_series(options.file, options.column, covariates=covariates, where=where, **given)
    for note in reading.notes:
        tell("note", note)
    return reading


def once_each(pairs: list[tuple[str, str]] | None, option: str) -> dict[str, str]:
    """Return NAME=VALUE pairs as a mapping, and refuse a name that is given two different values."""
    values: dict[str, str] = {}
    for name, value in pairs or ():
        if values.setdefault(name, value) != value:
            raise InputError(f"{option} gives {name!r} two values, {values[name]!r} and {value!r}. Give one.")
    return values
