"""`phmc.Previous(lags=)`, in an autoregression whose predictions are known exactly."""

import numpy as np
import pytest
from agreement import LIMIT, mean_error
from scipy import stats

import phmc
from phmc import dist
from phmc.language.binding import bind

WEIGHTS = np.array([0.5, -0.3, 0.6])


class Lagged(phmc.Model):
    level = dist.Normal(1, 1)
    recent = phmc.Previous(lags=3)

    def initial(self):
        return dist.Normal()

    def transition(self, h):
        return dist.Normal()

    def observation(self, h):
        return dist.Normal(self.level + self.recent @ WEIGHTS, 0.1)


def predicted(y, level):
    """Return the mean of each observation given those before, along the last axis."""
    padded = np.concatenate([np.zeros((*y.shape[:-1], 3)), y], axis=-1)
    return level + sum(weight * padded[..., 2 - k : -1 - k] for k, weight in enumerate(WEIGHTS))


def assert_noise(residuals):
    z = np.ravel(residuals) / 0.1
    assert mean_error(np.column_stack([z, z**2]), [0, 1]) < LIMIT


def test_simulations_feed_each_draw_back():
    y = phmc.simulate(Lagged(), {"level": 1}, 300, seed=1).y
    assert_noise(y - predicted(y, 1))
    drawn = phmc.prior_predictive(Lagged(), 8, draws=100, seed=1)
    assert_noise(drawn["y"].values - predicted(drawn["y"].values, drawn["level"].values[..., None]))


def test_a_saved_fit_forecasts_and_predicts_from_its_last_rows(tmp_path):
    y = phmc.simulate(Lagged(), {"level": 1}, 12, seed=2).y
    phmc.save(phmc.sample(Lagged(), y, draws=400, seed=1, progress=False), tmp_path / "fit.nc")
    fit = phmc.load(tmp_path / "fit.nc")
    level, ahead = (
        fit["posterior"]["level"].values[..., None],
        phmc.forecast(Lagged(), fit, 5, seed=1)["y"].values,
    )
    whole = np.concatenate([np.broadcast_to(y, (*ahead.shape[:2], 12)), ahead], axis=-1)
    assert_noise((whole - predicted(whole, level))[..., 12:])
    steps = phmc.one_step_ahead(Lagged(), fit, seed=1, progress=False)
    level = fit["posterior"]["level"].sel(draw=steps["draw"]).values[..., None]
    np.testing.assert_allclose(
        steps["log_density"], stats.norm.logpdf(y, predicted(y, level), 0.1), atol=1e-8
    )


@pytest.mark.parametrize(
    ("fill", "last"),
    [(None, [[3, 20], [1, 20], [1, 10], [0, 0]]), (-1, [[3, -1], [-1, 20], [1, 10], [-1, -1]])],
)
def test_each_lag_of_a_vector_follows_the_rule_for_missing_rows(fill, last):
    class Pair(Lagged):
        recent = phmc.Previous(shape=2, lags=4, fill=fill)

        def observation(self, h):
            return dist.Normal(self.level + self.recent[1, ::-1], 1e-9)

    series = bind(Pair(), [[1, 10], [np.nan, 20], [3, np.nan], [4, 40]], None).series
    np.testing.assert_array_equal(series.covariates[:, -1].reshape(4, 2), last)
    y = phmc.simulate(Pair(), {"level": 1}, 6, seed=1).y
    np.testing.assert_allclose(y, np.c_[[[1, 1, 2, 2, 3, 3]] * 2].T + (fill or 0), atol=1e-6)


@pytest.mark.parametrize("lags", [0, 2.5, True, 10**9])
def test_a_wrong_number_of_lags_is_refused(lags):
    with pytest.raises(ValueError, match="lags must be a whole number"):
        phmc.Previous(lags=lags)
