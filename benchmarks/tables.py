"""Rewrite the tables of docs/performance.md and the README from the result files."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from itertools import groupby
from typing import Any

from benchmarks import targets
from benchmarks.harness import RESULTS, ROOT, Row, load

PAGES = [ROOT / "docs" / "performance.md", ROOT / "README.md"]
MARKED = re.compile(r"(<!-- table: (\w+) -->\n).*?(<!-- end -->)", re.DOTALL)
SCORE_CALLS = {
    "filter": "phmc, filter alone",
    "fast": "phmc, `fast`",
    "dense": "phmc, `dense`",
    "jax": "JAX, dense, jitted",
    "particles": "`particles`, O(N²) smoother",
}
# By result file: each problem, as a reader would know it.
PROBLEMS = {
    "samplers": {
        "poisson": "Counts with an AR(1) rate, T = 100",
        "bikeshare": "The same, T = 48",
        "polio": "The same with 5 regressors, T = 168",
        "pound-dollar": "Stochastic volatility, T = 945",
        "gaussian": "Linear Gaussian, 103 parameters",
    },
    "seasonal": {
        "gas": "Trend and season, 5 states",
        "air": "The same, 13 states",
        "50 states": "The same, 50 states",
        "vans": "Seasonal counts, 12 states",
        "T = 10,000": "Counts with an AR(1) rate",
    },
    "nonlinear": {
        "ricker": "Chaotic population counts",
        "nutria": "Theta-logistic population",
        "growth": "Non-linear, the state's sign unseen",
        "leverage": "Volatility with leverage, T = 945",
        "flu": "Stochastic SIR epidemic, 12 sub-steps",
        "outliers": "Student-t level, 8 outliers in a row",
        "driven": "Non-linear, 50 parameters",
    },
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
    found = targets.measured({path.stem: load(path) for path in RESULTS.glob("*.json")})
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


def _contests(*names: str) -> Iterator[tuple[str, str, Row, list[Row]]]:
    """Each problem, its description, the default call's row, and the other tools' rows from the best down."""
    for name in names:
        rows = [row for row in _result(name)["rows"] if row.get("rate")]
        for problem, words in PROBLEMS[name].items():
            own = {row["tool"]: row for row in rows if row["problem"] == problem}
            yield problem, words, own.pop("phmc default"), sorted(own.values(), key=lambda row: -row["rate"])


def _speed() -> str:
    """A problem that the peers' benchmark ran has both of its figures from that run."""
    rerun, rows = _result("peers"), []
    elsewhere = rerun["processor"] != _result("samplers")["processor"]
    for problem, words, ours, others in _contests(*PROBLEMS):
        if again := [row for row in rerun["rows"] if row["problem"] == problem]:
            ours, others = again[0], sorted(again, key=lambda row: -row["rate"])
            words += f" (on {rerun['processor']})" if elsewhere else ""
        peers = [row for row in others if not row["tool"].startswith(("phmc", "release"))]
        best = f"{_cell(peers[0]['rate'])} ({peers[0]['tool']})" if peers else ""
        rows.append([problem, words, ours["rate"], best])
    return _table(["problem", "model", "phmc", "best peer that was run"], rows)


def _seeds(row: Row) -> str:
    return ", ".join(map(_cell, row["rates"]))


def _peers() -> str:
    rows = [
        [row["problem"], row["tool"], row["rate"], _seeds(row), row["ess"], f"{row['r_hat']:.3f}"]
        for row in _result("peers")["rows"]
    ]
    return _table(["problem", "tool", "ESS/s", "by seed", "ESS of a run", "largest R-hat"], rows)


def _guided_filters() -> str:
    def cells(row: Row) -> list[Any]:
        variance = f"{_cell(row['variance'])} ± {_cell(float(format(row['variance_error'], '.1g')))}"
        timed = row["particles"], 1000 * row["seconds"], variance, 1000 * targets.inefficiency(row)
        return [row["problem"], row["tool"], f"{row['log_likelihood']:,.1f}", *timed]

    rows = [cells(row) for pair in targets.filter_pairs(_result("guided")["rows"]) for row in pair]
    return _table(["problem", "filter", "log-likelihood", "N", "ms a run", "variance", "ms * variance"], rows)


def _guided_fits() -> str:
    rows = []
    for ours, release in targets.fit_pairs(_result("guided")["rows"]):
        theirs = [release["rate"], release["warnings"]] if release else ["", ""]
        rows.append(
            [ours["problem"], ours["rate"], _seeds(ours), ours["warnings"], *theirs, ours["yardstick"]]
        )
    header = ["problem", "ESS/s", "by seed", "warnings", "the release's ESS/s", "its warnings"]
    return _table([*header, "ESS/s on poisson, same run"], rows)


def _choices() -> str:
    rows = []
    for problem, _, ours, others in _contests("samplers", "nonlinear"):
        by_hand = {row["tool"].removeprefix("phmc "): row["rate"] for row in others if "phmc" in row["tool"]}
        best = next(iter(by_hand))
        rates = ours["rate"], by_hand["particle score"], by_hand["PMMH"]
        rows.append(
            [
                problem,
                f"`{ours['method']}`",
                *rates,
                f"{by_hand[best] / ours['rate']:.2f} ({best})",
                ours["warnings"],
            ]
        )
    header = [
        "problem",
        "the default's `method`",
        "default",
        "particle score",
        "PMMH",
        "best by hand over default",
    ]
    return _table([*header, "default's warnings"], rows)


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


def _startup() -> str:
    rows = [
        [row["cache"], row["process_seconds"], row["new_model_seconds"]] for row in _result("startup")["rows"]
    ]
    return _table(["cache", "new process, built-in model", "then a model of one's own"], rows)


def _generated() -> str:
    runs = {
        "scalar": "generated",
        "scalar, release c906dc9": "generated_release",
        "scalar, moving scales and draws": "generated_varied",
        "vector": "generated_linear",
    }
    rows = []
    for label, name in runs.items():
        ends = Counter((row["outcome"], bool(row["warnings"])) for row in _result(name)["rows"])
        judged = [ends[outcome, warned] for outcome in ("right", "wrong") for warned in (False, True)]
        rows.append([label, ends.total(), *judged, ends.total() - sum(judged)])
    outcomes = ["right", "right, warned", "**wrong, silent**", "wrong, warned", "stopped or refused"]
    return _table(["states", "problems", *outcomes], rows)


def _programs() -> str:
    rows = []
    for label, name in {"phmc": "programs", "release 9829763": "programs_release"}.items():
        counts = _result(name)["counts"]
        for kind in ("valid", "invalid"):
            ends = Counter(counts[kind])
            outcomes = [ends[one] for one in ("right", "warned or refused", "wrong", "raw exception")]
            rows.append([f"{label}, {kind} programs", ends.total(), *outcomes])
    return _table(
        ["", "programs", "right", "warned or refused", "**wrong, silent**", "**raw exception**"], rows
    )


def _compared() -> str:
    return _table(
        ["estimator, or the route that it took", "programs compared"],
        _result("programs")["counts"]["compared"].items(),
    )


def _last_release() -> str:
    def cells(row: Row) -> list[Any]:
        now, then = row["now"], row["release"]
        ours, theirs = (one["route"].partition(", N=")[0] for one in (now, then))
        ratios = now["seconds"] / then["seconds"], now["ess"] / then["ess"]
        return [row["problem"], ours, ours == theirs, *(f"{ratio:.2f}" for ratio in ratios)]

    header = ["problem", "route", "as in the release", "time over the release's", "ESS over the release's"]
    return _table(header, map(cells, _result("last_release")["rows"]))


def _calibration() -> str:
    header = ["model", "replicates", "tests", "least_p", "passes"]
    rows = ([row[name] for name in header] for row in _result("calibration")["rows"])
    return _table([name.replace("_", " ") for name in header], rows)


def _seasonal() -> str:
    def cells(row: Row) -> list[Any]:
        gap = f"{row['log_likelihood_gap']:.0e}" if "log_likelihood_gap" in row else ""
        return [
            row["problem"],
            f"`{row['method']}`",
            row["rate"],
            f"{row['compile_seconds']:.1f}",
            row["warnings"],
            gap,
        ]

    rows = [cells(row) for row in _result("seasonal")["rows"] if row["tool"] == "phmc default"]
    return _table(["problem", "`method`", "ESS/s", "compile", "warnings", "gap to statsmodels"], rows)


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


TABLES: dict[str, Callable[[], str]] = {
    "targets": _targets,
    "score": _score,
    "speed": _speed,
    "peers": _peers,
    "choices": _choices,
    "guided_filters": _guided_filters,
    "guided_fits": _guided_fits,
    "accuracy": _accuracy,
    "filter_scaling": _filter_scaling,
    "startup": _startup,
    "generated": _generated,
    "programs": _programs,
    "compared": _compared,
    "last_release": _last_release,
    "calibration": _calibration,
    "seasonal": _seasonal,
    "year": _year,
    "forecasts": _forecasts,
}


def refreshed(page: str) -> str:
    """The page with each marked table written anew."""
    return MARKED.sub(lambda found: f"{found[1]}\n{TABLES[found[2]]()}\n{found[3]}", page)


if __name__ == "__main__":
    for path in PAGES:
        path.write_text(refreshed(path.read_text(encoding="utf-8")), encoding="utf-8")
