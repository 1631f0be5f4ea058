"""Choose a structural model from the values and the time step when no --model is given, with reasons."""

import argparse
from typing import Any

import numpy as np
import pandas as pd

from phmc.errors import InputError
from phmc.language.cycles import calendar_cycles

OPTIONS = ("trend", "seasons", "evolving", "ar", "observation", "exposure")
_DAY = pd.Timedelta(days=1)
_YEARLY_HARMONICS = 4
Reasoned = tuple[Any, str]


def _observation(values: np.ndarray, exposure: str | None) -> Reasoned:
    if values.min() >= 0 and not (values % 1).any():
        if values.max() == 1 and not exposure:
            return "binomial", "every value is 0 or 1"
        return "negative_binomial", "the values are counts"
    changes = np.abs(np.diff(values))
    if values.min() > 0 and values.max() > 3 * values.min() and len(values) > 20:
        sizes = pd.Series((values[1:] + values[:-1]) / 2).rank()
        if np.ptp(changes) and sizes.corr(pd.Series(changes).rank()) > 0.3:
            return "lognormal", "the values are positive, and vary more where they are larger"
    return "normal", "the values are measurements"


def _seasons(times: pd.Index) -> Reasoned:
    if not isinstance(times, pd.DatetimeIndex) or len(times) < 3:
        return [], "the times are not dates"
    found = calendar_cycles(times)
    seasons = [
        (period, _YEARLY_HARMONICS) if name == "year" and period > 12 else period
        for name, period in found.items()
    ]
    return (
        seasons,
        f"the series shows the cycle of the {' and the '.join(found)}" if found else "no cycle is seen twice",
    )


def _spelt(name: str, value: Any) -> str:
    if name == "seasons":
        value = (
            " ".join(f"{one[0]:g}:{one[1]}" if isinstance(one, tuple) else f"{one:g}" for one in value)
            or "none"
        )
    return f"--{'no-' * (not value)}evolving" if name == "evolving" else f"--{name} {value}"


def choose(y: pd.Series | pd.DataFrame, options: argparse.Namespace) -> tuple[dict[str, Any], list[str]]:
    """Return the arguments of `Structural`, and notes that show each as an option with the reason for it."""
    if isinstance(y, pd.DataFrame):
        raise InputError(
            "a structural model takes one series. Give one --column (A+B adds), or a --model of your own."
        )
    given = {name: getattr(options, name) for name in OPTIONS if getattr(options, name) is not None}
    if "seasons" in given:
        given["seasons"] = [season for season in given["seasons"] if season]
    times = y.index
    slow = (
        not isinstance(times, pd.DatetimeIndex) or len(y) < 3 or times.to_series().diff().median() > 20 * _DAY
    )
    dated_slow = slow and isinstance(times, pd.DatetimeIndex)
    chosen = {
        "observation": _observation(y.dropna().to_numpy(), options.exposure),
        "seasons": _seasons(times),
    }
    periods = given.get("seasons", chosen["seasons"][0])
    chosen["trend"] = (
        ("slope", "steps are a month or more") if dated_slow else ("level", "it follows slow change")
    )
    chosen["ar"] = (0, "the trend holds what lasts") if slow else (1, "short spells come and go")
    if periods:
        long = dated_slow and len(y) >= 60
        chosen["evolving"] = (
            (True, "a season may change over many years") if long else (False, "the pattern is held fixed")
        )
    chosen |= {name: (value, "as given") for name, value in given.items()}
    lines = [f"  {_spelt(name, value):<32} {reason}" for name, (value, reason) in chosen.items()]
    note = "\n".join(["The model is Structural. Give any of these options to change it:", *lines])
    return {name: value for name, (value, _) in chosen.items()}, [note]
