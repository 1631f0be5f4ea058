"""Test the paper's claims about the sampler as a whole, and about its application."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from phmc.experiments.common.intervals import Estimate, around, mean_of, share
from phmc.experiments.report.acceptance_claims import PAPER
from phmc.experiments.report.verdicts import Claim, Part
from phmc.experiments.studies.exactness.table import LEVEL


def plainest_error(exactness: pd.DataFrame, sampler: str) -> pd.Series:
    """Return the row of the sampler's error that is largest relative to its margin of error."""
    rows = exactness[exactness["sampler"] == sampler]
    return rows.loc[(rows["error"].abs() / rows["margin"]).fillna(0).idxmax()]


def _error(exactness: pd.DataFrame, series: str) -> Part:
    row = plainest_error(exactness, PAPER)
    error = Estimate(row["error"], row["error"] - row["margin"], row["error"] + row["margin"])
    return Part(f"{series}{row['statistic']} of {row['parameter']}, N = {row['particles']}", error, 0, 0)


def exact(exactness: pd.DataFrame, noisy: pd.DataFrame) -> Claim:
    """Return the claim that the paper's PHMC is exact, which runs can refute but never prove."""
    return Claim(
        "exact",
        "PHMC as printed is a particle MCMC method, and so samples the posterior at any N.",
        f"The plainest error, of a mean in sds or of a 90% interval's coverage, "
        f"with a simultaneous {1 - LEVEL:.0%} interval",
        [_error(exactness, ""), _error(noisy, "noisier series: ")],
    )


def prior_starts(arrived: pd.DataFrame, iterations: int) -> Claim:
    row = arrived[(arrived["origin"] == "prior") & arrived["refresh"]].iloc[0]
    return Claim(
        "starts",
        "Chains can start from draws of the stated priors.",
        f"Share of chains that find the posterior in {iterations} iterations",
        [Part("prior starts", share(int(row["found"]), int(row["chains"])), least=0.5)],
    )


def _advantage(phmc: pd.Series, pmmh: pd.Series) -> Estimate:
    """Estimate the ratio of PHMC's ESS per second to PMMH's, with an interval formed on the log scale."""
    error = np.hypot(phmc["log_ess_error"], pmmh["log_ess_error"])
    logs = around(np.log(phmc["per_second"] / pmmh["per_second"]), error, min(phmc["chains"], pmmh["chains"]))
    return Estimate(*np.exp(logs).tolist())


def outperforms(efficiency: pd.DataFrame) -> Claim:
    """Return the claim that PHMC is more efficient than PMMH.

    Chains that have not mixed overstate their ESS, so a comparison counts only if its winner has mixed.
    """
    rows, parts = efficiency.set_index(["settings", "parameters", "sampler"]), []
    for settings, words in (("paper", "paper's settings"), ("tuned", "tuned")):
        for size in efficiency["parameters"].agg(["min", "max"]).unique():
            phmc, pmmh = (rows.loc[settings, size, sampler] for sampler in ("PHMC", "PMMH"))
            ratio = _advantage(phmc, pmmh)
            winner = phmc if ratio.value > 1 else pmmh
            parts.append(Part(f"{words}, {size} parameters", ratio, least=1, decisive=bool(winner["mixed"])))
    statement = "PHMC outperforms PMMH, above all with many parameters."
    return Claim("outperforms", statement, "PHMC's effective draws a CPU second, over PMMH's", parts)


def application(convergence: pd.DataFrame) -> Iterator[Claim]:
    """Yield the claims about the paper's Strava counts.

    Results on other counts are shown but decide nothing.
    """
    runs = convergence[convergence["sampler"] == PAPER].groupby("parameter", sort=False)
    yield Claim(
        "application-rate",
        "On the Strava counts the acceptance rate is 0.532.",
        "Not the paper's data: the mean over runs",
        [Part("acceptance", mean_of(runs.get_group("rho")["acceptance"]), decisive=False)],
        public=False,
    )
    yield Claim(
        "application-mixing",
        "There, rho mixes more slowly than the other two, whose autocorrelations fall within a few lags.",
        "Not the paper's data: the ESS of one thinned run",
        [Part(parameter, mean_of(rows["ess"]), decisive=False) for parameter, rows in runs],
        public=False,
    )
    skews = (
        (name, rows["q95"] + rows["q05"] - 2 * rows["median"], rows["q95"] - rows["q05"])
        for name, rows in runs
    )
    yield Claim(
        "application-shapes",
        "There, the histograms have Gaussian shapes.",
        "Not the paper's data: the 90% interval's skewness, \N{MINUS SIGN}1 to 1",
        [Part(name, mean_of(asymmetry / width), decisive=False) for name, asymmetry, width in skews],
        public=False,
    )
