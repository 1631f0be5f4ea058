"""Rewrite the tables of docs/performance.md from the result files."""

import re
from collections import Counter
from collections.abc import Callable, Iterable
from itertools import groupby
from typing import Any

from benchmarks import targets
from benchmarks.harness import RESULTS, ROOT, Row, load

PAGE = ROOT / "docs" / "performance.md"
MARKED = re.compile(r"(<!-- table: (\w+) -->\n).*?(<!-- end -->)", re.DOTALL)
SCORE_CALLS = {
    "filter": "phmc, filter alone",
    "fast": "phmc, `fast`",
    "fast, public call": "the same through `phmc.particle_filter`",
    "fast, user's copy": "the same with a user's copy of the model",
    "fast, rho 0.99": "the same at rho = 0.99",
    "fast, 8 parameters": "Gaussian model, 8 parameters",
    "fast, 103 parameters": "Gaussian model, 103 parameters",
    "dense": "phmc, `dense`",
    "jax": "JAX, dense, jitted",
    "plain loop": "plain numba double loop, without its filter",
    "particles": "`particles`, O(N²) smoother",
    "normals": "yardstick: NumPy draws T·N normals",
}


def _cell(value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "**no**"
    if isinstance(value, float):
        return f"{float(f'{value:.3g}'):,.0f}" if abs(value) >= 100 else f"{value:.3g}"
    return f"{value:,}" if isinstance(value, int) else value or ""


def _table(header: list[str], rows: Iterable[Iterable[Any]]) -> str:
    lines = [header, ["---"] * len(header), *([_cell(value) for value in row] for row in rows)]
    return "".join(f"| {' | '.join(line)} |\n" for line in lines)


def _result(name: str) -> Row:
    return load(RESULTS / f"{name}.json")


def _by(key: str, rows: list[Row]) -> list[tuple[Any, list[Row]]]:
    return [(value, list(group)) for value, group in groupby(rows, lambda row: row[key])]


def _targets() -> str:
    found = targets.measured(*(_result(name)["rows"] for name in ("score", "samplers", "startup")))
    rows = [(t.what, t.value, f"{'≥' if t.at_least else '≤'} {t.bound:,}", t.met) for t in found]
    return _table(["figure", "measured", "target", "met"], rows)


def _score() -> str:
    results = _result("score")["rows"]
    rows = []
    for call, label in SCORE_CALLS.items():
        own = [row for row in results if row["call"] == call]
        errors = [row["score_error"] for row in own if row["score_error"] is not None]
        rows.append([label, *(1000 * row["seconds"] for row in own), f"{max(errors):.0e}" if errors else ""])
    return _table(
        ["milliseconds", *(f"N = {n:,}" for n, _ in _by("particles", results)), "score error"], rows
    )


def _rate(row: Row) -> str:
    rates = row["rates"]
    return _cell(row["rate"]) + (f" ({_cell(min(rates))} to {_cell(max(rates))})" if len(rates) > 1 else "")


def _samplers() -> str:
    def cells(row: Row) -> list[Any]:
        if row["rate"] is None:
            return ["not run", "", f"about {_cell(row['projected_seconds'])}", "", "", ""]
        rate = _rate(row)
        compiling = f"{max(row['compile_seconds'], 0):.1f}"
        return [rate, row["ess"], row["seconds"], compiling, f"{row['r_hat']:.3f}", round(row["divergences"])]

    header = ["problem", "tool", "settings", "ESS/s", "ESS", "seconds", "compile", "R-hat", "divergent"]
    rows = _result("samplers")["rows"]
    return _table(header, ([row["problem"], row["tool"], row["settings"], *cells(row)] for row in rows))


def _accuracy() -> str:
    rows = []
    for problem, runs in _by("problem", _result("accuracy")["rows"]):
        furthest = max(runs, key=lambda run: run["gap"])
        mixing = f"{max(run['r_hat'] for run in runs):.4f}", min(run["ess"] for run in runs)
        gap = f"{furthest['gap']:.2f} (`{furthest['furthest']}`)", sum(run["compared"] for run in runs)
        passed = f"{sum(run['passed'] for run in runs)} of {len(runs)}"
        rows.append([problem, furthest["reference"], *mixing, *gap, passed])
    header = [
        "problem",
        "reference",
        "largest R-hat",
        "least ESS",
        "largest gap",
        "comparisons",
        "seeds passed",
    ]
    return _table(header, rows)


def _filter_scaling() -> str:
    rows = [row for row in _result("scaling")["rows"] if row["call"] != "sample"]
    cells = [
        [call, *(f"{_cell(row['seconds'])} s, {row['megabytes']:,.0f} MB" for row in own)]
        for call, own in _by("call", sorted(rows, key=lambda row: row["call"]))
    ]
    return _table(["one filter run", *(f"T = {steps:,}" for steps, _ in _by("steps", rows))], cells)


def _chain_scaling() -> str:
    rows = [
        [
            row["steps"],
            row["particles"],
            row["draws"],
            str(row["states"]),
            row["seconds"],
            round(row["megabytes"]),
        ]
        for row in _result("scaling")["rows"]
        if row["call"] == "sample"
    ]
    return _table(["T", "N", "draws", "`states`", "seconds", "MB"], rows)


def _startup() -> str:
    rows = [
        [row["cache"], row["process_seconds"], row["new_model_seconds"]] for row in _result("startup")["rows"]
    ]
    return _table(["cache", "new process, built-in model", "then a model of one's own"], rows)


def _generated() -> str:
    runs = {
        "scalar": "generated",
        "scalar, release c906dc9": "generated_release",
        "vector": "generated_linear",
    }
    rows = []
    for label, name in runs.items():
        ends = Counter((row["outcome"], bool(row["warnings"])) for row in _result(name)["rows"])
        judged = [ends[outcome, warned] for outcome in ("right", "wrong") for warned in (False, True)]
        rows.append([label, ends.total(), *judged, ends.total() - sum(judged)])
    outcomes = ["right", "right, warned", "**wrong, silent**", "wrong, warned", "stopped or refused"]
    return _table(["states", "problems", *outcomes], rows)


def _calibration() -> str:
    header = ["model", "replicates", "tests", "least_p", "passes"]
    rows = ([row[name] for name in header] for row in _result("calibration")["rows"])
    return _table([name.replace("_", " ") for name in header], rows)


def _seasonal() -> str:
    def cells(row: Row) -> list[Any]:
        compiling = row["compile_seconds"] and f"{row['compile_seconds']:.1f}"
        gap = f"{row['log_likelihood_gap']:.0e}" if "log_likelihood_gap" in row else ""
        return [row["problem"], row["tool"], row["method"], _rate(row), compiling, row["warnings"], gap]

    rows = [cells(row) for row in _result("seasonal")["rows"] if "rate" in row]
    return _table(["problem", "tool", "`method`", "ESS/s", "compile", "warnings", "gap to statsmodels"], rows)


def _year() -> str:
    (row,) = (row for row in _result("seasonal")["rows"] if row["problem"] == "year")
    cells = [row["seconds"], row["megabytes"], row["ess"], row["warnings"]]
    return _table(["seconds", "MB", "least ESS", "warnings"], [cells])


def _forecasts() -> str:
    rows = []
    for origin, runs in _by("origin", _result("forecasts")["rows"]):
        by_tool = {run["tool"]: run for run in runs}
        ours, prophet = by_tool["phmc"], min(run["crps"] for run in runs if "Prophet" in run["tool"])
        errors = ours["error"], by_tool["the week before"]["error"]
        scores = ours["crps"], prophet, by_tool["MSTL"]["crps"]
        place = ours["file"].partition("_")[0].title().replace("ue", "ü")
        rows.append([place, origin[:16], *errors, *scores, f"{ours['coverage']:.1%}", len(ours["warnings"])])
    header = ["counter", "origin", "error", "error, the week before", "CRPS", "CRPS, Prophet", "CRPS, MSTL"]
    return _table([*header, "95% band covers", "warnings"], rows)


def _machines() -> str:
    rows = []
    for name in ("score", "samplers", "accuracy", "scaling", "startup", "seasonal", "forecasts"):
        result = _result(name)
        versions = "; ".join(
            ", ".join(f"{package} {version}" for package, version in environment.items())
            for environment in result["versions"].values()
        )
        software = f"Python {result['python']}; {versions}"
        rows.append([f"`{name}`", result["date"], result["cpu_seconds"], result["processor"], software])
    return _table(["benchmark", "date", "CPU seconds", "processor", "versions"], rows)


TABLES: dict[str, Callable[[], str]] = {
    "targets": _targets,
    "score": _score,
    "samplers": _samplers,
    "accuracy": _accuracy,
    "filter_scaling": _filter_scaling,
    "chain_scaling": _chain_scaling,
    "startup": _startup,
    "generated": _generated,
    "calibration": _calibration,
    "seasonal": _seasonal,
    "year": _year,
    "forecasts": _forecasts,
    "machines": _machines,
}


def refreshed(page: str) -> str:
    """The page with each marked table written anew."""
    return MARKED.sub(lambda found: f"{found[1]}\n{TABLES[found[2]]()}\n{found[3]}", page)


if __name__ == "__main__":
    PAGE.write_text(refreshed(PAGE.read_text(encoding="utf-8")), encoding="utf-8")
