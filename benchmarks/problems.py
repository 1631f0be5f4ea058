"""The five problems, as plain data that any worker can take."""

import hashlib
import json
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.harness import ROOT, command_line

POISSON = ["rho", "sigma_h", "alpha"]
POISSON_HELP = "CSV with counts in a column y (default: simulated)"
POLIO_COVARIATES = ["trend", "cos12", "sin12", "cos6", "sin6"]


@dataclass(frozen=True)
class Problem:
    """A series and the model to fit to it. Each worker writes the `family` in its own tool's language."""

    name: str
    family: str
    parameters: list[str]
    source: str
    y: list[float]
    covariates: dict[str, list[float]] = field(default_factory=dict)

    @property
    def digest(self) -> str:
        """Names the data, so that a stored reference is never used for another series."""
        return hashlib.sha256(json.dumps([self.family, self.y, self.covariates]).encode()).hexdigest()[:12]


def from_command_line(description: str | None) -> tuple[Path, list[Problem]]:
    """The folder for the result, and the problems that the options name."""
    parser = command_line(description)
    parser.add_argument("--poisson", type=Path, help=POISSON_HELP)
    parser.add_argument("--gaussian", type=Path, help="CSV with a column y (default: simulated)")
    parser.add_argument("--polio", type=Path, help=f"CSV with columns cases, {', '.join(POLIO_COVARIATES)}")
    parser.add_argument("--pound-dollar", type=Path, help="CSV with a column return_pct_demeaned")
    parser.add_argument("--only", nargs="+", metavar="PROBLEM", help="run these problems alone")
    options = parser.parse_args()
    return options.out, chosen(
        options.poisson, options.gaussian, options.polio, options.pound_dollar, options.only
    )


def chosen(
    poisson: Path | None = None,
    normal: Path | None = None,
    polio: Path | None = None,
    pound_dollar: Path | None = None,
    only: list[str] | None = None,
) -> list[Problem]:
    """The problems that the options ask for. Polio and pound/dollar run only if their file is given."""
    bikes = ROOT / "data" / "bikeshare.csv"
    problems = [
        counts(poisson),
        _read("bikeshare", "poisson", POISSON, bikes, "casual"),
    ]
    if polio:
        names = [*POISSON, "beta"]
        problems.append(_read("polio", "poisson", names, polio, "cases", *POLIO_COVARIATES))
    if pound_dollar:
        names = ["mu", "phi", "sigma"]
        problems.append(_read("pound-dollar", "volatility", names, pound_dollar, "return_pct_demeaned"))
    problems.append(gaussian(normal))
    known = [problem.name for problem in problems]
    if unknown := set(only or []) - set(known):
        raise SystemExit(f"--only {' '.join(sorted(unknown))}: with these files, choose from {known}")
    return [problem for problem in problems if problem.name in (only or known)]


def counts(path: Path | None, steps: int = 100) -> Problem:
    """The paper's Poisson model; without a file, simulated at rho 0.8, sigma_h 0.4 and alpha 0.5."""
    if path:
        return _read("poisson", "poisson", POISSON, path, "y")
    rng = np.random.default_rng(1)
    y = rng.poisson(np.exp(0.5 + _autoregression(rng, steps, rho=0.8, sigma=0.4, drift=0.0)))
    return Problem("poisson", "poisson", POISSON, "simulated", y.astype(float).tolist())


def gaussian(path: Path | None) -> Problem:
    """The paper's Gaussian model with d = 100; without a file, simulated at the paper's values."""
    names = ["kappa", "sigma_y", "sigma_h", "rho"]
    if path:
        return _read("gaussian", "gaussian", names, path, "y")
    rng = np.random.default_rng(1)
    y = rng.normal(_autoregression(rng, 100, rho=0.8, sigma=0.2, drift=0.5), 0.25)
    return Problem("gaussian", "gaussian", names, "simulated", y.tolist())


def _autoregression(
    rng: np.random.Generator, steps: int, rho: float, sigma: float, drift: float
) -> np.ndarray:
    """Simulated here, not by phmc, so that a change to its generator leaves the problems as they are."""
    h = sigma * rng.standard_normal(steps)
    h[0] /= np.sqrt(1 - rho**2)
    for t in range(1, steps):
        h[t] += drift + rho * h[t - 1]
    return h


def _read(name: str, family: str, parameters: list[str], path: Path, *columns: str) -> Problem:
    """The series in the first of `columns`, with the others as covariates."""
    try:
        table = pd.read_csv(path, usecols=list(columns), dtype=float)
    except (OSError, ValueError) as error:
        raise SystemExit(f"{path}: the {name} problem needs a CSV file of {columns}: {error}") from None
    if table.empty or table.isna().any(axis=None):
        raise SystemExit(f"{path}: the peers take no missing values; give a number in every row of {columns}")
    covariates = {column: table[column].tolist() for column in columns[1:]}
    return Problem(name, family, parameters, path.name, table[columns[0]].tolist(), covariates)
