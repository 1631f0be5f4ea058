import numpy as np
import pytest
from made_fit import HOURS, made_fit
from scipy import stats

from phmc.errors import InputError
from phmc.posterior.summaries import smoothed_states, summary

DRAWS = 2000  # four chains of 500


def quantile_error(level):
    """The standard error of a quantile of DRAWS standard normal draws."""
    return np.sqrt(level * (1 - level) / DRAWS) / stats.norm.pdf(stats.norm.ppf(level))


def test_the_summary_of_known_draws():
    table = summary(made_fit(), probability=0.9)
    assert list(table.index) == ["beta[rain]", "beta[wind]", "rho"]
    mean, sd = np.array([0, 1, 0.5]), np.array([1, 1, 0.1])
    assert (abs(table["mean"] - mean) < 4 * table["mcse_mean"]).all()
    assert (abs(table["sd"] - sd) < 4 * table["mcse_sd"]).all()
    for column, level in [("lower", 0.05), ("upper", 0.95)]:
        assert (abs(table[column] - stats.norm.ppf(level, mean, sd)) < 4 * sd * quantile_error(level)).all()
    assert (table[["ess_bulk", "ess_tail"]] > DRAWS / 2).all(axis=None)
    assert (table["r_hat"] < 1.01).all()


def test_a_chain_that_stands_apart_shows():
    fit = made_fit()
    fit["posterior"]["rho"][0] += 1
    assert summary(fit).loc["rho", "r_hat"] > 1.3


def test_smoothed_states_by_time_and_component():
    table = smoothed_states(made_fit())
    assert table.index.equals(HOURS)
    assert (abs(table["mean"] - np.arange(8)) < 4 / np.sqrt(DRAWS)).all()
    assert (abs(table["upper"] - np.arange(8) - 1.96) < 4 * quantile_error(0.975)).all()
    vector = smoothed_states(made_fit(vector=True))
    np.testing.assert_allclose(vector["mean"].xs(1, level="state"), -table["mean"])


def test_refusals():
    fit = made_fit(draws=5)
    with pytest.raises(InputError, match="probability=95"):
        summary(fit, probability=95)
    with pytest.raises(InputError, match=r"result of phmc\.sample"):
        summary(fit["posterior"])
    del fit["posterior"]["h"]
    with pytest.raises(InputError, match="states=True"):
        smoothed_states(fit)
