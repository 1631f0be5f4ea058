"""The forward algorithm in NumPy, against a sum over all paths."""

import numpy as np
import pytest
from agreement import flat
from finite_models import CASES, RATES, ChangePoint, Counts, Survivors
from scipy import stats

import phmc
from phmc import dist
from phmc.errors import ModelError
from phmc.math import where


@pytest.mark.parametrize("case", CASES.values(), ids=CASES)
def test_it_is_the_sum_over_all_paths(case):
    found = phmc.exact.forward(case.model, case.y, case.params, covariates=case.covariates)
    probabilities = case.probabilities()
    mean = probabilities @ case.values
    assert found.log_likelihood == pytest.approx(case.log_likelihood(), abs=1e-10)
    np.testing.assert_allclose(flat(found.score), case.score(), rtol=1e-6, atol=1e-6)
    np.testing.assert_array_equal(found.values, case.values)
    np.testing.assert_allclose(found.probabilities, probabilities, atol=1e-11)
    np.testing.assert_allclose(found.mean, mean, atol=1e-11)
    np.testing.assert_allclose(found.variance, probabilities @ case.values**2 - mean**2, atol=1e-10)


def test_a_long_series_does_not_underflow():
    y = np.random.default_rng(0).poisson(4, 5000)
    found = phmc.exact.forward(Counts(), y, {"stay": 0.7, "rates": [4, 4, 4]})
    assert found.log_likelihood == pytest.approx(stats.poisson.logpmf(y, 4).sum(), abs=1e-8)


def test_a_model_that_is_not_finite_is_refused():
    with pytest.raises(ModelError, match="forward needs a state that is proved to take at most 128 values"):
        phmc.exact.forward(phmc.models.PoissonAR(), [1, 2], {"rho": 0.8, "sigma_h": 0.2, "alpha": 0.5})


def test_impossible_data_are_reported_with_their_step():
    with pytest.warns(UserWarning, match="at step 2 makes that observation possible"):
        found = phmc.exact.forward(Survivors(), [2, 3, 5], {"survival": 0.7, "seen": 0.6})
    assert (found.log_likelihood, found.score) == (-np.inf, None)


def test_an_invalid_probability_is_reported():
    class Wrong(Counts):
        def transition(self, h):
            return dist.Categorical([self.stay, self.stay, 0])

    with pytest.warns(UserWarning, match=r"in transition\(\) at step 1, Categorical's sum of p is 1.4"):
        assert phmc.exact.forward(Wrong(), [1, 2], RATES).log_likelihood == -np.inf


def test_there_is_no_score_where_fishers_identity_fails():
    class Threshold(ChangePoint):
        def observation(self, h):
            return dist.Normal(where(self.gap > 50, h, 0), 1)

    assert phmc.exact.forward(Threshold(), [0, 1], {"hazard": 0.2, "gap": 51}).score is None
    # The paths with a change have no weight at a hazard of 0, and yet they give the likelihood a slope.
    edge = phmc.exact.forward(ChangePoint(), [0, 1], {"hazard": 0, "gap": 1})
    assert edge.log_likelihood == pytest.approx(stats.norm.logpdf([0, 1]).sum())
    assert edge.score is None
