import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from agreement import LIMIT, chain_error
from scipy import linalg, stats

import phmc
from phmc import dist
from phmc.language.binding import bind
from phmc.language.times import clock_of, later_clock
from phmc.models import Structural

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::phmc.SamplingWarning")]
QUICK = {"seed": 1, "progress": False, "chains": 2, "draws": 200, "warmup": 100}


def test_an_autoregression_has_the_likelihood_of_its_stationary_covariance():
    """The partial autocorrelations 0.5 and -0.3 are the coefficients 0.65 and -0.3."""
    y, companion = np.random.default_rng(1).normal(size=12), np.array([[0.65, -0.3], [1, 0]])
    stationary = linalg.solve_discrete_lyapunov(companion, np.diag([0.7**2, 0]))
    lags = [(np.linalg.matrix_power(companion, k) @ stationary)[0, 0] for k in range(12)]
    expected = stats.multivariate_normal(cov=linalg.toeplitz(lags) + 0.04 * np.eye(12)).logpdf(y)
    model, params = Structural("none", ar=2), {"rho": [0.5, -0.3], "sigma_ar": 0.7, "sigma_y": 0.2}
    assert phmc.exact.kalman(model, y, params).log_likelihood == pytest.approx(expected, abs=1e-9)
    assert phmc.particle_filter(model, y, params, proposal="laplace").log_likelihood == pytest.approx(
        expected
    )


def test_with_no_state_it_is_a_regression():
    rng = np.random.default_rng(1)
    x, waves = rng.normal(size=60), 2 * np.pi * np.arange(60) / 7.5
    design = np.column_stack([np.ones(60), x, np.cos(waves), np.sin(waves)])
    y = design @ [3, 2, 1, 0] + rng.normal(size=60)
    flat = dict.fromkeys(("intercept", "beta", "season_7_5"), dist.Normal(0, 1000))
    model = Structural("constant", [(7.5, 1)], regressors=["x"], sigma_y=1, **flat)
    posterior = phmc.sample(model, y, covariates={"x": x}, seed=1, progress=False)["posterior"]
    found = [
        posterior["intercept"],
        posterior["beta"][..., 0],
        *posterior["season_7_5"].transpose("season_7_5_dim", ...),
    ]
    assert max(map(chain_error, found, np.linalg.lstsq(design, y, rcond=None)[0])) < LIMIT


def test_a_change_of_unit_changes_only_the_unit_and_the_priors_are_recorded():
    y = 50 + phmc.simulate(Structural(), {"sigma_level": 0.3, "sigma_y": 1}, 80, seed=1).y
    plain, scaled = (phmc.sample(Structural(), unit * y, seed=1, progress=False) for unit in (1, 1e9))
    difference = scaled["posterior"]["sigma_y"] / 1e9 - plain["posterior"]["sigma_y"].roll(chain=1).to_numpy()
    assert chain_error(difference, 0) < LIMIT
    assert json.loads(scaled.attrs["priors"])["sigma_level"] == "HalfNormal(1e+09)"
    assert json.loads(scaled.attrs["warnings"]) == []


def test_a_prior_that_is_given_in_any_way_is_kept_and_a_constant_regressor_has_a_sane_one():
    tight, assigned = dist.HalfNormal(0.01), Structural(regressors=["x"])
    assigned.sigma_y = tight
    subclass = type("Mine", (Structural,), {"sigma_y": tight})
    for model in (assigned, subclass(regressors=["x"]), Structural(regressors=["x"], sigma_y=tight)):
        scaled = bind(model, 10 * np.arange(30.0), {"x": np.full(30, 0.1)}).model
        assert scaled.sigma_y is tight
        assert (repr(scaled.sigma_level), repr(scaled.beta)) == (
            "HalfNormal(10)",
            "Normal(0, [4000], shape=(1,))",
        )


JITTER = pd.to_timedelta(np.random.default_rng(1).uniform(-25, 25, 240), "s")


@pytest.mark.parametrize(
    ("times", "first"),
    [
        (pd.date_range("2024-01-01", periods=240, tz="Europe/London").tz_convert(None), 0),
        (pd.date_range("2024-01-01", periods=240) + JITTER, 0),
        (pd.date_range("2024-01-02 05:00", periods=240, freq="h") + JITTER, 29),
        (pd.date_range("2024-01-02 05:30", periods=240, freq="h"), 29),
        (pd.date_range("2004-01-01", periods=240, freq="BMS"), 0),
    ],
)
def test_the_clock_counts_whole_steps_where_the_times_are_a_little_off(times, first):
    np.testing.assert_array_equal(clock_of(pd.Series(0, times), 240), first + np.arange(240))


def test_a_forecasts_clock_keeps_the_fits_unit():
    times = (pd.date_range("2024-01-01", periods=41).repeat(2) + pd.to_timedelta([9, 17] * 41, "h"))[1:]
    clocks = [later_clock(times[:78], times[78:end], {})[0] for end in (79, 80, 81)]
    assert clocks == [clocks[0]] * 3
    assert 0 <= clocks[0] - clock_of(pd.Series(0, times[:78]), 78)[-1] <= 1


@pytest.fixture(scope="module")
def hourly():
    """Three weeks up to the autumn clock change, with a hole; peaks at 08:00, or 14:00 at weekends."""
    times = pd.date_range("2023-10-07 05:00", "2023-10-28 23:00", freq="h", tz="Europe/London").delete(
        slice(100, 131)
    )
    peak = times.hour == np.where(times.day_of_week < 5, 8, 14)
    y = pd.Series(np.random.default_rng(1).poisson(np.where(peak, 200, 20)), times)
    model = Structural("level", [24, 168], ar=1, observation="poisson")
    return model, phmc.sample(model, y, thin_states=4, **QUICK), y


def test_seasons_keep_to_the_local_clock_through_a_hole_and_into_a_forecast(hourly):
    model, fit, _ = hourly
    ahead = phmc.forecast(model, fit, 169, seed=1)["y"].median(("chain", "draw")).to_series()
    busy = ahead[ahead > 80].index.tz_localize("UTC").tz_convert("Europe/London")
    assert busy.strftime("%a %H").tolist() == [
        "Sun 14",
        "Mon 08",
        "Tue 08",
        "Wed 08",
        "Thu 08",
        "Fri 08",
        "Sat 14",
    ]


def test_the_components_add_up_to_the_fitted_mean_and_each_season_to_nothing(hourly, tmp_path):
    model, fit, y = hourly
    phmc.save(fit, tmp_path / "fit.nc")
    table = phmc.components(model, fit := phmc.load(tmp_path / "fit.nc"))
    means = table["mean"].unstack()
    assert set(means) == {"trend", "season_24", "season_168", "rest"}
    lower, median, upper = np.log(fit["constant_data"]["fitted"].to_numpy().T)
    error = 1.25 * (upper - lower) / 4 / np.sqrt(100)  # of a median of 100 draws
    assert (np.abs(means.sum(axis=1) - median) < LIMIT * error).all()
    week = means.set_axis(y.index)[-168:]
    np.testing.assert_allclose(week["season_168"].groupby(week.index.hour).mean(), 0, atol=1e-9)
    assert week["season_24"].mean() == pytest.approx(0, abs=1e-9)
    assert phmc.smoothed_states(fit).index.unique("state").tolist() == ["level", "ar"]
    assert phmc.posterior_predictive(model, fit).sizes == {"chain": 2, "draw": 50, "time": len(y)}
    assert [axis.get_ylabel() for axis in phmc.plots.components(table).axes][:2] == ["trend", "season_24"]


def test_thinning_the_states_only_chooses_which_are_kept(tmp_path):
    model, y = Structural("slope"), np.random.default_rng(1).normal(size=20)
    whole = phmc.sample(model, y, **QUICK)
    phmc.sample(model, y, thin_states=7, checkpoint=tmp_path, **QUICK | {"draws": 45})
    thinned = phmc.sample(model, y, thin_states=7, checkpoint=tmp_path, **QUICK)
    xr.testing.assert_equal(thinned["states"]["h"], whole["posterior"]["h"][:, ::7])
    xr.testing.assert_equal(thinned["constant_data"]["last_state"], whole["constant_data"]["last_state"])


@pytest.mark.parametrize(
    ("observation", "more"),
    [
        ("student_t", {"sigma_y": 0.2, "df": 4}),
        ("lognormal", {"sigma_y": 0.2}),
        ("negative_binomial", {"dispersion": 20}),
        ("binomial", {}),
    ],
)
def test_each_observation_law_recovers_a_regressors_effect(observation, more):
    counts, rng = observation.endswith("binomial"), np.random.default_rng(1)
    model = Structural(
        "level", 4, regressors=["x"], observation=observation, evolving=True, exposure="n" if counts else None
    )
    covariates = {"x": rng.normal(size=80), **({"n": rng.integers(20, 60, 80)} if counts else {})}
    truth = {"sigma_level": 0.05, "sigma_season_4": 0.02, "beta": [0.5], **more}
    y = phmc.simulate(
        model._scaled({"centre": 0, "spread": 0.2, "change": 0.2}), truth, 80, seed=1, covariates=covariates
    ).y
    beta = phmc.sample(model, y, covariates=covariates, **QUICK)["posterior"]["beta"]
    assert abs(beta.mean() - 0.5) < 4 * beta.std() < 0.3


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"trend": "linear"}, "trend must be one of"),
        ({"seasons": [1]}, "a period of 2 steps or more"),
        ({"seasons": [(12, 7)]}, "from 1 to half the period"),
        ({"seasons": [12, 12.0]}, "twice"),
        ({"exposure": "n"}, "exposure is for counts"),
        ({"regressors": ["sigma_y"]}, "a name the model uses"),
        ({"seasons": [(400, 100)], "evolving": True}, "state components is 201, above the limit of 128"),
    ],
)
def test_a_structure_that_cannot_be_is_refused(options, message):
    with pytest.raises(ValueError, match=message):
        phmc.sample(Structural(**options), [1.0, 2.0])
