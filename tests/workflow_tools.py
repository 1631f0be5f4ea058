"""A copy of the checkout that tests may edit, and ways to run its workflow."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import yaml
from snakemake.utils import update_config

from phmc.cache.keys import CHECKOUT
from phmc.cache.results import Result

TINY = {
    "results": "out",
    "poisson": {"length": 20},
    "gaussian": {"length": 20},
    "chains": {"count": 2, "iterations": 60, "burn_in": 10, "thin": 5},
    "acceptance": {"particles": [20]},
    "heatmap": {"step_sizes": [0.01], "steps": [1, 2], "particles": 20},
    "dimension": {"d": [2], "particles": 20},
}


def config(*overrides):
    """The paper's config, with each of `overrides` laid over it."""
    files = (CHECKOUT / f"workflow/config/{name}.yaml" for name in ("fairness", "paper"))
    merged = {}
    for override in (*(yaml.safe_load(file.read_text()) for file in files), *overrides):
        update_config(merged, override)
    return merged


def copy_checkout(target):
    """Without its results, and with `TINY` as tiny.json."""
    skipped = shutil.ignore_patterns("__pycache__", "*.pdf", "*.ipynb")
    for name in ("src", "workflow", "envs", "data", "paper"):
        shutil.copytree(CHECKOUT / name, target / name, ignore=skipped)
    for name in ("Snakefile", "profiles"):
        shutil.copy(CHECKOUT / name, target / name, follow_symlinks=False)
    (target / "tiny.json").write_text(json.dumps(TINY))
    return target


def command(*arguments):
    return [sys.executable, "-m", "snakemake", *arguments, "--cores", "2", "--configfile", "tiny.json"]


def snakemake(checkout, *arguments, fails=False):
    """All that the run printed."""
    done = subprocess.run(command(*arguments), cwd=checkout, capture_output=True, text=True, check=False)
    assert bool(done.returncode) == fails, done.stdout + done.stderr
    return done.stdout + done.stderr


def edit(path, old, new):
    """Change a file and put its time stamp back, as an unpacked archive or a clock that is behind would."""
    text, stat = path.read_text(), path.stat()
    assert old in text
    path.write_text(text.replace(old, new, 1))
    os.utime(path, ns=(stat.st_atime_ns, stat.st_mtime_ns))


def stored(folder):
    """Each result's time stamp, which moves only when its job is run."""
    return {
        path.relative_to(folder).as_posix(): path.stat().st_mtime_ns for path in Path(folder).glob("*/*.npz")
    }


def chain_result(accepted, *, refresh=True, keep_every=1, states_every=0, meta=None, **draws):
    """What the chain step would store, from arrays made by hand."""
    accepted = np.array(accepted, dtype=bool)
    sampler = {"kernel": "hmc", "refresh": refresh, "particles": 10, "step_size": 0.1, "steps": 2}
    spec = {"sampler": sampler, "model": {}, "iterations": accepted.shape[1]}
    spec |= {"keep_every": keep_every, "states_every": states_every}
    arrays = {name: np.asarray(values, dtype=np.float32) for name, values in draws.items()}
    return Result(
        {"chain": np.arange(len(accepted)), "accepted": accepted, **arrays}, {"spec": spec, **(meta or {})}
    )
