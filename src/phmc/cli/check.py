"""The one-step check that `phmc fit` writes."""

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

_DRAWS, _VALUES = (200, 1000), 500_000  # the fewest and the most; and draws * steps in between


def _reworded(sentence: str) -> str:
    sentence = re.sub(
        r"as in Structural\(seasons=\[(.*?)\]\)", r"by adding \1 to --seasons (with no --model)", sentence
    )
    return re.sub(r"([Pp]ass (more )?particles=\d*)", r"\1 to phmc.one_step_ahead from Python", sentence)


def write_check(model: Model, fit: xr.DataTree, folder: Path, zone: tzinfo | None) -> tuple[str, list[str]]:
    """Write check.csv and check.png; returns the verdict and the warnings. A failure spares the fit."""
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
