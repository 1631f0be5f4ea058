import numpy as np
import pandas as pd
import pytest
from agreement import LIMIT, mean_error
from examples import Walk
from scipy import stats

import phmc
from phmc import dist
from phmc.language.binding import bind

pytestmark = pytest.mark.filterwarnings("ignore:The (bulk|chains):phmc.SamplingWarning")
QUICK = {"draws": 300, "warmup": 100, "seed": 1, "progress": False}


class Echo(phmc.Model):
    rho = dist.Uniform(-1, 1)
    last = phmc.Previous()

    def initial(self):
        return dist.Normal(0, 1e-3)

    def transition(self, h):
        return dist.Normal(0, 1e-3)

    def observation(self, h):
        return dist.Normal(self.rho * self.last + h, 1)


def filled(model, y, covariates=None):
    return bind(model, y, covariates).series.covariates.tolist()


def test_previous_at_the_first_step_and_after_a_gap():
    y = [np.nan, 3, np.nan, np.nan, 5, 7]
    assert filled(Echo(), y) == [[0, 0, 3, 3, 3, 5]]
    assert filled(type("Own", (Echo,), {"last": phmc.Previous(fill=-1)})(), y) == [[-1, -1, 3, -1, -1, 5]]


def test_previous_is_fed_back_in_simulations_and_forecasts():
    y = phmc.simulate(Echo(), {"rho": 0.8}, 3000, seed=1).y
    assert mean_error((y[1:] - 0.8 * y[:-1]) * y[:-1], 0) < LIMIT and y.var() > 2
    fit = phmc.sample(Echo(), [*y[:200], 10, np.nan], **QUICK)
    ahead, rho = phmc.forecast(Echo(), fit, 3, seed=1)["y"], fit["posterior"]["rho"]
    for k in range(3):
        assert mean_error((ahead[..., k] - 10 * rho ** (k + 1)).to_numpy().ravel(), 0) < LIMIT


def test_previous_must_match_the_observation():
    wide = type("Own", (Echo,), {"observation": lambda self, h: dist.Normal(h, [1, 1])})
    with pytest.raises(ValueError, match=r"Previous\(shape=2\)"):
        filled(wide(), np.ones((3, 2)))


@pytest.mark.filterwarnings("error::phmc.SamplingWarning")
@pytest.mark.parametrize(
    ("index", "gaps"),
    [
        (None, [1, 1, 1, 1]),
        ([0.5, 1, 1, 4], [0.5, 0.5, 0, 3]),
        (
            pd.to_datetime(["2024-02-28 00:00", "2024-03-01 00:00", "2024-03-01 12:00", "2024-03-11 12:00"]),
            [2, 2, 0.5, 10],
        ),
        (pd.date_range("2024-03-30", periods=4, tz="Europe/London"), [1, 1, 23 / 24, 1]),
        (pd.to_timedelta([0, 6, 18, 42], "h"), [0.5, 0.25, 0.5, 1]),
    ],
)
def test_elapsed_comes_from_the_index(index, gaps):
    y = [1, np.nan, 2, 3]
    assert filled(Walk(), y if index is None else pd.Series(y, index)) == [gaps]


@pytest.mark.parametrize(("index", "fault"), [([2, 1], "rising order"), (["a", "b"], "read as times")])
def test_an_index_that_gives_no_times_is_refused(index, fault):
    with pytest.raises(ValueError, match=fault):
        filled(Walk(), pd.Series([1, 2], index))


@pytest.mark.parametrize("second", [2, 0], ids=["uneven", "tied"])
def test_elapsed_in_simulations_and_forecasts(second):
    h = phmc.simulate(Walk(), {"sigma": 1}, 2000, covariates={"dt": np.full(2000, 9)}, seed=1).h
    assert mean_error(np.diff(h) ** 2, 9) < LIMIT
    days = pd.Timestamp("2024-01-01") + pd.to_timedelta([0, second, 4, 8, 12, 16, 20], "D")
    fit = phmc.sample(Walk(), pd.Series([0, 0.2, 1, 0, 2, 1, 3], days), **QUICK)
    for given, gaps in ((None, [4, 4]), ({"dt": [1, 25]}, [1, 25])):
        ahead = phmc.forecast(Walk(), fit, 2, covariates=given, seed=1)
        z = ahead["h"].diff("time")[..., 0] / fit["posterior"]["sigma"] / gaps[1] ** 0.5
        assert stats.kstest(z.to_numpy().ravel(), "norm").pvalue > 1e-3
        if second:
            assert (ahead["time"].to_index() - days[-1]).days.tolist() == np.cumsum(gaps).tolist()
