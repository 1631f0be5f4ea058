"""A fit records what ran, and a setting that is given changes nothing else."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from agreement import LIMIT, chain_error
from examples import POISSON, Case
from released.runs import CALLS, SIZES, call

import phmc
from phmc.errors import CheckpointError

pytestmark = pytest.mark.filterwarnings("ignore::phmc.SamplingWarning")
RELEASE = Path(__file__).parents[1] / "released/9829763"
KEYS = ("method", "estimator", "particles", "score", "proposal", "mass", "jumps", "repeats", "renewal_steps")


def recorded(fit, name):
    return json.loads(fit.attrs[name])


def short(name, **options):
    """The driven models get more drivers than the released runs had, which makes too many for jumps."""
    options = {"chains": 1, "draws": 4} | options
    if name not in ("driven", "threshold"):
        return call(name, **options)
    model, y, own = CALLS[name]
    wide = {"push": phmc.dist.Normal(0, 0.3, shape=18), "drivers": phmc.Covariate(shape=18)}
    drivers = {"covariates": {"drivers": np.cos(np.arange(360.0) ** 2).reshape(20, 18)}}
    return phmc.sample(type("Wide", (type(model),), wide)(), y, **SIZES | own | drivers | options)


@pytest.mark.parametrize(
    ("name", "method", "sampler", "warmup"),
    [
        ("laplace", "laplace", "NUTS", 500),
        ("driven", "particle score", "NUTS", 500),
        ("particle-score", "jumps", "PMMH", 500),
        ("threshold", "random walk", "PMMH", 2000),
    ],
)
def test_the_default_call_records_the_sampler_that_ran_and_naming_it_repeats_the_run(
    name, method, sampler, warmup
):
    fit = short(name, warmup=None)
    settings, tuning = recorded(fit, "settings"), recorded(fit, "tuning")
    assert (tuning["method"], settings["sampler"], settings["warmup"]) == (method, sampler, warmup)
    assert ("energy" in fit["sample_stats"]) == (sampler == "NUTS")
    assert set(recorded(phmc.load(RELEASE / f"{name}.nc"), "tuning")) | {"reason"} <= set(tuning)
    named = short(name, warmup=None, sampler=getattr(phmc, sampler)(jumps=True))
    assert named["posterior"].identical(fit["posterior"])


@pytest.mark.parametrize("name", ["whitened", "level", "driven"])
@pytest.mark.parametrize(
    "setting", [{"target_accept": 0.99}, {"max_depth": 4}, {"transform": False}], ids=str
)
def test_a_given_setting_changes_no_other_choice(name, setting):
    usual, given = (
        recorded(short(name, warmup=0, sampler=sampler), "tuning")
        for sampler in (None, phmc.NUTS(jumps=True, **setting))
    )
    assert [given[key] for key in KEYS] == [usual[key] for key in KEYS]
    assert (usual["method"] == "whitened") == (name == "whitened")


@pytest.mark.parametrize("score", [None, "auto"])
def test_given_particles_do_not_change_the_score(score):
    case = Case("rough")
    for particles in (None, 50):
        sampler = phmc.NUTS(particles=particles, score=score)
        fit = phmc.sample(
            case.model, case.y, sampler=sampler, chains=1, draws=4, warmup=0, seed=1, progress=False
        )
        assert recorded(fit, "tuning")["score"] == "shrinkage"


def test_a_released_checkpoint_keeps_its_warm_up(tmp_path):
    """It stored 100 iterations, where a random walk would now take 2,000."""
    folder = shutil.copytree(RELEASE / "threshold-in-warm-up", tmp_path / "run")
    fit = call("threshold", warmup=None, checkpoint=folder)
    assert [recorded(fit, "settings")[key] for key in ("sampler", "warmup")] == ["PMMH", 100]
    np.testing.assert_allclose(
        fit["posterior"]["pull"], phmc.load(RELEASE / "threshold.nc")["posterior"]["pull"], 1e-5
    )


def test_a_checkpoint_accepts_the_warm_up_that_was_chosen_and_refuses_another(tmp_path):
    first = short("laplace", warmup=None, checkpoint=tmp_path)
    assert short("laplace", warmup=500, checkpoint=tmp_path)["posterior"].identical(first["posterior"])
    with pytest.raises(CheckpointError, match=r"warmup \(500 there, 400 here\)"):
        short("laplace", warmup=400, checkpoint=tmp_path)


@pytest.mark.parametrize("sampler", [None, phmc.NUTS(score="fast"), phmc.PHMC(), phmc.PHMC(steps=1)], ids=str)
def test_the_energy_is_the_potential_plus_a_chi_squared_kinetic_energy(sampler):
    model = CALLS["pmmh"][0]
    y = phmc.simulate(model, POISSON | {"alpha": 2}, 40, seed=1).y
    statistics = phmc.sample(model, y, sampler=sampler, seed=1, draws=1000, progress=False)["sample_stats"]
    kinetic = statistics["energy"] + statistics["lp"]
    assert chain_error(kinetic, 3 / 2) < LIMIT
    assert chain_error((kinetic - 3 / 2) ** 2, 3 / 2) < LIMIT


def test_arviz_reads_the_energy():
    from arviz_stats import bfmi

    assert (bfmi(call("laplace", draws=500))["energy"] > 0.3).all()
