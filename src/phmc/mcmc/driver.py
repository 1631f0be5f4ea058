"""Run chains side by side, saving as they go."""

import time
from collections.abc import Callable, Sequence
from functools import partial

from phmc.mcmc.checkpoint import Checkpoint
from phmc.mcmc.runner import Runner
from phmc.native.threads import Stop, run_jobs

_PAUSE = 0.1  # seconds of compiled work between looks at the clock
_SAVE_EVERY = 1.0, 60.0  # seconds: at first, and at most; between them, a fiftieth of the time spent


def _name(chain: int, row: int) -> str:
    return f"chain-{chain}-{row:09d}"


def _resume(runners: Sequence[Runner], checkpoint: Checkpoint) -> None:
    for chain, runner in enumerate(runners):
        while runner.sweep.done < runner.rows and (
            segment := checkpoint.load(_name(chain, runner.sweep.done))
        ):
            runner.resume(segment)


def _run(chain: int, runner: Runner, start: Callable[[int], None], checkpoint: Checkpoint | None) -> None:
    sweep, rows = runner.sweep, 1
    if sweep.done == 0 and not sweep.stop.requested:
        start(chain)
    saved, began = sweep.done, time.monotonic()
    saved_at = began
    while sweep.done < runner.rows and not sweep.stop.requested:
        before = time.monotonic()
        runner.advance(rows)
        now = time.monotonic()
        rows = min(2 * rows, runner.rows) if now - before < _PAUSE else max(rows // 2, 1)
        due = now - saved_at > min(max(_SAVE_EVERY[0], (now - began) / 50), _SAVE_EVERY[1])
        if checkpoint and sweep.done > saved and due:
            checkpoint.save(_name(chain, saved), runner.segment(saved))
            saved, saved_at = sweep.done, now
    if checkpoint and sweep.done > saved:
        checkpoint.save(_name(chain, saved), runner.segment(saved))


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

    A chain owns its random stream, so the draws do not depend on `cores`. After Ctrl-C the runners hold
    the rows that were finished, and so does the checkpoint.
    """
    if checkpoint:
        _resume(runners, checkpoint)
    run_jobs([partial(_run, *job, start, checkpoint) for job in enumerate(runners)], cores, stop, tick)
