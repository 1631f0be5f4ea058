import errno
import json
import os
import shutil
import signal
import subprocess
import sys
import textwrap
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import phmc
from phmc import dist
from phmc.errors import CheckpointError
from phmc.math import exp, minimum, where
from phmc.mcmc import driver
from phmc.mcmc.runner import Runner

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::phmc.SamplingWarning")]
Y = [2, 1, 1, 0, np.nan, 3, 5, 4, 2, 6, 3, 1, 0, 0, 1, 2, 4, 7, 5, 3]
CALL = {"seed": 3, "chains": 2, "draws": 40, "warmup": 200, "progress": False}
STORED = Path(__file__).parent / "checkpoint-format-1"  # of fit(), with draws=10


def fit(folder=None, model=None, y=Y, **options):
    return phmc.sample(model or phmc.models.PoissonAR(), y, checkpoint=folder, **{**CALL, **options})


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def assert_same(a, b):
    for group in ("posterior", "sample_stats"):
        xr.testing.assert_identical(a[group].to_dataset(), b[group].to_dataset())


@pytest.fixture
def saving_often(monkeypatch):
    monkeypatch.setattr(driver, "_SAVE_EVERY", (0, 0))


def test_twenty_kills_change_no_bit(tmp_path):
    """Each attempt is a fork of a warm process, killed a random while after it next saves."""
    script = f"""
        import os, random, signal, time, warnings
        from functools import partial
        from math import nan
        from pathlib import Path
        import phmc
        from phmc.mcmc import driver
        warnings.simplefilter("ignore")
        driver._SAVE_EVERY, driver._TURN = (0, 0), 0.001
        call = partial(partial(phmc.sample, phmc.models.PoissonAR(), {Y}, **{CALL}), warmup=3000)
        call(draws=4, warmup=0)
        random.seed(1)
        for attempt in range(20):
            saved = len(list(Path("run").glob("*.npz")))
            if not (child := os.fork()):
                call(checkpoint="run", draws=200_000)
                os._exit(0)
            while attempt and len(list(Path("run").glob("*.npz"))) == saved:
                assert os.waitpid(child, os.WNOHANG) == (0, 0)
                time.sleep(0.002)
            time.sleep(random.uniform(0, 0.06))
            os.kill(child, signal.SIGKILL)
            assert os.waitpid(child, 0)[1] == signal.SIGKILL
    """
    subprocess.run([sys.executable, "-c", textwrap.dedent(script)], cwd=tmp_path, check=True, timeout=600)
    rows = [int(path.stem[-9:]) for path in (tmp_path / "run").glob("chain-*.npz")]
    assert len(rows) >= 18
    size = {"warmup": 3000, "draws": max(max(rows) - 3000, 0) + 500}
    assert_same(fit(tmp_path / "run", **size), fit(**size))


@pytest.mark.parametrize("sampler", [None, phmc.PMMH(), phmc.PHMC(particles=30)], ids=str)
def test_a_run_resumes_from_any_row_and_extends(tmp_path, saving_often, sampler):
    fit(tmp_path, sampler=sampler, thin=2, draws=10)
    files = sorted(tmp_path.glob("chain-1-*"))
    for path in files[len(files) // 2 :]:  # back into warm-up
        path.unlink()
    assert_same(fit(tmp_path, sampler=sampler, thin=2, seed=None), fit(sampler=sampler, thin=2))
    assert_same(fit(tmp_path, sampler=sampler, thin=2, draws=7), fit(sampler=sampler, thin=2, draws=7))


class Stepped(phmc.models.PoissonAR):
    t = phmc.Covariate()
    change, cap = 11, 50

    def observation(self, h):
        return dist.Poisson(exp(minimum(h, self.cap) + where(self.t > self.change, self.alpha, 0)))


@pytest.mark.parametrize(
    ("other", "name"),
    [
        ({"y": [*Y[:-1], 4]}, "data"),
        ({"covariates": {"t": np.arange(1, 21)}}, "data"),
        ({"model": Stepped(alpha=dist.Normal(0, 9))}, "model"),
        ({"model": type("Later", (Stepped,), {"change": 12})()}, "model"),
        ({"model": type("Higher", (Stepped,), {"cap": 60})()}, "model"),
        ({"seed": 4}, r"seed \(3 there, 4 here\)"),
        ({"thin": 2}, "thin"),
        ({"sampler": phmc.PMMH(step_size=0.1, particles=21)}, "particles"),
    ],
)
def test_another_runs_checkpoint_is_refused_by_name_and_left_untouched(tmp_path, other, name):
    call = {
        "model": Stepped(),
        "covariates": {"t": np.arange(20)},
        "sampler": phmc.PMMH(step_size=0.1, particles=20),
    }
    call["init"] = {"rho": 0.5, "sigma_h": 0.5, "alpha": 0.5}
    fit(tmp_path, **call)
    before = contents(tmp_path)
    with pytest.raises(CheckpointError, match=f"other {name}"):
        fit(tmp_path, **{**call, **other})
    assert contents(tmp_path) == before


@pytest.mark.parametrize("pattern", ["chain-0-*", "plan.npz"])
def test_a_truncated_file_is_reported_and_made_again(tmp_path, saving_often, pattern):
    whole, path = fit(tmp_path), sorted(tmp_path.glob(pattern))[-1]
    path.write_bytes(path.read_bytes()[:-300])
    with pytest.warns(phmc.SamplingWarning, match=f"{path.name} is truncated"):
        assert_same(fit(tmp_path), whole)


@pytest.mark.parametrize(
    ("text", "message"), [('{"format": 1, "ide', "damaged"), ('{"format": 4, "identity": {}}', "upgrade")]
)
def test_an_unreadable_manifest_is_refused(tmp_path, text, message):
    (tmp_path / "run.json").write_text(text)
    with pytest.raises(CheckpointError, match=message):
        fit(tmp_path)
    assert list(contents(tmp_path)) == ["run.json"]


def test_a_full_disk_keeps_the_last_good_state(tmp_path, saving_often, monkeypatch):
    whole, room = fit(), iter(range(8))  # the first fit also writes any compiled code that is missing

    def flush(descriptor):
        if next(room, None) is None:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", flush)
        with pytest.raises(CheckpointError, match=r"No space left.*intact"):
            fit(tmp_path)
    assert (len(list(tmp_path.glob("chain-*.npz"))), list(tmp_path.glob("*.draft"))) == (6, [])
    assert_same(fit(tmp_path), whole)


def at_row(monkeypatch, row, action):
    advance, pending = Runner.advance, [action]

    def watched(runner, rows):
        if runner.loop.done > row and pending:
            pending.pop()()
        advance(runner, rows)

    monkeypatch.setattr(Runner, "advance", watched)


@pytest.fixture
def hearing_ctrl_c():
    """A process started in the background inherits an ignored SIGINT."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


def test_ctrl_c_keeps_the_draws_so_far(tmp_path, monkeypatch, hearing_ctrl_c):
    at_row(monkeypatch, 300, lambda: os.kill(os.getpid(), signal.SIGINT))
    with pytest.warns(phmc.SamplingWarning, match="Interrupted"):
        cut = fit(tmp_path, draws=10**6, states=False)
    chains, count = cut["posterior"]["rho"].shape
    assert cut.attrs["interrupted"] == 1
    assert 100 <= count < 10**6
    longer = {"draws": 2 * count + 2000, "states": False}
    whole = fit(**longer)
    assert (
        sum(np.array_equal(a, b[:count]) for a in cut["posterior"]["rho"] for b in whole["posterior"]["rho"])
        == chains
    )
    assert_same(fit(tmp_path, **longer), whole)


def test_a_worker_that_dies_gives_an_error(monkeypatch):
    def die():
        raise MemoryError("the worker died")

    at_row(monkeypatch, 10, die)
    with pytest.raises(MemoryError, match="the worker died"):
        fit(draws=10**6, states=False, cores=2)


@pytest.mark.parametrize("code", [errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP])
def test_a_file_system_without_locks_serves_with_a_warning(tmp_path, monkeypatch, code):
    def refuse(*_):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr("fcntl.flock", refuse)
    with pytest.warns(UserWarning, match="without locks"):
        assert_same(fit(tmp_path), fit())


def test_format_1_opens_whole_and_extends(tmp_path):
    folder = shutil.copytree(STORED, tmp_path / "run")
    assert json.loads((folder / "run.json").read_text())["format"] == 1
    posterior = fit(folder)["posterior"]
    with np.load(folder / "chain-1-000000000.npz") as stored:
        np.testing.assert_array_equal(posterior["alpha"][1, :10], stored["positions"][200:, 2])
        np.testing.assert_array_equal(posterior["h"][1, :10], stored["paths"])
    assert posterior.sizes["draw"] == 40
