import json
import tracemalloc
import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from examples import POISSON, Case, Noiseless

import phmc
from phmc.inference.fixed import run_fixed

pytestmark = pytest.mark.filterwarnings("ignore::phmc.SamplingWarning")
MODEL = phmc.models.PoissonAR()
Y = phmc.simulate(MODEL, POISSON, 60, seed=1).y
PAPER = phmc.PHMC(step_size=0.05, steps=3, particles=50, transform=False)


def fit(y=Y, **options):
    return phmc.sample(MODEL, y, **{"seed": 0, "draws": 60, "warmup": 100, "progress": False, **options})


def recorded(result, name):
    return json.loads(result.attrs[name])


def test_one_seed_gives_the_same_draws_on_any_number_of_cores():
    first, *others = (fit(cores=cores)["posterior"] for cores in (1, 2, 4))
    for other in others:
        xr.testing.assert_identical(first, other)
    assert len(set(first["alpha"].to_numpy()[:, -1])) == 4
    assert not first.equals(fit(seed=1)["posterior"])


def test_an_unseeded_fit_records_a_seed_that_repeats_it():
    result = fit(seed=None)
    xr.testing.assert_identical(result["posterior"], fit(seed=result.attrs["seed"])["posterior"])


def test_the_layout_is_arvizs():
    case = Case("pair")
    y = pd.DataFrame(case.y, pd.date_range("2024-01-01", periods=25, freq="MS"))
    result = phmc.sample(
        case.model, y, covariates=case.covariates, chains=2, draws=10, seed=1, progress=False
    )
    assert {
        name: dict(x.sizes) for name, x in result["posterior"].data_vars.items() if name in ("a", "h")
    } == {
        "a": {"chain": 2, "draw": 10, "a_dim": 2},
        "h": {"chain": 2, "draw": 10, "time": 25, "state": 2},
    }
    np.testing.assert_array_equal(result["observed_data"]["y"], case.y)
    assert {"lp", "diverging", "step_size", "acceptance_rate"} <= set(result["sample_stats"].data_vars)
    assert np.shape(recorded(result, "tuning")["inverse_mass"]) == (2, 4, 4)
    assert "numba" in recorded(result, "versions")
    ahead = phmc.forecast(case.model, result, 2, covariates={"push": [0, 1]}, seed=1)
    assert ahead["time"].to_index().strftime("%F").tolist() == ["2026-02-01", "2026-03-01"]
    assert ahead["y"].shape == (2, 10, 2, 2)


def test_a_forecast_of_trading_days_skips_the_weekend():
    days = pd.bdate_range(end="2024-03-29", periods=61).delete(30)
    ahead = phmc.forecast(MODEL, fit(pd.Series(Y, days)), 2)
    assert ahead["time"].to_index().strftime("%F").tolist() == ["2024-04-01", "2024-04-02"]


@pytest.mark.parametrize(
    ("params", "steps"), [({"rho": 0.5, "sigma_h": 1, "alpha": -1}, 300), ({**POISSON, "alpha": 14}, 100)]
)
def test_sparse_and_huge_counts_keep_the_quick_route(params, steps):
    result = fit(phmc.simulate(MODEL, params, steps, seed=1).y, draws=200, chains=2)
    assert result["sample_stats"]["filter_runs"].max() == 1
    assert result["sample_stats"]["n_steps"].mean() < 15
    assert result["sample_stats"]["accepted"].mean() > 0.5


def test_given_settings_are_used_as_given():
    result = fit(sampler=PAPER, init=POISSON)
    tuning = recorded(result, "tuning")
    assert [tuning[key] for key in ("proposal", "particles", "score", "mass")] == [
        "bootstrap",
        50,
        "fast",
        "identity",
    ]
    assert set(result["sample_stats"]["step_size"].to_numpy().flat) == {0.05}
    assert np.median(result["sample_stats"]["n_steps"]) == result["sample_stats"]["n_steps"].max() == 3


def test_thinning_warm_up_and_states_only_choose_what_is_kept():
    chain = run_fixed(
        MODEL,
        Y,
        kernel="hmc",
        step_size=0.05,
        steps=3,
        particles=50,
        init=POISSON,
        iterations=130,
        seed=0,
        states=True,
    )
    for states in (True, False):
        result = fit(sampler=PAPER, init=POISSON, thin=3, draws=10, states=states)
        np.testing.assert_array_equal(result["posterior"]["rho"][0], chain.params["rho"][102::3])
        np.testing.assert_array_equal(result["constant_data"]["last_state"][0], chain.states[102::3, -1])
        assert ("h" in result["posterior"]) == states


def test_memory_does_not_grow_with_iterations_times_particles():
    def peak(draws):
        tracemalloc.start()
        fit(
            sampler=phmc.PMMH(step_size=0.1, particles=1000),
            init=POISSON,
            chains=1,
            warmup=0,
            draws=draws,
            states=False,
        )
        highest = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return highest

    peak(10)
    assert peak(1000) - peak(100) < 900 * 1000 * 8 / 10


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"init": {**POISSON, "rho": 1.0}}, "init: rho = 1 is outside the support"),
        ({"init": {**POISSON, "alpha": 1e4}, "sampler": PAPER}, "likelihood there is 0"),
        ({"init": [POISSON]}, "1 starts for 4 chains"),
        ({"draws": 0}, "draws must be a whole number"),
        ({"seed": -1}, "seed must be"),
        ({"sampler": phmc.NUTS}, "sampler must be"),
        ({"checkpoint": True}, "checkpoint must be the path"),
        ({"covariates": {"x": Y}}, "the model reads none"),
        ({"draws": 10**11}, r"would need .* GB of memory.*states=False"),
    ],
)
def test_bad_arguments_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        fit(**options)


@pytest.mark.parametrize("call", [phmc.sample, phmc.find_mode])
def test_a_model_with_every_parameter_fixed_is_refused(call):
    with pytest.raises(ValueError, match=r"no free parameter.*particle_filter"):
        call(phmc.models.PoissonAR(**POISSON), Y)


@pytest.mark.parametrize(
    "setting", [{"particles": 1}, {"step_size": -1}, {"steps": 2.5}, {"mass": "full"}, {"score": "x"}]
)
def test_bad_settings_are_named(setting):
    with pytest.raises(ValueError, match=f"{next(iter(setting))} must be"):
        phmc.PHMC(**setting)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (
            {"sampler": phmc.PMMH(step_size=50, particles=50)},
            "Chain . is stuck.*Leave step_size and particles to be tuned",
        ),
        ({"sampler": phmc.PMMH(particles=2)}, "noise is too high.*Leave particles"),
        (
            {"sampler": PAPER, "y": np.where(np.arange(60) == 17, 400, Y), "init": POISSON, "warmup": 0},
            "degenerates at step 17",
        ),
        ({"sampler": phmc.NUTS(step_size=5)}, "divergent.*Leave step_size"),
        ({"sampler": phmc.PMMH(step_size=1e-3)}, "R-hat is"),
        ({}, "bulk ESS is.*times the draws"),
    ],
)
def test_trouble_is_reported_with_its_mend(options, message):
    with pytest.warns(phmc.SamplingWarning, match=message):
        fit(**options)


def test_a_gradient_sampler_that_would_have_no_gradient_is_refused():
    with pytest.raises(ValueError, match=r"no noise.*PMMH"):
        phmc.sample(Noiseless(), [1.0, 0.5], sampler=phmc.NUTS(particles=200, transform=False))


def test_a_healthy_fit_has_no_warning():
    y = phmc.simulate(MODEL, {"rho": 0.5, "sigma_h": 0.5, "alpha": 2}, 100, seed=1).y
    assert recorded(phmc.sample(MODEL, y, seed=1, progress=False), "warnings") == []


@pytest.mark.parametrize(("count", "method"), [(1, "jumps"), (20, "particle score")])
def test_the_default_takes_the_particle_score_only_for_many_parameters(count, method):
    class Driven(phmc.models.Ricker):
        effects = phmc.dist.Normal(0, 0.1, shape=count)
        weather = phmc.Covariate(shape=count)

        def transition(self, h):
            return phmc.dist.Normal(1 + self.effects @ self.weather + h - phmc.math.exp(h), 0.3)

    model, weather = (
        Driven(log_r=1, sigma=1, phi=10),
        {"weather": np.random.default_rng(1).normal(size=(40, count))},
    )
    y = phmc.simulate(model, {"effects": 0.05}, 40, seed=1, covariates=weather).y
    with warnings.catch_warnings(action="ignore"):
        fit = phmc.sample(model, y, covariates=weather, chains=1, draws=4, warmup=0, seed=1, progress=False)
    assert json.loads(fit.attrs["tuning"])["method"] == method
