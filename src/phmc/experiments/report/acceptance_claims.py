"""Test the paper's claims about acceptance rates, on its own sampler at stationarity.

The chains start from exact posterior draws, so no verdict rests on our starting values. Every row of a table
comes from chains of its own, so the rows are independent. A reading is one way to fill in what the paper
leaves open about figure 4: the prior of kappa, the series or the starts.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from phmc.experiments.common.intervals import Estimate, around
from phmc.experiments.report.verdicts import Claim, Part

PAPER = "PHMC (paper)"
SAMPLERS = {"PHMC": PAPER, "PMMH": "PMMH"}
LITTLE = 0.05  # A change in an acceptance rate that counts as none.
CHANGE = "At stationarity: change in the rate"


def difference(first: pd.DataFrame, second: pd.DataFrame, among: int = 1) -> Estimate:
    """Estimate the mean rate of the rows `second` less that of `first`, as one of `among` comparisons."""
    error = np.hypot(*(np.linalg.norm(rows["standard_error"]) / len(rows) for rows in (first, second)))
    chains = min(first["chains"].min(), second["chains"].min())
    return around(second["acceptance"].mean() - first["acceptance"].mean(), error, chains, among)


def _at(rows: pd.DataFrame, **settings: object) -> pd.DataFrame:
    return rows[(rows[list(settings)] == pd.Series(settings)).all(axis=1)]


def _across(rows: pd.DataFrame, setting: str, among: int = 1) -> Estimate:
    """Estimate the change in the rate from the setting's least value to its greatest."""
    first, last = (rows[rows[setting] == end] for end in rows[setting].agg(["min", "max"]))
    return difference(first, last, among)


def _lead(rows: pd.DataFrame, size: int, among: int = 1) -> Estimate:
    """Estimate PHMC's acceptance rate less PMMH's, with `size` parameters."""
    pmmh, phmc = (_at(rows, sampler=name, parameters=size) for name in ("PMMH", PAPER))
    return difference(pmmh, phmc, among)


def by_particles(fig2: pd.DataFrame) -> Iterator[Claim]:
    rows = _at(fig2, sampler=PAPER).sort_values("particles")
    if len(particles := rows["particles"].tolist()) < 2:
        return
    rise = Part(f"N = {particles[0]} to {particles[-1]}", _across(rows, "particles"), least=0)
    yield Claim("rises", "Acceptance rises with the number of particles.", CHANGE, [rise])
    last = Part(f"N = {particles[-2]} to {particles[-1]}", _across(rows[-2:], "particles"), -LITTLE, LITTLE)
    yield Claim("levels", "With many particles, acceptance changes little.", CHANGE, [last])


def by_trajectory(fig3: pd.DataFrame) -> Iterator[Claim]:
    yield Claim(
        "trajectory",
        "Larger steps, and more steps, lower acceptance.",
        f"{CHANGE} from the least to the greatest, averaged over the other setting",
        [
            Part(setting.replace("_", " "), _across(fig3, setting), most=0)
            for setting in ("step_size", "steps")
        ],
    )
    rows = fig3.sort_values(["step_size", "steps"])
    if len(others := rows[1:]):
        yield Claim(
            "corner",
            "Acceptance is highest when both are low.",
            "At stationarity: the rate at the least of both, less the highest other rate",
            [
                Part(
                    "lead", difference(others.nlargest(1, "acceptance"), rows[:1], len(others)), least=-LITTLE
                )
            ],
        )


def contrasts(readings: pd.DataFrame) -> pd.DataFrame:
    """Tabulate, for each reading, each sampler's change in rate with dimension and PHMC's lead at each end.

    The intervals are simultaneous over the readings, so that trying many cannot by itself find a trend.
    """
    found, among = [], readings["reading"].nunique()
    fewest, most = readings["parameters"].agg(["min", "max"])
    for reading, rows in readings.groupby("reading", sort=False):
        estimates = {
            name: _across(_at(rows, sampler=one), "parameters", among) for name, one in SAMPLERS.items()
        }
        estimates |= {"fewest": _lead(rows, fewest, among), "most": _lead(rows, most, among)}
        common = {"reading": reading, "stationary": rows["stationary"].all()}
        found += [{**common, "contrast": name, **one._asdict()} for name, one in estimates.items()]
    return pd.DataFrame(found)


def by_dimension(fig4: pd.DataFrame, readings: pd.DataFrame) -> Iterator[Claim]:
    """Yield the claims about figure 4, judged on our reading and on the one most favourable to each claim.

    So a claim that any reading at stationarity supports holds at least in part.
    """
    sizes, others = sorted(fig4["parameters"].unique()), contrasts(readings).query("stationary")

    def kindest(contrast: str, sign: int) -> Estimate:
        rows = _at(others, contrast=contrast)
        surest = rows["lower"].idxmax() if sign > 0 else rows["upper"].idxmin()
        return Estimate(*rows.loc[surest, list(Estimate._fields)])

    leads = [Part(f"{size} parameters", _lead(fig4, size), least=0) for size in sizes]
    for end, size in (("fewest", sizes[0]), ("most", sizes[-1])):
        leads.append(Part(f"{size}, kindest reading", kindest(end, 1), least=0))
    measure = "At stationarity: PHMC's rate less PMMH's"
    yield Claim("above-pmmh", "PHMC accepts more often than PMMH.", measure, leads)
    falls = [
        Part(name, _across(_at(fig4, sampler=one), "parameters"), most=0) for name, one in SAMPLERS.items()
    ]
    falls += [Part(f"{name}, kindest reading", kindest(name, -1), most=0) for name in SAMPLERS]
    measure = f"{CHANGE} from {sizes[0]} to {sizes[-1]} parameters"
    yield Claim("falls", "Acceptance falls as the parameters grow in number.", measure, falls)
