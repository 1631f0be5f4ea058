"""Run compiled work on threads, while the main thread stays free to respond to Ctrl-C."""

from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait

from phmc.native.records import Record


class Stop(Record):
    """A flag that long routines read at every time step. Once it is set, their results must not be used."""

    requested: int


def run_jobs(
    jobs: Sequence[Callable[[], None]], cores: int, stop: Stop, tick: Callable[[], None] = lambda: None
) -> None:
    """Run the jobs, calling `tick` ten times a second. An error or Ctrl-C stops them all, then is raised."""
    with ThreadPoolExecutor(cores, thread_name_prefix="phmc") as pool:
        try:
            pending = {pool.submit(job) for job in jobs}
            while pending:
                finished, pending = wait(pending, timeout=0.1, return_when=FIRST_EXCEPTION)
                for future in finished:
                    future.result()
                tick()
        except BaseException:
            stop.requested = 1
            raise
