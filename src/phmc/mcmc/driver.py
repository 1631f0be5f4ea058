"""Run chains side by side, saving as they go."""

import time
from collections import deque
from collections.abc import Callable, Sequence

from phmc.mcmc.checkpoint import Checkpoint
from phmc.mcmc.runner import Runner
from phmc.native.threads import Stop, run_jobs

_TURN = 0.05  # the seconds for which a chain runs before the next one gets its thread
_SAVE_EVERY = 1.0, 60.0  # the least and the most seconds; between them, a fiftieth of the time so far


def _name(chain: int, row: int) -> str:
    return f"chain-{chain}-{row:09d}"


def _resume(runners: Sequence[Runner], checkpoint: Checkpoint) -> None:
    for chain, runner in enumerate(runners):
        while runner.loop.done < runner.rows and (segment := checkpoint.load(_name(chain, runner.loop.done))):
            runner.resume(segment)


class _Turns:
    """One chain, run a fraction of a second at a time."""

    def __init__(
        self, chain: int, runner: Runner, start: Callable[[int], None], checkpoint: Checkpoint | None
    ) -> None:
        self._chain, self._runner, self._start, self._checkpoint = chain, runner, start, checkpoint
        self._rows, self._saved = 1, runner.loop.done
        self._began = self._saved_at = time.monotonic()

    def take(self) -> bool:
        """Run the chain for one turn, and return whether it has more to do."""
        runner, before = self._runner, time.monotonic()
        if runner.loop.done == 0:
            self._start(self._chain)
        runner.advance(self._rows)
        now, more = time.monotonic(), runner.loop.done < runner.rows
        self._rows = min(2 * self._rows, runner.rows) if now - before < _TURN else max(self._rows // 2, 1)
        if not more or now - self._saved_at > min(
            max(_SAVE_EVERY[0], (now - self._began) / 50), _SAVE_EVERY[1]
        ):
            self.save()
        return more

    def save(self) -> None:
        if self._checkpoint and self._runner.loop.done > self._saved:
            self._checkpoint.save(_name(self._chain, self._saved), self._runner.segment(self._saved))
            self._saved, self._saved_at = self._runner.loop.done, time.monotonic()


def run_chains(
    runners: Sequence[Runner],
    start: Callable[[int], None],
    *,
    cores: int,
    stop: Stop,
    checkpoint: Checkpoint | None = None,
    tick: Callable[[], None] = lambda: None,
) -> None:
    """Fill every runner's rows; `start(chain)` gives a new chain its first point.

    A chain owns its random stream, so the draws do not depend on `cores`. Chains take turns, so after
    Ctrl-C they are about equally long; the runners hold the finished rows, and so does the checkpoint.
    """
    if checkpoint:
        _resume(runners, checkpoint)
    everyone = [_Turns(*job, start, checkpoint) for job in enumerate(runners)]
    waiting = deque(everyone)

    def work() -> None:
        while not stop.requested:
            try:
                turns = waiting.popleft()
            except IndexError:
                return
            if turns.take():
                waiting.append(turns)

    try:
        run_jobs([work] * cores, cores, stop, tick)
    except KeyboardInterrupt:
        for turns in everyone:
            turns.save()
        raise
