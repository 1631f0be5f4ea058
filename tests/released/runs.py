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
import xarray as xr

import phmc
from phmc import dist
from phmc.math import exp, maximum, tanh, where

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


class Driven(Bent):
    """Too many parameters for the releases' jumps."""

    push = dist.Normal(0, 0.3, shape=14)
    drivers = phmc.Covariate(shape=14)

    def transition(self, h):
        return dist.Normal(self.pull * tanh(h) + self.push @ self.drivers, self.sigma)


class Threshold(Driven):
    """The same, with no score."""

    def observation(self, h):
        return dist.Normal(where(h > self.pull, 4, 2) + h, 2)


class Powers(phmc.Model):
    """Written with what a compiler may simplify: powers, quotients and logarithms of products."""

    shape = dist.Uniform(0.5, 1.5)
    sigma = dist.Gamma(3, 1, on=lambda sigma: 1 / sigma**2)
    gain = dist.LogNormal(0, sigma)
    last, gap = phmc.Previous(), phmc.Elapsed()

    def initial(self):
        return dist.LogNormal(0, 1)

    def transition(self, h):
        return dist.LogNormal(phmc.math.log(h**self.shape * 2 / exp(0.2 * h)), self.sigma * self.gap**0.5)

    def observation(self, h):
        return dist.NegativeBinomial(self.gain * maximum(h, 0.1) + 0.5**self.last, 5)


LONG = np.random.default_rng(1).poisson(np.exp(np.random.default_rng(2).normal(0, 1.0, 1100)))
DRIVERS = {"covariates": {"drivers": np.cos(np.arange(280.0) ** 2).reshape(20, 14)}, "states": False}
DAYS = pd.date_range("2024-05-13", periods=20)
CALLS = {
    "laplace": (phmc.models.PoissonAR(["rain"]), pd.Series(COUNTS, DAYS), {"covariates": {"rain": RAIN}}),
    "particle-score": (Bent(), COUNTS, {}),
    "pmmh": (phmc.models.PoissonAR(), COUNTS, {"sampler": phmc.PMMH()}),
    "level": (phmc.models.LocalLevel(), COUNTS, {"states": False}),
    "no-score": (Decay(), COUNTS, {}),
    "vector": (Pair(), np.column_stack([COUNTS, COUNTS[::-1]]), {}),
    # From release 9829763 on:
    "whitened": (phmc.models.PoissonAR(rho=0.3, sigma_h=dist.Uniform(0, 2)), LONG, {"states": False}),
    "driven": (Driven(), COUNTS, DRIVERS),
    "threshold": (Threshold(), COUNTS, DRIVERS),
    "powers": (Powers(), pd.Series(COUNTS, DAYS), {}),
    "epidemic": (phmc.models.SIR(200, infected=3, substeps=2), COUNTS, {}),
    "structural": (phmc.models.Structural(seasons=[7]), pd.Series(COUNTS, DAYS), {"thin_states": 5}),
    "by-hand": (phmc.models.PoissonAR(), COUNTS, {"sampler": phmc.PHMC(steps=3, particles=32)}),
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
        if len(runners) == SIZES["chains"] and all(one.loop.done == rows for one in runners):
            raise KeyboardInterrupt
        advance(runner, min(count, rows - runner.loop.done))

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
    held = {}
    for path in sorted(folder.glob("*.nc")):
        with xr.open_datatree(path, engine="h5netcdf") as stored:  # not by phmc.load, which is under test
            del stored.attrs["phmc_format_version"]
            held[path.name] = contents(stored)
    (folder / "fits.json").write_text(json.dumps(held))


if __name__ == "__main__":
    write(Path(sys.argv[1]))
