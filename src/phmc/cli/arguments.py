"""Define the options of the `phmc` commands."""

import argparse
from collections.abc import Callable
from importlib.metadata import version
from pathlib import Path

from phmc.reader.choices import CHOICES


def _at_least(smallest: int) -> Callable[[str], int]:
    def whole_number(text: str) -> int:
        if not text.isdecimal() or int(text) < smallest:
            raise argparse.ArgumentTypeError(f"{text!r} must be a whole number, {smallest} or more")
        return int(text)

    return whole_number


def _pair(text: str) -> tuple[str, str]:
    name, equals, value = text.partition("=")
    if not equals or not name.strip():
        raise argparse.ArgumentTypeError(f"{text!r} must have the form NAME=VALUE")
    return name.strip(), value


def build_parser() -> argparse.ArgumentParser:
    """Return the parser. It accepts no abbreviations, since a new option could make one ambiguous."""
    parser = argparse.ArgumentParser(
        "phmc", description="Bayesian inference for state-space models.", allow_abbrev=False
    )
    parser.add_argument("--version", action="version", version=f"phmc {version('phmc')}")
    commands = parser.add_subparsers(dest="command", required=True)
    purposes = {
        "read": "print a file's series as it is understood, as CSV",
        "fit": "fit a model to a file's series; write the draws, a summary and plots",
    }
    for name, purpose in purposes.items():
        usage = "%(prog)s FILE " + "--out DIR [--model NAME] " * (name == "fit") + "[--column NAME] [options]"
        command = commands.add_parser(
            name, help=purpose, description=purpose, usage=usage, allow_abbrev=False
        )
        command.prog = f"phmc {name}"
        command.add_argument("file", metavar="FILE", help="a CSV, TSV or xlsx file")
        if name == "fit":
            _add_model_options(command)
            _add_structure_options(command)
            _add_sampling_options(command)
        _add_series_options(command)
        _add_spelling_options(command)
    purpose = "rank saved fits to the same data by their evidence and their one-step predictions"
    _add_comparison_options(
        commands.add_parser("compare", help=purpose, description=purpose, allow_abbrev=False)
    )
    return parser


def _add_comparison_options(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add("fits", nargs="+", metavar="FIT", help="a folder that phmc fit wrote, or a saved fit")
    add("--model", action="append", type=_pair, metavar="FIT=FILE.py:CLASS", help="for a model of your own")
    add("--seed", type=_at_least(0), metavar="N", help="one seed gives the same table")
    add("--csv", action="store_true", help="print the table as CSV, with every digit")


def _add_series_options(command: argparse.ArgumentParser) -> None:
    add = command.add_argument_group("the series").add_argument
    add("--column", action="append", metavar="NAME", help="the observations; A+B adds; repeat for a vector")
    add(
        "--time", action="extend", nargs="+", metavar="NAME", help="the time's columns, or none for row order"
    )
    add(
        "--covariate",
        action="append",
        metavar="NAME[=COLUMN]",
        help="a covariate, and the column that holds it; repeat it for each element of a vector",
    )
    add("--where", action="append", type=_pair, metavar="COLUMN=VALUE", help="keep only these rows")
    add("--start", metavar="TIME", help="the first time to keep, such as 2024-01-31")
    add("--end", metavar="TIME", help="the last time to keep")
    add("--period", help="gather rows into periods: 15min, hour, 6h, day, week, month, quarter, year")
    add("--aggregate", choices=CHOICES["aggregate"], default="sum", help="over a period (default: sum)")
    add(
        "--gaps", choices=CHOICES["gaps"], help="steps with no row (default: missing); close: a row is a step"
    )
    add("--duplicates", choices=CHOICES["duplicates"], help="merge rows that have the same time")
    add("--timezone", metavar="ZONE", help="whose clock changes the times follow, such as Europe/London")


def _add_spelling_options(command: argparse.ArgumentParser) -> None:
    add = command.add_argument_group("how the file was saved, where it does not show").add_argument
    add("--date-order", choices=CHOICES["date_order"], help="what 01/02/2024 means")
    add("--weeks", choices=CHOICES["weeks"], help="how weeks are numbered: ISO, or US epidemiological")
    add("--decimal", choices=CHOICES["decimal"], metavar="MARK", help="the decimal mark: . or ,")
    add("--missing", action="append", metavar="CODE", help="a code for a missing value, such as -999")
    add("--strip", action="append", metavar="TEXT", help="a mark or a unit to take off the values")
    add("--separator", metavar="CHARACTER", help="between cells: one character, tab or space")
    add("--encoding", metavar="NAME", help="such as cp1252")
    add("--sheet", metavar="NAME", help="of a workbook")
    add("--skip-rows", action="extend", nargs="+", type=_at_least(1), metavar="ROW", help="rows to leave out")


def _add_model_options(command: argparse.ArgumentParser) -> None:
    add = command.add_argument_group("the model and the results").add_argument
    add("--model", metavar="NAME", help="built in, such as PoissonAR, or file.py:Class (default: Structural)")
    add("--out", required=True, type=Path, metavar="DIR", help="the folder for the results")
    add("--regressors", action="extend", nargs="+", metavar="COLUMN", help="for a structural or count model")
    add("--fix", action="append", type=_pair, metavar="NAME=VALUE", help="hold a parameter at a value")
    add("--forecast", type=_at_least(1), metavar="STEPS", help="forecast this many steps")


def _season(text: str) -> float | tuple[float, int] | None:
    period, _, harmonics = text.partition(":")
    try:
        return None if text == "none" else (float(period), int(harmonics)) if harmonics else float(period)
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"{text!r} must be a period such as 24 or 365.25:4, or none"
        ) from None


def _add_structure_options(command: argparse.ArgumentParser) -> None:
    add = command.add_argument_group(
        "a structural model; what is left out is chosen from the data"
    ).add_argument
    add("--trend", metavar="KIND", help="none, constant, level or slope")
    add(
        "--seasons",
        action="extend",
        nargs="+",
        type=_season,
        metavar="PERIOD[:HARMONICS]",
        help="in steps, or none",
    )
    add("--evolving", action=argparse.BooleanOptionalAction, help="let the seasons change over time")
    add("--ar", type=_at_least(0), metavar="P", help="the order of an autoregressive term")
    add(
        "--observation",
        metavar="LAW",
        help="normal, student_t, lognormal, poisson, negative_binomial or binomial",
    )
    add("--exposure", metavar="COLUMN", help="multiplies a count's mean; or a binomial's number of trials")


def _add_sampling_options(command: argparse.ArgumentParser) -> None:
    add = command.add_argument_group("sampling, which tunes itself").add_argument
    add("--seed", type=_at_least(0), metavar="N", help="one seed gives the same draws")
    add("--draws", type=_at_least(4), metavar="N", help="kept draws in each chain")
    add("--warmup", type=_at_least(0), metavar="N", help="tuning iterations in each chain")
    add("--chains", type=_at_least(1), metavar="N", help="the number of chains")
    add("--thin", type=_at_least(1), metavar="N", help="keep every Nth iteration")
    add("--cores", type=_at_least(1), metavar="N", help="chains to run at once")
    add("--no-states", action="store_true", help="save memory: keep no states, and do not plot them")
    add("--checkpoint", type=Path, metavar="DIR", help="save as it goes; the same command carries on")
