"""The project's speed targets, each worked out from the benchmarks' rows."""

from typing import NamedTuple

from benchmarks.harness import Row


class Target(NamedTuple):
    what: str
    value: float
    bound: float
    at_least: bool

    @property
    def met(self) -> bool:
        return self.value >= self.bound if self.at_least else self.value <= self.bound


# R packages, measured on another machine, where the release made 2,000 effective draws a second on poisson.
# Each is good to about 1.5 times: its rate there, and the lead that is aimed at.
_ELSEWHERE = {
    "gas": ("bssm", 115, 5),
    "vans": ("bssm", 9.4, 10),
    "leverage": ("stochvol", 14, 10),
    "flu": ("pomp", 1.2, 50),
}
_THEIR_YARDSTICK, _POMP_NANOSECONDS, _FLU_SUBSTEPS = 2000, 180, 14 * 12


def measured(results: dict[str, Row]) -> list[Target]:
    score, samplers, seasonal, nonlinear, startup = (
        results[name]["rows"] for name in ("score", "samplers", "seasonal", "nonlinear", "startup")
    )
    peers = [*_samplers(samplers), *_elsewhere(seasonal), *_elsewhere(nonlinear)]
    return [
        *peers,
        *_nonlinear(nonlinear, results["nonlinear"]["particles"]),
        *_score(score),
        *_startup(startup),
    ]


def _rates(rows: list[Row]) -> dict[tuple[str, str], float]:
    return {(row["problem"], row["tool"]): row["rate"] for row in rows if row.get("rate")}


def _elsewhere(rows: list[Row]) -> list[Target]:
    rate = _rates(rows)
    scale = rate["poisson", "release"] / _THEIR_YARDSTICK
    return [
        Target(
            f"ESS/s over {peer}, scaled, {name}", rate[name, "phmc default"] / (theirs * scale), least, True
        )
        for name, (peer, theirs, least) in _ELSEWHERE.items()
        if (name, "phmc default") in rate
    ]


def _nonlinear(rows: list[Row], particles: int) -> list[Target]:
    rate, (short, long) = _rates(rows), (row for row in rows if row["problem"] == "flu filter")
    theirs = _POMP_NANOSECONDS * _THEIR_YARDSTICK / rate["poisson", "release"]
    ours = 1e9 * long["filter_seconds"] / (particles * _FLU_SUBSTEPS)
    wanted = [("ricker", "release", 10), ("growth", "release", 4), ("driven", "phmc PMMH", 10)]
    return [
        Target("the filter's speed over pomp's, scaled, flu", theirs / ours, 3, True),
        *(
            Target(f"ESS/s over {tool}, {name}", rate[name, "phmc default"] / rate[name, tool], least, True)
            for name, tool, least in wanted
        ),
        Target(
            "compile time of 100 sub-steps over 1",
            long["compile_seconds"] / short["compile_seconds"],
            1.5,
            False,
        ),
    ]


def _score(rows: list[Row]) -> list[Target]:
    seconds = {(row["call"], row["particles"]): row["seconds"] for row in rows}

    def ratio(call: str, other: str) -> float:
        return seconds[call, 500] / seconds[other, 500]

    growth = seconds["fast, rho 0.99", 2000] / seconds["fast, rho 0.99", 500]
    parameters = ratio("fast, 103 parameters", "fast, 8 parameters")
    return [
        Target("`fast`: speed over JAX", ratio("jax", "fast"), 80, True),
        Target("`fast`: speed over `particles`", ratio("particles", "fast"), 5000, True),
        Target("`dense`: speed over the plain loop", ratio("plain loop", "dense"), 5, True),
        Target("`fast`: time over the yardstick", ratio("fast", "normals"), 2.5, False),
        Target("`fast`: time with 103 parameters over 8", parameters, 1.3, False),
        Target("`fast` at rho = 0.99: time at N = 2,000 over 500 (4 is linear)", growth, 5, False),
        Target(
            "a user's copy of a model: time over the built-in", ratio("fast, user's copy", "fast"), 1.1, False
        ),
    ]


def _samplers(rows: list[Row]) -> list[Target]:
    """A problem that was not run, for want of its file or of time, has no line."""
    rate = _rates(rows)
    wanted = [(name, "NumPyro", 2) for name in ("poisson", "polio", "pound-dollar")]
    return [
        Target(
            f"ESS/s over {tool}, {name}",
            rate[name, "phmc default"] / rate[name, tool],
            least,
            True,
        )
        for name, tool, least in [*wanted, ("poisson", "particles PMMH", 200)]
        if rate.get((name, tool))
    ]


def _startup(rows: list[Row]) -> list[Target]:
    cold, warm = rows
    return [
        Target("seconds to start sampling, warm cache", warm["process_seconds"], 4, False),
        Target("seconds for a new model, first time", cold["new_model_seconds"], 10, False),
        Target("seconds for a new model, later", warm["new_model_seconds"], 1, False),
    ]
