"""One chain: its start, the rows of draws that it fills, and the state that a checkpoint stores."""

from collections.abc import Callable, Mapping
from math import inf, nan
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from phmc.mcmc.chain import Chain, Target, new_point, set_factor
from phmc.mcmc.loop import STATISTICS, SamplingLoop, run_loop
from phmc.native.records import Words
from phmc.native.tasks import Task
from phmc.native.threads import Stop

_POINT_NUMBERS = ("log_density", "log_likelihood", "excess", "kinetic")
_POINT_ARRAYS = ("position", "gradient", "path")


class Adaptation(Protocol):
    def next_pause(self, runner: "Runner") -> int:
        """Prepare the runner's loop for its next rows, and give the row at which `update` is due."""

    def update(self, runner: "Runner") -> None: ...


class Runner:
    """`transition(chain)` builds the sampler. It moves on `surrogate` if there is one, else on `target`."""

    def __init__(
        self,
        transition: Callable[[Chain], Task],
        target: Target,
        *,
        random: Words,
        stop: Stop,
        step_size: float,
        factor: NDArray[np.float64],
        draws: int,
        warmup: int = 0,
        thin: int = 1,
        thin_states: int = 1,
        components: int = 0,
        surrogate: Target | None = None,
        adaptation: Adaptation | None = None,
        auxiliary: NDArray[np.float64] | None = None,
    ) -> None:
        auxiliary = np.empty(0) if auxiliary is None else auxiliary
        size, path_size, nothing = len(factor), target.point.path.size, np.empty((0, 0))
        self.chain = Chain(
            size=size,
            current=new_point(size, path_size),
            random=random,
            step_size=step_size,
            factor=nothing,
            transposed=nothing,
            correction=1.0,
        )
        self.set_factor(factor)
        self.loop = SamplingLoop(
            chain=self.chain,
            transition=transition(self.chain),
            target=target,
            stop=stop,
            warmup=warmup,
            thin=thin,
            positions=np.empty((warmup + draws, size)),
            statistics=np.empty((warmup + draws, len(STATISTICS))),
            paths=np.empty((-(-draws // thin_states), path_size)),
            thin_states=thin_states,
            ends=np.empty((draws, components * (thin_states > 1))),
            saved=new_point(size, path_size),
            saved_random=random.copy(),
            auxiliary=auxiliary,
            saved_auxiliary=auxiliary.copy(),
        )
        self.rows = warmup + draws
        self._surrogate, self._adaptation, self._task = surrogate, adaptation, run_loop(self.loop)

    def set_factor(self, factor: NDArray[np.float64]) -> None:
        self.factor = factor
        set_factor(self.chain, factor)

    def start(self, position: NDArray[np.float64]) -> bool:
        """Evaluate the first point, and return whether its density is positive."""
        current, exact = self.chain.current, self.loop.target.point
        for target in (self.loop.target, self._surrogate):
            if target:
                target.point.position[: len(position)] = position
                target.evaluate()
                current.position[:], current.gradient[:] = target.point.position, target.point.gradient
                current.log_density = target.point.log_density
        current.path[:], current.log_likelihood = exact.path, exact.log_likelihood
        current.excess = exact.log_density - current.log_density
        return min(exact.log_density, current.log_density) > -inf

    def advance(self, rows: int) -> None:
        """Fill up to `rows` more rows. How the work is cut into calls has no effect on the draws."""
        pause = self._adaptation.next_pause(self) if self._adaptation else self.rows + 1
        self.loop.until = min(self.loop.done + rows, pause, self.rows)
        self._task()
        if self._adaptation and self.loop.done == pause:
            self._adaptation.update(self)

    def kept(self, count: int) -> tuple[NDArray[Any], dict[str, NDArray[Any]], NDArray[Any]]:
        """Return the positions, statistics and paths of the first `count` rows after warm-up.

        The energy is NaN for a sampler without momentum, and for rows that a checkpoint stored without it.
        """
        rows = slice(self.loop.warmup, self.loop.warmup + count)
        kinds = {"accepted": bool, "diverging": bool, "n_steps": np.int64, "filter_runs": np.int64}
        columns = zip(STATISTICS, self.loop.statistics[rows].T, strict=True)
        statistics = {name: column.astype(kinds.get(name, float)) for name, column in columns}
        return self.loop.positions[rows], statistics, self.loop.paths[: -(-count // self.loop.thin_states)]

    def _rows(self, first: int, end: int) -> dict[str, NDArray[Any]]:
        """Return the parts of the stored arrays that belong to these rows."""
        s = self.loop
        low, high = max(first - s.warmup, 0), max(end - s.warmup, 0)
        return {
            "positions": s.positions[first:end],
            "statistics": s.statistics[first:end],
            "paths": s.paths[-(-low // s.thin_states) : -(-high // s.thin_states)],
            **({"ends": s.ends[low:high]} if s.ends.size else {}),
        }

    def segment(self, first: int) -> dict[str, Any]:
        """Return the rows from `first` on, and the state after them."""
        s, current = self.loop, self.chain.current
        return {
            **self._rows(first, s.done),
            "random": self.chain.random,
            "step_size": self.chain.step_size,
            "factor": self.factor,
            **({"hidden": s.auxiliary} if s.auxiliary.size else {}),
            **{name: getattr(current, name) for name in _POINT_NUMBERS + _POINT_ARRAYS},
        }

    def resume(self, segment: Mapping[str, Any]) -> None:
        """Append a stored segment, or as much of it as this run asks for."""
        s, current = self.loop, self.chain.current
        first, end = s.done, min(s.done + len(segment["positions"]), self.rows)
        s.statistics[first:end] = nan
        for name, rows in self._rows(first, end).items():
            rows[:, : segment[name].shape[1]] = segment[name][: len(rows)]
        self.chain.random[:], self.chain.step_size, s.done = segment["random"], segment["step_size"], end
        self.set_factor(segment["factor"])
        s.auxiliary[:] = segment.get("hidden", ())
        for name in _POINT_NUMBERS:
            setattr(current, name, segment.get(name, nan))
        for name in _POINT_ARRAYS:
            getattr(current, name)[:] = segment[name]
