"""Run workers on one core in their own environments, and store what they measured."""

import argparse
import io
import json
import os
import platform
import shutil
import subprocess
import sys
import tarfile
from collections.abc import Callable
from datetime import date
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

HERE = Path(__file__).parent
ROOT = HERE.parent
RESULTS = HERE / "results"
FORMAT = 1
RELEASE, LAST_RELEASE = "c906dc9", "9829763"
ONE_THREAD = {
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
    "MKL_NUM_THREADS": "1",
    "NUMBA_NUM_THREADS": "1",
    "JAX_PLATFORMS": "cpu",
    "JAX_ENABLE_X64": "1",
    "XLA_FLAGS": "--xla_cpu_multi_thread_eigen=false",
}

Row = dict[str, Any]


def command_line(description: str | None) -> argparse.ArgumentParser:
    """The options that every benchmark takes."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--out", type=Path, default=RESULTS, help="folder for the result file")
    return parser


def peer_python(name: str) -> Path:
    """The interpreter of a peer's environment, built from its pins unless it already matches them."""
    pins = HERE / "envs" / f"{name}.txt"
    folder = ROOT / f".venv-{name}"
    python, installed = folder / "bin" / "python", folder / "pins.txt"
    if not installed.exists() or installed.read_text() != pins.read_text():
        subprocess.run([sys.executable, "-m", "venv", folder], check=True)
        subprocess.run([python, "-m", "pip", "install", "--quiet", "-r", pins], check=True)
        installed.write_text(pins.read_text())
    return python


def conda() -> str | None:
    """A program that installs conda packages, if there is one."""
    return next(filter(None, map(shutil.which, ("micromamba", "mamba", "conda"))), None)


def peer_rscript(name: str) -> Path:
    """The Rscript of an R peer's environment, built from conda-forge unless it already matches its pins."""
    pins = HERE / "envs" / f"{name}.txt"
    folder = ROOT / f".venv-{name}"
    installed = folder / "pins.txt"
    if not installed.exists() or installed.read_text() != pins.read_text():
        if not (installer := conda()):
            raise SystemExit(f"{name} needs micromamba, mamba or conda on the PATH")
        shutil.rmtree(folder, ignore_errors=True)
        options = ["--yes", "--quiet", "--override-channels", "--channel", "conda-forge"]
        subprocess.run([installer, "create", *options, "--prefix", folder, "--file", pins], check=True)
        installed.write_text(pins.read_text())
    return folder / "bin" / "Rscript"


def _command(worker: str, peer: str | None) -> list[str | Path]:
    if peer and worker.endswith(".R"):
        return [peer_rscript(peer), "--vanilla", HERE / "workers" / worker]
    return [peer_python(peer) if peer else sys.executable, "-m", f"benchmarks.workers.{worker}"]


def released_source(commit: str) -> Path:
    """A release's src/, taken from git once."""
    folder = ROOT / f".venv-{commit}"
    if not (folder / "src").exists():
        archive = subprocess.run(["git", "archive", commit, "src"], cwd=ROOT, capture_output=True, check=True)
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(folder, filter="data")
    return folder / "src"


def _pin_to_one_core() -> None:
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})


class Benchmark:
    """One run of one benchmark: it calls workers and writes their rows with the versions that ran."""

    def __init__(self, name: str, folder: Path, *, cold: bool = False) -> None:
        """`cold` gives phmc an empty compile cache, which lasts for the whole benchmark."""
        self.cache = TemporaryDirectory() if cold else None
        self.path = folder / f"{name}.json"
        self.rows: list[Row] = []
        self.versions: dict[str, dict[str, str]] = {}
        self.merged = False

    def call(self, worker: str, request: Row, *, peer: str | None = None, release: str | None = None) -> Row:
        """A worker's answer, from a peer's environment or ours; with `release`, on that commit's source."""
        settings = {"PHMC_CACHE_DIR": self.cache.name} if self.cache else {}
        done = subprocess.run(
            _command(worker, peer),
            input=json.dumps(request),
            stdout=subprocess.PIPE,
            text=True,
            cwd=ROOT,
            env=os.environ
            | ONE_THREAD
            | settings
            | ({"PYTHONPATH": str(released_source(release))} if release else {}),
            preexec_fn=_pin_to_one_core,
            check=True,
        )
        answer = json.loads(done.stdout)
        versions = answer.pop("versions")
        self.versions.setdefault("release" if release else peer or "phmc", {}).update(
            {"release": release} if release else versions
        )
        return answer

    def add(self, **row: Any) -> None:
        """Keep a row, and show it, since a benchmark takes minutes."""
        self.rows.append({key: _rounded(value) for key, value in row.items()})
        print(json.dumps(self.rows[-1]), flush=True)

    def keep_stored(self, unless: Callable[[Row], bool]) -> None:
        """Start from the stored rows, so that a part of a long benchmark can be run alone."""
        self.merged = True
        if self.path.exists():
            stored = load(self.path)
            self.rows, self.versions = [row for row in stored["rows"] if not unless(row)], stored["versions"]

    def save(self, **settings: Any) -> None:
        """Write the result file, one row a line so that a rerun makes a readable diff."""
        head = {
            "format": FORMAT,
            "date": date.today().isoformat(),
            "processor": _processor(),
            "python": platform.python_version(),
            "versions": self.versions,
            **({} if self.merged else {"cpu_seconds": round(sum(os.times()[:4]))}),
            **settings,
        }
        fields = "".join(f" {json.dumps(key)}: {json.dumps(value)},\n" for key, value in head.items())
        rows = ",\n".join(f"  {json.dumps(row)}" for row in self.rows)
        self.path.parent.mkdir(parents=True, exist_ok=True)
        self.path.write_text(f'{{\n{fields} "rows": [\n{rows}\n ]\n}}\n')


def load(path: Path) -> Row:
    """A result file's contents."""
    result = json.loads(path.read_text())
    if result["format"] != FORMAT:
        raise SystemExit(f"{path} has format {result['format']}, not {FORMAT}: run its benchmark again")
    return result


def _rounded(value: Any) -> Any:
    return float(f"{value:.6g}") if isinstance(value, float) else value


def _processor() -> str:
    """The processor's name and its widest vector instructions, which decide much of the speed."""
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    fields = {key.strip(): value.strip() for key, _, value in (line.partition(":") for line in lines)}
    vectors = [flag for flag in ("avx512f", "avx2") if flag in fields.get("flags", "").split()]
    return ", ".join([fields.get("model name", platform.machine()), *vectors[:1]])
