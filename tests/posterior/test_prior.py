import numpy as np
import pandas as pd
import pytest
from agreement import LIMIT, mean_error
from scipy import stats

import phmc
from phmc import dist
from phmc.errors import InputError
from phmc.language.priors import Prior
from phmc.models import PoissonAR, Structural

pytestmark = pytest.mark.filterwarnings("error::phmc.SamplingWarning")


class Echo(phmc.Model):
    centre = dist.Normal(1e6, 0.01, shape=2)
    sigma = dist.Gamma(3, 2, on=lambda sigma: 1 / sigma**2)
    share = dist.Beta(2, 0.5)
    last = phmc.Previous()

    def initial(self):
        return dist.Normal(0, self.sigma)

    def transition(self, h):
        return dist.Normal(self.last, self.sigma)

    def observation(self, h):
        return dist.Normal(h, 1)


class Nested(Echo):
    offset = dist.Normal(2, Echo.sigma)
    rate = dist.Gamma(Echo.sigma, 1)


def is_uniform(values):
    return stats.kstest(np.ravel(values), "uniform").pvalue > 0.001


def test_the_draws_follow_the_priors_and_the_model():
    draws = phmc.prior_predictive(Echo(), steps=3, draws=20_000, seed=1)
    assert dict(draws["y"].sizes) == {"chain": 1, "draw": 20_000, "time": 3}
    assert is_uniform(stats.norm.cdf(draws["centre"], 1e6, 0.01))
    assert is_uniform(stats.gamma.cdf(2 / draws["sigma"] ** 2, 3))
    assert is_uniform(stats.beta.cdf(draws["share"], 2, 0.5))
    assert mean_error(draws["y"][0] ** 2, [2, 4, 6]) < LIMIT  # each step adds E sigma² = 1, and 1


def test_a_prior_follows_its_parents():
    draws = phmc.prior_predictive(Nested(), steps=1, draws=400, seed=1)
    assert is_uniform(stats.norm.cdf(draws["offset"], 2, draws["sigma"]))
    assert is_uniform(stats.gamma.cdf(draws["rate"], draws["sigma"]))


def test_parents_that_only_place_a_prior_need_no_quadrature_for_each_draw(monkeypatch):
    class Placed(Echo):
        offset = dist.StudentT(3, Echo.share, Echo.sigma, shape=2)

    given, calls = Prior.given, []
    monkeypatch.setattr(Prior, "given", lambda self, theta: calls.append(theta) or given(self, theta))
    draws = phmc.prior_predictive(Placed(), steps=1, draws=5000, seed=1)
    assert is_uniform(stats.t.cdf((draws["offset"] - draws["share"]) / draws["sigma"], 3))
    assert len(calls) < 10


def test_like_gives_its_times_and_its_scale():
    y = pd.Series(5000 + 100 * np.sin(np.arange(20.0)), pd.date_range("2024-01-01", periods=20))
    draws = phmc.prior_predictive(Structural(), like=y, seed=1)
    assert draws.get_index("time").equals(y.index)
    assert draws["state"].to_numpy().tolist() == ["level"]
    assert mean_error(draws["y"][0, :, 0], 4970) < LIMIT  # the mean, to the nearest spread of 70


def test_overflow_is_counted_and_bad_arguments_are_named():
    with pytest.warns(phmc.SamplingWarning, match=r"\d+ of 1000 series hold NaN"):
        phmc.prior_predictive(PoissonAR(), steps=10, seed=1)
    for options, words in (
        ({}, "either steps"),
        ({"steps": 0}, "steps"),
        ({"steps": 3, "draws": 0}, "draws"),
    ):
        with pytest.raises(InputError, match=words):
            phmc.prior_predictive(Echo(), **options)
    with pytest.raises(InputError, match="'rain' is missing"):
        phmc.prior_predictive(PoissonAR(["rain"]), 3)
