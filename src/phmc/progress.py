"""Say on standard error what a long call is doing. Outside `shown`, nothing is said."""

import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

_COMPILING = "compiling (first run only)"
_TICK = 0.25  # seconds


class _Status:
    """If `live`, one line that is written over and counts the seconds; else a line for each stage."""

    def __init__(self, live: bool) -> None:
        self._live, self._began, self._lock = live, time.monotonic(), threading.RLock()
        self._stage, self._compiling, self._compiled, self._width = "", False, False, 0

    def enter(self, stage: str) -> None:
        with self._lock:
            self._stage, self._compiling = stage, False
            if stage and not self._live:
                print(f"{stage}...", file=sys.stderr, flush=True)
            self.draw()

    def notify(self, event: Any) -> None:
        """Numba calls this around each of its passes, and so not for code that comes from the cache."""
        with self._lock:
            if not (self._live or self._compiled):
                print(f"{_COMPILING}...", file=sys.stderr, flush=True)
            news, self._compiling, self._compiled = not self._compiling, True, True
            if news:
                self.draw()

    def draw(self) -> None:
        with self._lock:
            if self._live and (self._stage or self._width):
                words = f"{self._stage}, {_COMPILING}" if self._compiling else self._stage
                line = f"{words} [{time.monotonic() - self._began:.0f} s]" if self._stage else ""
                print(f"\r{line:<{self._width}}", end="" if line else "\r", file=sys.stderr, flush=True)
                self._width = len(line)


_STATUS: ContextVar[_Status | None] = ContextVar("status", default=None)


def stage(words: str) -> None:
    """With no words the line is cleared, so that something else can be printed."""
    if status := _STATUS.get():
        status.enter(words)


@contextmanager
def shown(first: str, *, wanted: bool = True, live: bool = True) -> Iterator[None]:
    """Show the stages that are entered inside, beginning with `first`. An outer call has the say."""
    if _STATUS.get() or not wanted or sys.stderr is None:
        stage(first)
        yield
        return
    status, finished = _Status(live), threading.Event()

    def tick() -> None:
        while not finished.wait(_TICK):
            status.draw()

    token, clock = _STATUS.set(status), threading.Thread(target=tick, name="phmc-progress", daemon=True)
    try:
        status.enter(first)
        clock.start()
        from numba.core import event  # slow, so it comes after the first words

        class Listener(event.Listener):
            on_start = on_end = staticmethod(status.notify)

        with event.install_listener("numba:run_pass", Listener()):
            yield
    finally:
        finished.set()
        status.enter("")
        _STATUS.reset(token)
