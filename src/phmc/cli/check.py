"""Check a fit's one-step-ahead predictions for `phmc fit`, and write the table and the plot."""

import re
import warnings
from datetime import tzinfo
from pathlib import Path

import numpy as np
import xarray as xr
from scipy.special import logsumexp

from phmc.cli import results
from phmc.errors import InputError, SamplingWarning
from phmc.language.model import Model
from phmc.plots.checks import one_step
from phmc.posterior.one_step import one_step_ahead
from phmc.posterior.residuals import FEWEST, judged
from phmc.posterior.summaries import bands

# The check uses _VALUES / (the number of time steps) posterior draws, kept within the range _DRAWS.
_DRAWS, _VALUES = (200, 1000), 500_000


def _reworded(sentence: str) -> str:
    """Reword advice that was written for Python callers so that it suits the command line."""
    sentence = re.sub(
        r"as in Structural\(seasons=\[(.*?)\]\)", r"by adding \1 to --seasons (with no --model)", sentence
    )
    return re.sub(r"([Pp]ass (more )?particles=\d*)", r"\1 to phmc.one_step_ahead from Python", sentence)


def write_check(model: Model, fit: xr.DataTree, folder: Path, zone: tzinfo | None) -> tuple[str, list[str]]:
    """Write check.csv and check.png, and return the verdict and the warnings.

    If the predictions cannot be made, the cause is returned as a warning, so that the fit still succeeds.
    """
    draws = int(np.clip(_VALUES / fit["observed_data"].sizes["time"], *_DRAWS))
    with warnings.catch_warnings(record=True, action="always") as caught:
        try:
            ahead = one_step_ahead(model, fit, seed=int(fit.attrs["seed"]), draws=draws)
        except InputError as error:
            return "The one-step check could not be made.", [_reworded(f"One-step check: {error}")]
    doubts = [_reworded(str(one.message)) for one in caught if one.category is SamplingWarning]
    faults = ahead.attrs["faults"] = list(map(_reworded, ahead.attrs["faults"]))
    table, logs = bands(ahead["y"], 0.95), ahead["log_density"].to_numpy().reshape(-1, ahead.sizes["time"])
    table.insert(0, "observed", fit["observed_data"]["y"].to_numpy().ravel())
    table["pit"] = ahead["pit"].to_numpy().ravel()
    table["log_density"] = np.repeat(logsumexp(logs, axis=0, b=1 / len(logs)), len(table) // logs.shape[1])
    results.write_table(table, folder / "check.csv", zone)
    results.write_figure(one_step(fit, ahead), folder / "check.png")
    if (~np.isnan(judged(ahead))).sum(axis=1).max() < FEWEST:
        verdict = "The one-step check has too few predictions to judge"
    else:
        verdict = "The model fails the one-step check" if faults else "The one-step check found no fault"
    return f"{verdict}: see check.png.", [*faults, *doubts]
