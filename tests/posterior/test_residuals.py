import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import signal, stats

from phmc.posterior.residuals import autocorrelation, faults, randomised_pit

STEPS = np.arange(600)
HOURS = pd.date_range("2024-03-20", periods=600, freq="h")


def said(z, times=None, parameters=()):
    times = np.arange(len(z)) if times is None else times
    return " ".join(faults(xr.Dataset({"pit": ("time", stats.norm.cdf(z))}, {"time": times}), parameters))


def noise(seed=1):
    return np.random.default_rng(seed).normal(size=600)


def unit(z):
    return (z - z.mean()) / z.std()


@pytest.mark.parametrize(("steps", "dated"), [(30, False), (200, True)])
def test_false_alarms_keep_to_their_level(steps, dated):
    rows = np.random.default_rng(1).normal(size=(200, steps))
    rows[:, 5::11] = np.nan
    alarms = sum(bool(said(z, HOURS[:steps] if dated else None)) for z in rows)
    assert stats.binom.sf(alarms - 1, 200, 0.04) > 0.001


@pytest.mark.parametrize(
    ("z", "words"),
    [
        (unit(noise() + 1.5 * np.isin(STEPS % 24, (8, 17))), "A cycle of 24 steps is left"),
        (unit(noise() + np.sin(2 * np.pi * STEPS / 7)), "A cycle of 7 steps is left"),
        (unit(noise() + np.sin(2 * np.pi * STEPS / 10.5)), "A cycle of 10.5"),
        (unit(signal.lfilter([1], [1, -0.8], noise())), "at lag 1); give the state more memory"),
        (unit(noise() + 0.5 * np.roll(noise(), 37)), "at lag 37)"),
        (unit(noise() * np.where(STEPS // 50 % 2, 1, 4)), "come in spells"),
        (noise() + 0.4, "too low"),
        (noise() - 0.4, "too high"),
        (1.5 * noise(), "too narrow"),
        (0.6 * noise(), "too wide"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_each_fault_is_named(z, words):
    assert words in said(z)


def test_the_calendar_names_its_cycles_and_a_season_is_not_added_twice():
    z = unit(noise() + np.sin(2 * np.pi * STEPS / 24))
    assert said(z, HOURS) == (
        "A cycle of 24 steps is left in the residuals; add a season for the day, "
        "as in Structural(seasons=[24])."
    )
    assert "more harmonics" in said(z, HOURS, ["season_24"])
    assert "168 steps" in said(unit(z - 1.2 * (HOURS.day_of_week >= 5)), HOURS)


def test_an_autoregression_is_not_advised_twice():
    z = unit(signal.lfilter([1], [1, -0.8], noise()))
    assert "give the autoregression more lags" in said(z, parameters=["rho", "sigma_ar"])


def test_autocorrelation_pairs_by_time_across_gaps():
    z = np.where(STEPS % 5 == 2, np.nan, (-1.0) ** STEPS)
    r, pairs = autocorrelation(z, 3)
    np.testing.assert_allclose(r, [-1, 1, -1])
    assert pairs.tolist() == [np.sum(~np.isnan(z[lag:] + z[:-lag])) for lag in (1, 2, 3)]


def test_the_pit_of_small_counts_is_uniform():
    rng = np.random.default_rng(1)
    y = rng.poisson(0.4, (21, 3000, 1)).astype(float)
    pit = randomised_pit(y[0], y[1:], np.zeros((20, 3000)), rng)
    assert stats.kstest(pit.ravel(), "uniform").pvalue > 0.001


def test_the_pit_takes_out_a_steps_pull_on_the_parameters():
    """A mean from six numbers: without the sixth, the prediction of it is N(mean of five, 1 + 1/5)."""
    rng, data = np.random.default_rng(1), np.array([0.1, -0.3, 0.4, 0.0, -0.2, 1.3])
    means = rng.normal(data.mean(), 6**-0.5, (40_000, 1))
    y, logs = rng.normal(means, 1, (40_000, 6)), stats.norm.logpdf(data, means)
    exact = stats.norm.cdf(data, (data.sum() - data) / 5, 1.2**0.5)
    effective = (np.exp(-logs).sum(axis=0) ** 2 / np.exp(-2 * logs).sum(axis=0)).min()
    found = randomised_pit(data[:, None], y[:, :, None], logs, rng).ravel()
    np.testing.assert_allclose(found, exact, atol=4 * 0.5 / np.sqrt(effective))
