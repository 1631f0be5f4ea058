"""Say on standard error what a long call is doing. Outside `shown`, nothing is said.

A call passes through stages, such as "tuning". Within a stage it reports steps, such as "point 3 of 16".
"""

import sys
import threading
import time
from collections.abc import Collection, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

_COMPILING = "compiling (first run only)"
_TICK = 0.25  # the seconds between two drawings of a live line
_SLOW = 3.0  # a call that is usually quick speaks only after so many seconds
_LOG_EVERY = 10.0  # without a terminal, a long stage prints its step this often, in seconds

Item = TypeVar("Item")


class _Status:
    """If `live`, it keeps one line that is written over. Otherwise it prints a line for each stage."""

    def __init__(self, live: bool, delay: float) -> None:
        self._live, self._began, self._lock = live, time.monotonic(), threading.RLock()
        self._stage, self._compiling, self._compiled, self._width = "", False, False, 0
        self._silent_until, self._logged, self.step = self._began + delay, self._began, ""

    def _log(self, words: str) -> None:
        print(f"{words}...", file=sys.stderr, flush=True)
        self._logged = time.monotonic()

    def enter(self, stage: str) -> None:
        with self._lock:
            self._stage, self.step, self._compiling = stage, "", False
            if stage and not self._live:
                self._log(stage)
            self.draw()

    def notify(self, event: Any) -> None:
        """Numba calls this around each of its passes, and so not for code that comes from the cache."""
        with self._lock:
            if not (self._live or self._compiled):
                self._log(_COMPILING)
            news, self._compiling, self._compiled = not self._compiling, True, True
            if news:
                self.draw()

    def advance(self, step: str) -> None:
        self.step, self._compiling = step, False

    def draw(self) -> None:
        with self._lock:
            now, words = time.monotonic(), ", ".join(filter(None, [self._stage, self.step]))
            if not self._live and self._stage and self.step and now > self._logged + _LOG_EVERY:
                self._log(words)
            if self._live and (self._stage or self._width) and now >= self._silent_until:
                words = f"{self._stage}, {_COMPILING}" if self._compiling else words
                line = f"{words} [{now - self._began:.0f} s]" if self._stage else ""
                print(f"\r{line:<{self._width}}", end="" if line else "\r", file=sys.stderr, flush=True)
                self._width = len(line)


_STATUS: ContextVar[_Status | None] = ContextVar("status", default=None)


def step(words: str) -> None:
    """Say how far the present stage has come. It is cheap, since the line is only drawn at its next tick."""
    if status := _STATUS.get():
        status.advance(words)


def counted(items: Collection[Item], what: str) -> Iterator[Item]:
    """Yield the items, and report each as a step such as "point 3 of 16"."""
    for done, item in enumerate(items, 1):
        step(f"{what} {done:,} of {len(items):,}")
        yield item


def stage(words: str) -> None:
    """Begin a stage. With no words the line is cleared, so that something else can be printed."""
    if status := _STATUS.get():
        status.enter(words)


@contextmanager
def shown(first: str, *, wanted: bool = True, live: bool = True, delay: float = 0) -> Iterator[None]:
    """Show the stages that are entered inside, beginning with `first`. An outer call takes precedence."""
    if _STATUS.get() or not wanted or sys.stderr is None:
        stage(first)
        yield
        return
    status, finished = _Status(live, delay), threading.Event()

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


def shown_if_slow(first: str, wanted: bool) -> AbstractContextManager[None]:
    """Show the stages as `shown` does, but only once the call has run for a few seconds."""
    return shown(first, wanted=wanted, delay=_SLOW)
