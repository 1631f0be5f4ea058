"""Tabulate each PHMC variant's error against the exact posterior, by the number of particles."""

from collections.abc import Mapping
from typing import Any

import pandas as pd
from scipy import stats

from phmc.experiments.chains.cells import Cell
from phmc.experiments.reference.errors import references

LEVEL = 0.01


def table(spec: Mapping[str, Any], inputs: Mapping[str, Any]) -> pd.DataFrame:
    """Return the errors averaged over chains, with standard errors from the spread between chains.

    A chain that never moved after burn-in shows its start and not its target, so it is left out. `margin` is
    the half-width of Student's t interval with the Bonferroni correction: the probability that any of an
    exact sampler's errors exceeds its margin is at most `LEVEL`.
    """
    exact, rows = references(inputs["posterior"]), []
    for cell in (Cell(results, spec["burn_in"]) for name, results in inputs.items() if name != "posterior"):
        moved = cell.acceptance() > 0
        setting = {"sampler": cell.label, "particles": cell.sampler["particles"]}
        setting |= {"chains": moved.sum(), "stuck": (~moved).sum()}
        for parameter, reference in exact.items():
            for statistic, each in reference.errors(cell.draws(parameter)).items():
                errors = pd.Series(each[moved])
                found = {"error": errors.mean(), "standard_error": errors.sem()}
                rows.append({**setting, "parameter": parameter, "statistic": statistic, **found})
    frame = pd.DataFrame(rows).sort_values("particles", kind="stable", ignore_index=True)
    tests = frame.groupby("sampler")["error"].transform("size")
    frame["margin"] = frame["standard_error"] * stats.t.isf(LEVEL / 2 / tests, frame["chains"] - 1)
    return frame.assign(detected=frame["error"].abs() > frame["margin"])
