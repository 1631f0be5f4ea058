"""Write every number and verdict in the report to `findings.json`, and the claims alone to `claims.csv`."""

import json
from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from phmc.cache.ledger import history
from phmc.cache.results import Result
from phmc.experiments.chains.jobs import REPLAYED
from phmc.experiments.common.mixing import MIXED
from phmc.experiments.report import acceptance_claims, sampler_claims, score_claims
from phmc.experiments.report.verdicts import Claim
from phmc.experiments.studies.calibration.table import outcomes
from phmc.experiments.studies.exactness.table import LEVEL
from phmc.experiments.studies.growth.table import exponent
from phmc.experiments.studies.prior_starts.table import FOUND, arrivals

FORMAT = 1
_DIGITS = 6
EXACTNESS = ("exactness", "exactness_noisy")
# Tables that are copied in full.
WHOLE = ("stationarity", "readings", "efficiency", "convergence", "run_times")
Tables = Mapping[str, pd.DataFrame]


def _tables(stamps: Sequence[Result]) -> dict[str, pd.DataFrame]:
    files = (Path(output) for stamp in stamps for output in stamp.meta["outputs"])
    return {file.stem: pd.read_csv(file) for file in files if file.suffix == ".csv"}


def _records(table: pd.DataFrame) -> list[dict[str, Any]]:
    """Return the table's rows as JSON values, with None for a missing or infinite number."""
    return json.loads(table.to_json(orient="records", double_precision=15))


def _rounded(number: str) -> float:
    """Round off the last digits, which differ between processors and must not show in a committed file."""
    return float(f"{float(number):.{_DIGITS}g}")


def _replays(chains: Sequence[Result]) -> dict[str, Any]:
    counts = Counter(history(result.replay) for result in chains if result.replay)
    groups = [{"count": count, "history": words} for words, count in counts.items()]
    files = pd.DataFrame(
        {"rule": one.meta["name"].partition("/")[0], "replayed": bool(one.replay)} for one in chains
    )
    rules = files.groupby("rule", sort=False)["replayed"].agg(files="size", replayed="sum").reset_index()
    return {"of": len(chains), "share": REPLAYED, "groups": groups, "rules": _records(rules)}


def _claims(tables: Tables, inputs: Mapping[str, Any], arrived: pd.DataFrame) -> list[Claim]:
    stationary = dict(list(tables["stationarity"].groupby("figure")))
    return [
        *score_claims.by_particles(inputs["scores"]),
        *score_claims.by_length(tables["growth"]),
        sampler_claims.exact(tables["exactness"], tables["exactness_noisy"]),
        sampler_claims.prior_starts(arrived, inputs["moves"].spec["iterations"]),
        *acceptance_claims.by_particles(stationary["fig2"]),
        *acceptance_claims.by_trajectory(stationary["fig3"]),
        *acceptance_claims.by_dimension(stationary["fig4"], tables["readings"]),
        sampler_claims.outperforms(tables["efficiency"]),
        *sampler_claims.application(tables["convergence"]),
    ]


def _exponents(growth: pd.DataFrame) -> pd.DataFrame:
    """Estimate the variance's exponent in T at the least and the greatest N, and in N at the greatest T."""
    views = {
        "few": (growth["particles"] == growth["particles"].min(), "length"),
        "many": (growth["particles"] == growth["particles"].max(), "length"),
        "particles": (growth["length"] == growth["length"].max(), "particles"),
    }
    return pd.DataFrame(
        {"view": view, "estimator": estimator, "parameter": parameter, **exponent(rows, against)._asdict()}
        for view, (chosen, against) in views.items()
        for (estimator, parameter), rows in growth[chosen].groupby(["estimator", "parameter"], sort=False)
    )


def _biases(growth: pd.DataFrame, runs: int) -> pd.DataFrame:
    """Estimate each score estimator's root mean square bias over the series, at the greatest T and N.

    The sign of a bias varies with the series, so its square is averaged, less its Monte Carlo variance.
    """
    rows = growth[(growth[["length", "particles"]] == growth[["length", "particles"]].max()).all(axis=1)]
    rows = rows.assign(bias=rows["bias"] ** 2 - rows["variance"] / runs)
    return (rows.groupby(["estimator", "parameter"], sort=False)["bias"].mean().clip(0) ** 0.5).reset_index()


def _medians(rates: pd.DataFrame) -> pd.DataFrame:
    """Return, for each setting of figure 2, 3 or 4, the median rate and the number of stuck chains."""
    groups = rates.groupby(["sampler", "parameters", "particles", "step_size", "steps"], sort=False)
    return groups["acceptance"].agg(median="median", stuck=lambda rate: (rate == 0).sum()).reset_index()


def _costs(inputs: Mapping[str, Any]) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "name": label.removeprefix("cost of "),
            "cpu_seconds": sum(one.meta["cpu_seconds"] for one in results),
        }
        for label, results in inputs.items()
        if label.startswith("cost of ")
    )


def run(spec: Mapping[str, Any], inputs: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    tables, arrived = _tables(inputs["tables"]), arrivals(inputs["moves"], inputs["posterior"])
    claims = pd.DataFrame(row for claim in _claims(tables, inputs, arrived) for row in claim.rows())
    claims.to_csv(folder / "claims.csv", index=False, float_format="%.4g")
    samplers = tables["exactness"]["sampler"].unique()
    frames = {
        "claims": claims,
        "arrivals": arrived,
        "plainest": pd.DataFrame(
            {"table": name, **sampler_claims.plainest_error(tables[name], sampler)}
            for name in EXACTNESS
            for sampler in samplers
        ),
        "contrasts": acceptance_claims.contrasts(tables["readings"]),
        "exponents": _exponents(tables["growth"]),
        "biases": _biases(tables["growth"], spec["config"]["studies"]["scores"]["runs"]),
        "calibration": outcomes(tables["uniformity"]),
        "costs": _costs(inputs),
        **{name: _medians(tables[name]) for name in ("fig2", "fig3", "fig4")},
        **{name: tables[name] for name in (*EXACTNESS, *WHOLE)},
    }
    findings = {
        "format": FORMAT,
        **spec,
        "replays": _replays(inputs["chains"]),
        **{name: _records(frame) for name, frame in frames.items()},
        "rules": {"mixed": MIXED, "found": FOUND, "level": LEVEL},
        "ranked": inputs["cost of calibration"][0].spec,
        "warned": sum(int((result["warnings"] > 0).sum()) for result in inputs["cost of calibration"]),
        "quadrature_error": max(
            float((inputs[name]["mean_error"] / inputs[name]["sd"]).max())
            for name in ("posterior", "noisy posterior")
        ),
        "mode_replayed": bool(inputs["mode"].replay),
        "versions": inputs["scores"].meta["versions"],
    }
    rounded = json.loads(json.dumps(findings, allow_nan=False), parse_float=_rounded)
    (folder / "findings.json").write_text(json.dumps(rounded, indent=1))
    return {}
