"""The calls behind the stored files in this folder, and the script that writes them with a release.

    PYTHONPATH=<checkout of the release>/src python tests/released/runs.py tests/released/<commit>

A release's folder is written once and never changed.
"""

import json
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import phmc
from phmc import dist
from phmc.math import exp, tanh

COUNTS = [2, 1, 1, 0, np.nan, 3, 5, 4, 2, 6, 3, 1, 0, 0, 1, 2, 4, 7, 5, 3]
RAIN = np.arange(20) % 3 / 2
SIZES = {"seed": 3, "chains": 2, "warmup": 100, "draws": 30, "progress": False}
STOPS = {"in-warm-up": 60, "after-warm-up": 110}  # rows that each chain has finished


class Bent(phmc.Model):
    pull = dist.Normal(0, 1)
    sigma = dist.HalfNormal(1)

    def initial(self):
        return dist.Normal(0, 1)

    def transition(self, h):
        return dist.Normal(self.pull * tanh(h), self.sigma)

    def observation(self, h):
        return dist.StudentT(4, 3 + h, 1)


class Pair(phmc.Model):
    start = dist.Normal(1, 1, shape=2)
    sigma = dist.HalfNormal(0.5)

    def initial(self):
        return dist.Normal(self.start, self.sigma)

    def transition(self, h):
        return dist.Normal(h, self.sigma)

    def observation(self, h):
        return [dist.Poisson(exp(level)) for level in h]


class Decay(phmc.Model):
    """Its transition has no noise, so the default was PMMH."""

    rho = dist.Uniform(0, 1)

    def initial(self):
        return dist.Normal(0, 3)

    def transition(self, h):
        return dist.Normal(self.rho * h, 0)

    def observation(self, h):
        return dist.Normal(h, 3)


DAYS = pd.date_range("2024-05-13", periods=20)
CALLS = {
    "laplace": (phmc.models.PoissonAR(["rain"]), pd.Series(COUNTS, DAYS), {"covariates": {"rain": RAIN}}),
    "particle-score": (Bent(), COUNTS, {}),
    "pmmh": (phmc.models.PoissonAR(), COUNTS, {"sampler": phmc.PMMH()}),
    "level": (phmc.models.LocalLevel(), COUNTS, {"states": False}),
    "no-score": (Decay(), COUNTS, {}),
    "vector": (Pair(), np.column_stack([COUNTS, COUNTS[::-1]]), {}),
}


def call(name, **options):
    model, y, own = CALLS[name]
    return phmc.sample(model, y, **SIZES | own | options)


def _write_checkpoint(name, rows, folder):
    """Stop each chain at `rows`, as Ctrl-C would."""
    from unittest.mock import patch

    from phmc.mcmc.runner import Runner

    advance, runners = Runner.advance, []

    def held(runner, count):
        runners.extend([runner] * (runner not in runners))
        if len(runners) == SIZES["chains"] and all(one.sweep.done == rows for one in runners):
            raise KeyboardInterrupt
        advance(runner, min(count, rows - runner.sweep.done))

    with patch.object(Runner, "advance", held), patch("phmc.mcmc.driver._SAVE_EVERY", (1e9, 1e9)):
        try:
            call(name, checkpoint=folder, cores=1)
        except KeyboardInterrupt:
            assert rows < SIZES["warmup"]
    (folder / "lock").unlink(missing_ok=True)


def contents(fit):
    """What must come back from a file, as JSON values."""
    arrays = {
        f"{group}/{name}": [
            list(array.dims),
            str(array.dtype.kind),
            array.to_numpy().astype(str).ravel()[-3:].tolist(),
        ]
        for group, node in fit.children.items()
        for name, array in node.variables.items()
    }
    return {"arrays": arrays, "attrs": {name: str(value) for name, value in fit.attrs.items()}}


def write(folder):
    folder.mkdir()
    for name in CALLS:
        phmc.save(call(name), folder / f"{name}.nc")
        for stop, rows in STOPS.items():
            _write_checkpoint(name, rows, folder / f"{name}-{stop}")
    with tempfile.TemporaryDirectory() as scratch:
        pd.DataFrame({"date": DAYS, "n": COUNTS, "rain": RAIN}).to_csv(f"{scratch}/n.csv", index=False)
        words = (
            "fit n.csv --column n --model PoissonAR --regressors rain --seed 3 --chains 2 --draws 30 --out ."
        )
        subprocess.run([sys.executable, "-m", "phmc", *words.split()], cwd=scratch, check=True)
        shutil.copy(f"{scratch}/fit.nc", folder / "command.nc")
    held = {path.name: contents(phmc.load(path)) for path in sorted(folder.glob("*.nc"))}
    (folder / "fits.json").write_text(json.dumps(held))


if __name__ == "__main__":
    write(Path(sys.argv[1]))
