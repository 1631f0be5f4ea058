"""Each warning is raised when it should be, and following its advice makes it go away."""

import json
import re
from dataclasses import replace
from functools import partial

import hard_cases
import numpy as np
import pytest
from examples import POISSON, Case

import phmc
from phmc import dist
from phmc.inference import sampling
from phmc.inference.estimators import particle_tuning
from phmc.inference.estimators.particle import Particle
from phmc.inference.geometry import Geometry
from phmc.inference.problem import Problem
from phmc.inference.strategies.random_walk import RandomWalk
from phmc.inference.tuning import Tuning
from phmc.smc.guide import Guide

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::phmc.SamplingWarning")]
MODEL = phmc.models.PoissonAR()
Y = phmc.simulate(MODEL, {**POISSON, "rho": 0.5, "alpha": 2}, 60, seed=1).y


def said(model=MODEL, y=Y, **options):
    return json.loads(
        phmc.sample(model, y, seed=1, progress=False, states=False, **options).attrs["warnings"]
    )


def advice(warning):
    """The argument that a warning gives, as typed."""
    return eval(f"dict({re.search(r'sampler=phmc[^)]*[)]|(draws|thin)=[0-9]+', warning)[0]})", {"phmc": phmc})


@pytest.mark.parametrize(
    ("options", "sign"),
    [
        ({"sampler": phmc.PMMH(step_size=50)}, "is stuck"),
        ({"sampler": phmc.NUTS(particles=2), "draws": 300}, "noise is too high"),
        ({"sampler": phmc.NUTS(step_size=5)}, "divergent"),
        ({"sampler": phmc.NUTS(target_accept=0.05)}, "divergent"),
        ({"sampler": phmc.NUTS(max_depth=1)}, "greatest depth"),
        ({"sampler": phmc.PMMH(step_size=1e-3), "thin": 3}, "R-hat is"),
        ({"draws": 40}, "bulk ESS"),
        ({"draws": 2}, "cannot be judged"),
    ],
    ids=str,
)
def test_following_the_advice_ends_the_warning(options, sign):
    (warning,) = (one for one in said(**options) if sign in one)
    assert not [one for one in said(**options | advice(warning)) if sign in one]


def test_too_few_tuned_particles_get_a_number_that_is_enough_and_keep_their_score(monkeypatch):
    case = Case("rough", steps=400)
    short = partial(said, case.model, case.y, chains=2, draws=100, warmup=100, sampler=phmc.NUTS())
    monkeypatch.setattr(particle_tuning, "guide_may_pay", lambda *_: False)
    with monkeypatch.context() as patch:
        patch.setattr(particle_tuning, "sized", lambda estimator, *_: (1, replace(estimator, particles=8)))
        (warning,) = (one for one in short() if "noise is too high" in one)
    assert "Leave" not in warning
    options = {"chains": 2, "draws": 100, "warmup": 100, "seed": 1, "progress": False, "states": False}
    fit = phmc.sample(case.model, case.y, **options, **advice(warning))
    assert json.loads(fit.attrs["tuning"])["score"] == "shrinkage"
    assert "noise" not in fit.attrs["warnings"]


@pytest.mark.parametrize("options", [{}, {"init": {"loading": -2}, "chains": 2}])
def test_modes_that_a_sampler_does_not_cross_are_listed(options):
    model, y, _ = hard_cases.signless()
    (warning,) = said(model, y, sampler=phmc.NUTS(), **options)
    assert re.search(
        r"several modes.*loading = 1\.\d+ \(about [67]\d%.*loading = -1\.\d+ \(about [23]\d%", warning
    )
    assert said(model, y, **options | advice(warning)) == []


def test_a_stored_guide_that_misses_the_states_is_found_out(monkeypatch):
    """As in a checkpoint whose plan took the model to be log-concave."""
    model, y, _ = hard_cases.mirror()
    guide, centre = Guide((y - 10)[None], True), np.log([1.6, 1])
    estimator = Particle(Problem(model, y, None), guide.anchor, particles=16, guide=guide)
    tuning = Tuning(RandomWalk(estimator, Geometry(centre, 0.1 * np.eye(2))), "", "dense")
    monkeypatch.setattr(sampling, "tune", lambda *_: tuning)
    assert any("misses a mode of the states" in one for one in said(model, y))


@pytest.mark.parametrize(
    ("model", "unit", "names"),
    [
        (phmc.models.LocalLevel(sigma_y=dist.HalfNormal(1), sigma_h=5), 100, ["sigma_y"]),
        (phmc.models.LocalLevel(sigma_y=dist.Uniform(0, 1), sigma_h=0.1), 5, ["sigma_y"]),
        (phmc.models.LocalLevel(sigma_y=dist.HalfNormal(1)), 2, []),
        (phmc.models.ShiftedGaussian(), 1e-5, ["sigma_y", "sigma_h"]),
        (phmc.models.ShiftedGaussian(kappa=0), 1e4, []),
    ],
)
def test_a_prior_that_fights_the_data_is_named(model, unit, names):
    y = unit * np.random.default_rng(1).normal(size=30)
    assert re.findall(r"The prior of (\w+) fights", " ".join(said(model, y))) == names


@pytest.mark.parametrize(
    ("model", "y", "message"),
    [
        (phmc.models.LocalLevel(), np.full(30, 5.0), "does not vary: all 30 observations are 5"),
        (phmc.models.LocalLevel(), np.zeros(30), "does not vary"),
        (phmc.models.LocalLinearTrend(), np.arange(50.0), "has no noise"),
    ],
)
def test_data_that_leave_no_posterior_are_refused_with_a_mend_that_works(model, y, message):
    with pytest.raises(ValueError, match=f"{message}.*fix the observation's sd"):
        said(model, y)
    fit = phmc.sample(type(model)(sigma_y=0.5), y, seed=1, progress=False, draws=200)
    assert abs(fit["posterior"]["start"].mean() - y[0]) < 0.2


def test_counts_that_do_not_vary_are_not_told_to_take_more_draws():
    first, *others = said(y=np.zeros(40), draws=50)
    assert "does not vary" in first
    assert "times the draws" not in " ".join(others)


def test_a_parameter_is_named_as_in_the_table():
    class Matrix(hard_cases.Signless):
        loading = 1.0
        a = dist.Normal(0, 1, shape=(2, 2))

    fit = phmc.sample(Matrix(), [0.0, 1.0], draws=20, seed=1, progress=False)
    assert re.search(r"ESS is \d+ for (.*), below", fit.attrs["warnings"])[1] in phmc.summary(fit).index
