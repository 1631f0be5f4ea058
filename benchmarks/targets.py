"""The project's speed targets, each worked out from the benchmarks' rows."""

from collections.abc import Iterator
from typing import NamedTuple

from benchmarks.harness import LAST_RELEASE, RELEASE, Row

HARD = ("measles", "lynx_hare", "lorenz", "bearings", "track", "city")


class Target(NamedTuple):
    what: str
    value: float
    bound: float
    at_least: bool

    @property
    def met(self) -> bool:
        return self.value >= self.bound if self.at_least else self.value <= self.bound


def measured(results: dict[str, Row]) -> list[Target]:
    parts = {
        "samplers": _samplers,
        "peers": _peers,
        "nonlinear": _nonlinear,
        "guided": _guided,
        "score": _score,
        "startup": _startup,
    }
    return [target for name, part in parts.items() for target in part(results[name]["rows"])]


def _rates(rows: list[Row]) -> dict[tuple[str, str], float]:
    return {(row["problem"], row["tool"]): row["rate"] for row in rows if row.get("rate")}


def _peers(rows: list[Row]) -> list[Target]:
    """Each is against the fastest form of the peers named. A problem whose peer was skipped has no line."""
    rate, found = _rates(rows), []
    wanted = [
        ("pound-dollar", ("stochvol", "NumPyro"), 10),
        ("leverage", ("stochvol",), 10),
        ("flu", ("pypomp PMMH",), 20),
    ]
    for name, peers, least in wanted:
        if all((name, peer) in rate for peer in peers):
            best = max(
                value for (problem, tool), value in rate.items() if problem == name and tool.startswith(peers)
            )
            whom = f"the better of {' and '.join(peers)}" if len(peers) > 1 else peers[0]
            found.append(Target(f"ESS/s over {whom}, {name}", rate[name, "phmc default"] / best, least, True))
    return found


def _nonlinear(rows: list[Row]) -> list[Target]:
    rate, (short, long) = _rates(rows), (row for row in rows if row["problem"] == "flu filter")
    wanted = [("ricker", "release", 10), ("growth", "release", 4), ("driven", "phmc PMMH", 10)]
    return [
        *(
            Target(
                f"ESS/s over {tool.replace('release', f'release {RELEASE}')}, {name}",
                rate[name, "phmc default"] / rate[name, tool],
                least,
                True,
            )
            for name, tool, least in wanted
        ),
        Target(
            "compile time of 100 sub-steps over 1",
            long["compile_seconds"] / short["compile_seconds"],
            1.5,
            False,
        ),
    ]


def inefficiency(row: Row) -> float:
    """A filter's seconds times the variance of its log-likelihood: about the time to bring that to 1."""
    return row["seconds"] * row["variance"]


def filter_pairs(rows: list[Row]) -> Iterator[tuple[Row, Row]]:
    """For each hard model, the row of the guided filter and that of the best filter to compare it with."""
    filters = [row for row in rows if row["part"] == "filter"]
    for name in HARD:
        own = {row["tool"]: row for row in filters if row["problem"] == name}
        if "guided" in own:
            yield own.pop("guided"), min(own.values(), key=inefficiency)


def fit_pairs(rows: list[Row]) -> Iterator[tuple[Row, Row | None]]:
    """For each hard model that was sampled, the default call's row, and the release's if that ran."""
    fits = {(row["problem"], row["tool"]): row for row in rows if row["part"] == "sample"}
    for name in HARD:
        if (name, "phmc default") in fits:
            yield fits[name, "phmc default"], fits.get((name, "release"))


def _guided(rows: list[Row]) -> list[Target]:
    found = []
    for ours, theirs in filter_pairs(rows):
        whose = f"release {LAST_RELEASE}" if "release" in theirs["tool"] else "the bootstrap filter"
        ratio = inefficiency(ours) / inefficiency(theirs)
        found.append(
            Target(f"the guide's time * variance over {whose}, {ours['problem']}", ratio, 0.1, False)
        )
    for ours, release in fit_pairs(rows):
        name, rate = ours["problem"], ours["rate"]
        if release:
            found.append(
                Target(f"ESS/s over release {LAST_RELEASE}, {name}", rate / release["rate"], 10, True)
            )
        if name == "bearings":
            found.append(
                Target("ESS/s on bearings over that on poisson", rate / ours["yardstick"], 0.01, True)
            )
            found.append(Target("warnings on bearings", ours["warnings"], 0, False))
    return found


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
