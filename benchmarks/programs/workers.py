"""Share seeds among worker processes, so that a crash or a hang costs one program and not the run."""

import json
import subprocess
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor

from benchmarks.harness import ROOT, Row

LIFETIME = 100  # programs; a process never frees its compiled code
PATIENCE = 300  # seconds for a program, which may have to compile the whole engine


def _answer(process: subprocess.Popen[str], seed: int) -> Row:
    assert process.stdin and process.stdout
    alarm = threading.Timer(PATIENCE, process.kill)
    alarm.start()
    try:
        print(seed, file=process.stdin, flush=True)
        line = process.stdout.readline()
    finally:
        alarm.cancel()
    if line:
        return json.loads(line)
    detail = f"the worker crashed or hung, and ended with status {process.wait()}"
    return {"seed": seed, "form": "unknown", "outcome": "raw exception", "raw": {detail: ["worker"]}}


def judge_all(
    seeds: Iterable[int], count: int, environment: dict[str, str], keep: Callable[[Row], None]
) -> None:
    """Call `keep` with each seed's row, one at a time, in the order in which `count` workers finish them."""
    waiting, lock = deque(seeds), threading.Lock()
    command, pipe = [sys.executable, "-m", "benchmarks.programs.worker"], subprocess.PIPE

    def serve() -> None:
        while waiting:
            # A worker in its own session does not hear Ctrl-C, which would be counted as a crash.
            with subprocess.Popen(
                command, stdin=pipe, stdout=pipe, text=True, cwd=ROOT, env=environment, start_new_session=True
            ) as process:
                for _ in range(LIFETIME):
                    with lock:
                        if not waiting or process.poll() is not None:
                            break
                        seed = waiting.popleft()
                    row = _answer(process, seed)
                    with lock:
                        keep(row)

    with ThreadPoolExecutor(count) as pool:
        try:
            for task in [pool.submit(serve) for _ in range(count)]:
                task.result()
        finally:
            with lock:
                waiting.clear()
