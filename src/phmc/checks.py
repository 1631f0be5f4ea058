"""Validate simple arguments, and refuse a problem that is above the size limits or too large for memory."""

import math
import numbers
import secrets
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path
from typing import Any

from phmc.errors import InputError

MAX_STEPS = 10_000_000
MAX_PARTICLES = 100_000_000
MAX_PARTICLE_STEPS = 10_000_000_000
MAX_PARAMETERS = 2_000
MAX_COMPONENTS = 128
MAX_NUMBERS = 100_000  # the most numbers that one distribution may hold
_SMALL = 2**26  # bytes; a smaller need is not checked against the system's memory


def whole(name: str, value: Any, least: int) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number, at least {least}, not {value!r}")
    return int(value)


def positive(name: str, value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not 0 < float(value) < math.inf:
        raise InputError(f"{name} must be a positive number, not {value!r}")
    return float(value)


def fraction(name: str, value: Any) -> float:
    if not isinstance(value, numbers.Real) or not 0 <= float(value) <= 1:
        raise InputError(f"{name} must be between 0 and 1, not {value!r}")
    return float(value)


def one_of(name: str, value: Any, choices: Collection[Any]) -> None:
    if not isinstance(value, str | bool | None) or value not in choices:
        raise InputError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}")


def chosen_seed(seed: Any) -> int:
    """Return the given seed, which may be 0, or a random one if it is None."""
    return secrets.randbits(63) if seed is None else whole("seed", seed, 0)


def _size(count: float) -> str:
    return f"{count / 1e9:,.1f} GB" if count >= 1e8 else f"{count / 1e6:,.1f} MB"


def within_limit(what: str, count: int, limit: int, needed: float, mend: str) -> None:
    if count > limit:
        raise InputError(
            f"{what} is {count:,}, above the limit of {limit:,}, and would need "
            f"{_size(needed)} of memory; {mend}"
        )


def cgroup_limits(root: Path = Path("/")) -> list[int]:
    """Return the memory limits of this process's control groups and their parents, under cgroups 1 or 2."""
    limits, mount = [], root / "sys/fs/cgroup"
    with suppress(OSError):
        for line in (root / "proc/self/cgroup").read_text().splitlines():
            _, controllers, name = line.split(":", 2)
            if controllers and "memory" not in controllers.split(","):
                continue
            top, file = (mount / "memory", "memory.limit_in_bytes") if controllers else (mount, "memory.max")
            group = Path(name.lstrip("/"))
            for path in (top / folder / file for folder in (group, *group.parents)):
                if path.exists() and (text := path.read_text().strip()).isdigit():
                    limits.append(int(text))
    return limits


def _memory() -> int:
    """Return the machine's memory in bytes, or a container's, scheduler's or shell's limit if it is less."""
    import psutil

    limits, process = [psutil.virtual_memory().total, *cgroup_limits()], psutil.Process()
    if hasattr(process, "rlimit"):  # `ulimit -v` and `ulimit -d` count what the process has mapped already
        used = process.memory_info()
        for kind, taken in ((psutil.RLIMIT_AS, used.vms), (psutil.RLIMIT_DATA, used.data)):
            if (limit := process.rlimit(kind)[0]) != psutil.RLIM_INFINITY:
                limits.append(max(limit - taken, 0))
    return min(limits)


def fits_in_memory(what: str, needed: float, mend: str) -> None:
    if needed > _SMALL and needed > 0.8 * (memory := _memory()):
        raise InputError(
            f"{what} would need {_size(needed)} of memory, and this machine has {_size(memory)}; {mend}"
        )
