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


def measured(score: list[Row], samplers: list[Row], startup: list[Row]) -> list[Target]:
    return [*_score(score), *_samplers(samplers), *_startup(startup)]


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
    rate = {(row["problem"], row["tool"]): row["rate"] for row in rows}
    wanted = [(name, "NumPyro", 2) for name in ("poisson", "polio", "pound-dollar")]
    return [
        Target(
            f"default call: ESS/s over {tool}, {name}",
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
