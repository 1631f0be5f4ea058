"""Summaries of a worker's draws, the same for every tool."""

from typing import Any

import numpy as np
from arviz_stats.base import array_stats

from benchmarks.harness import Benchmark, Row

QUANTILES = {"q05": 0.05, "q95": 0.95}
KAPPA_MEAN = "mean(kappa)"


def scalars(draws: dict[str, Any]) -> dict[str, np.ndarray]:
    """One (chain, draw) array for each scalar parameter.

    The mean of kappa is added: the data inform it alone, so the kappas could look right while it is wrong.
    """
    found = {}
    for name, values in draws.items():
        array = np.asarray(values)
        if array.ndim == 2:
            found[name] = array
        else:
            found |= {f"{name}[{index}]": array[..., index] for index in range(array.shape[-1])}
        if name == "kappa":
            found[KAPPA_MEAN] = array.mean(axis=-1)
    return found


def mixing(draws: dict[str, np.ndarray]) -> dict[str, Any]:
    """The smallest bulk ESS, whose it is, and the largest R-hat."""
    ess = {name: float(array_stats.ess(values, method="bulk")) for name, values in draws.items()}
    worst = min(ess, key=lambda name: np.nan_to_num(ess[name]))
    r_hat = np.max([array_stats.rhat(values) for values in draws.values()])
    return {"ess": ess[worst], "worst": worst, "r_hat": float(r_hat)}


def estimates(values: np.ndarray) -> dict[str, tuple[float, float]]:
    """The mean and the quantiles of one parameter, each with its Monte Carlo standard error."""
    found = {"mean": (float(values.mean()), float(array_stats.mcse(values, method="mean")))}
    for name, level in QUANTILES.items():
        error = array_stats.mcse(values, method="quantile", prob=level)
        found[name] = (float(np.quantile(values, level)), float(error))
    return found


def add_speed(benchmark: Benchmark, problem: str, tool: str, answer: Row, **more: Any) -> None:
    """One row for all of a worker's runs: their total ESS over their total time."""
    runs = answer["runs"]
    found = [scalars(run["draws"]) for run in runs]
    mixed, seconds = [mixing(one) for one in found], [run["seconds"] for run in runs]
    ess, shown = [one["ess"] for one in mixed], list(found[0])[:5]
    benchmark.add(
        problem=problem,
        tool=tool,
        method=runs[0].get("method"),
        settings=runs[0].get("settings"),
        rate=sum(ess) / sum(seconds),
        rates=[float(f"{a / b:.3g}") for a, b in zip(ess, seconds, strict=True)],
        ess=float(np.mean(ess)),
        seconds=float(np.mean(seconds)),
        compile_seconds=answer.get("compile_seconds"),
        r_hat=max(one["r_hat"] for one in mixed),
        divergences=float(np.mean([run.get("divergences", 0) for run in runs])),
        warnings=sum(len(run.get("warnings", ())) for run in runs),
        means={name: float(f"{np.mean([one[name] for one in found]):.3g}") for name in shown},
        **more,
    )
