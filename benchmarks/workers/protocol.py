"""What every worker shares. Standard library only, since the peers' environments hold no phmc."""

import json
import statistics
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stdout
from importlib.metadata import version
from pathlib import Path
from typing import Any

TURN = 0.02  # seconds


def serve(work: Callable[..., dict[str, Any]], *packages: str) -> None:
    """Answer the request on standard input with `work`, and name the versions that did it."""
    request = json.load(sys.stdin)
    with redirect_stdout(sys.stderr):
        answer = work(**request)
    answer["versions"] = {name: version(name) for name in packages}
    json.dump(answer, sys.stdout, default=lambda array: array.tolist())


@contextmanager
def stopwatch(record: dict[str, Any], key: str) -> Iterator[None]:
    """Store the block's CPU seconds, over all threads, in `record[key]`."""
    start = time.process_time()
    yield
    record[key] = time.process_time() - start


def median_seconds(calls: dict[str, Callable[[], object]], budget: float) -> dict[str, float]:
    """Median CPU seconds of each call, repeated until `budget` CPU seconds are spent.

    The calls take turns, so that a change in the machine's speed leaves their ratios alone. A quick call
    repeats within its turn, as it does in a sampler and as a peer timed alone does; else each one would
    find the processor's caches filled by the one before.
    """
    times: dict[str, list[float]] = {name: [] for name in calls}
    end = time.process_time() + budget
    while True:
        for name, call in calls.items():
            turn_end = time.process_time() + TURN
            while (start := time.process_time()) < turn_end:
                call()
                times[name].append(time.process_time() - start)
        if time.process_time() >= end:
            return {name: statistics.median(values) for name, values in times.items()}


def _megabytes(field: str) -> float:
    status = Path("/proc/self/status").read_text()
    return int(status.partition(f"{field}:")[2].split()[0]) * 1024 / 1e6


def time_and_memory(call: Callable[[], object]) -> dict[str, Any]:
    """A call's CPU seconds, and how far it raised the resident memory at its peak. Linux only."""
    Path("/proc/self/clear_refs").write_text("5")  # forget the peak so far
    answer = {"megabytes_before": _megabytes("VmRSS")}
    with stopwatch(answer, "seconds"):
        call()
    return answer | {"megabytes": max(_megabytes("VmHWM") - answer["megabytes_before"], 0.0)}
