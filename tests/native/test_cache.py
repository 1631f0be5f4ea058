import os
import signal
import subprocess
import sys
from contextlib import suppress
from types import SimpleNamespace

import pytest

from phmc.native.tasks import Routine
from phmc.native.threads import Stop

pytestmark = pytest.mark.slow

SCRIPT = """
import errno, fcntl

def no_locks(*_):
    raise OSError(errno.ENOLCK, "No locks available")

fcntl.flock = fcntl.lockf = no_locks
import phmc
params = dict(rho=0.5, sigma_h=1, alpha=0)
print(phmc.particle_filter(phmc.models.PoissonAR(), [1, 2], params, seed=1).log_likelihood)
"""


def answers(count, cache, said=b""):
    environment = {**os.environ, "PHMC_CACHE_DIR": str(cache), "PYTHONDONTWRITEBYTECODE": "1"}
    started = [
        subprocess.Popen(
            [sys.executable, "-c", SCRIPT], env=environment, stdout=subprocess.PIPE, stderr=subprocess.PIPE
        )
        for _ in range(count)
    ]
    printed = [process.communicate() for process in started]
    assert all(said in errors and (said or not errors) for _, errors in printed), printed
    assert not any(process.returncode for process in started)
    return {float(output) for output, _ in printed}


def test_the_cache_needs_no_locks_survives_a_race_and_damage_and_can_be_done_without(tmp_path):
    (value,) = answers(3, tmp_path)
    files = {path: path.stat().st_mtime_ns for path in tmp_path.rglob("*.nbc")}
    assert files
    assert max(len(str(path.relative_to(tmp_path))) for path in tmp_path.rglob("*")) < 130
    assert answers(1, tmp_path) == {value}
    assert files == {path: path.stat().st_mtime_ns for path in tmp_path.rglob("*.nbc")}, "compiled again"
    for path in list(files)[::3]:
        path.write_bytes(path.read_bytes()[:100])
    assert answers(1, tmp_path) == {value}
    (tmp_path / "file").touch()
    assert answers(1, tmp_path / "file" / "cannot be made", b"set PHMC_CACHE_DIR") == {value}


def test_a_ctrl_c_that_the_compiler_swallows_is_raised_afterwards(monkeypatch):
    def deaf(*_, **__):
        with suppress(KeyboardInterrupt):
            signal.raise_signal(signal.SIGINT)
        return lambda function: SimpleNamespace(address=0)

    def nothing(s: Stop):
        return 1

    monkeypatch.setattr("numba.cfunc", deaf)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            Routine(nothing)(Stop())
    finally:
        signal.signal(signal.SIGINT, before)
