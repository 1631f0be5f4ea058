"""Programs written for a release still run, and what it stored still opens.

Each folder here is a release's own work: see runs.py. `manual/` holds the examples of its manual.
"""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path
from pkgutil import resolve_name

import numpy as np
import pytest
from agreement import LIMIT, chain_error
from released.runs import CALLS, SIZES, STOPS, call, contents
from released.surface import flags, parameters

import phmc
from phmc.cli.arguments import build_parser

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::phmc.SamplingWarning")]


RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/fits.json"))


def each(name, pattern, suffix):
    """Run a test on every release, with the name of each of its files that matches."""
    found = [(one, path.name.removesuffix(suffix)) for one in RELEASES for path in sorted(one.glob(pattern))]
    found = [(one, stem) for one, stem in found if stem != "command"]
    return pytest.mark.parametrize(
        ("release", name), found, ids=[f"{one.name}-{stem}" for one, stem in found]
    )


each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)


@each("page", "manual/*.py.txt", ".py.txt")
def test_the_manuals_examples_run(release, page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    if (script := release / f"manual/{page}.sh").exists():
        subprocess.run(["bash", "-eu", script], check=True)
        assert {"fit.nc", "summary.csv", "states.csv", "forecast.csv", "predictive.png"} <= set(
            os.listdir("results")
        )
    exec(compile((release / f"manual/{page}.py.txt").read_text(), page, "exec"), {"__name__": "example"})


@each_release
def test_every_name_argument_and_flag_is_still_there(release):
    """A new argument must have a default, and come after those that could be given by position."""
    surface = json.loads((release / "surface.json").read_text())
    for name, old in surface["names"].items():
        new = parameters(resolve_name(name))
        positional = [one for one in old if one[1] == "POSITIONAL_OR_KEYWORD"]
        assert new[: len(positional)] == positional, name
        assert [one for one in old if one not in new] == [], name
        assert [one for one in new if one not in old and one[2] and "VAR" not in one[1]] == [], name
    assert set(surface["flags"]) <= set(flags(build_parser()))


@each_release
def test_fits_open_whole(release, tmp_path):
    for name, held in json.loads((release / "fits.json").read_text()).items():
        phmc.save(phmc.load(release / name), tmp_path / name)
        for found in (contents(phmc.load(folder / name)) for folder in (release, tmp_path)):
            for part in ("arrays", "attrs"):
                assert {key: found[part].get(key) for key in held[part]} == held[part], name


@pytest.mark.filterwarnings("error:This is not the model")
@each("name", "*.nc", ".nc")
def test_fits_match_their_models_and_can_be_used(release, name):
    (model, y, options), fit = CALLS[name], phmc.load(release / f"{name}.nc")
    covariates = {key: values[:3] for key, values in options.get("covariates", {}).items()}
    assert np.isfinite(phmc.forecast(model, fit, 3, covariates=covariates, seed=1)["y"]).all()
    assert np.isfinite(phmc.summary(fit)["mean"]).all()
    if "h" in fit["posterior"]:
        assert phmc.posterior_predictive(model, fit, seed=1).sizes["time"] == len(y)


@pytest.mark.parametrize("stop", STOPS)
@each("name", "*.nc", ".nc")
def test_a_checkpoint_carries_on_with_its_plan_and_its_draws(release, name, stop, tmp_path):
    folder = shutil.copytree(release / f"{name}-{stop}", tmp_path / "run")
    before = {path: path.read_bytes() for path in folder.iterdir()}
    changed = release.name == "c906dc9" and name in ("particle-score", "vector")
    fit = call(name, checkpoint=folder, draws=4000 if changed else 40)
    unbroken = phmc.load(release / f"{name}.nc")
    assert {path: path.read_bytes() for path in before} == before
    now, then = (json.loads(one.attrs["tuning"]) for one in (fit, unbroken))
    assert all(now[key] == then[key] for key in ("particles", "score", "proposal", "mass"))
    # Newton's method now gives up sooner far from its mode, and is another for a vector. Those plans' later
    # draws follow the same law; the others' are the release's own, to another processor's rounding.
    same = max(STOPS[stop] - SIZES["warmup"], 0) if changed else SIZES["draws"]
    assert now["method"] == then.get("method", now["method"])
    for variable, draws in unbroken["posterior"].data_vars.items():
        np.testing.assert_allclose(
            fit["posterior"][variable][:, :same], draws[:, :same], rtol=1e-5, atol=1e-5
        )
    if changed:
        fresh = call(name, draws=4000, seed=1)["posterior"]["sigma"].to_numpy()
        assert chain_error(fit["posterior"]["sigma"] - fresh, 0) < LIMIT


def test_the_latest_release_has_a_run_of_every_method():
    fits = json.loads((Path(__file__).parent / "9829763/fits.json").read_text())
    methods = {json.loads(held["attrs"]["tuning"])["method"] for held in fits.values()}
    assert methods == {"laplace", "whitened", "jumps", "particle score", "random walk"}
