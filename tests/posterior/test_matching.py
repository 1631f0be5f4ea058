import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from released.runs import Powers
from small_models import model

import phmc
from phmc import dist
from phmc.math import dot, exp, logit, maximum, softplus
from phmc.models import NegativeBinomialAR, PoissonAR

pytestmark = pytest.mark.filterwarnings("error::phmc.SamplingWarning")
DAYS = pd.date_range("2024-01-01", periods=33)
WEATHER = pd.DataFrame(np.random.default_rng(1).normal(size=(33, 2)), DAYS, ["rain", "wind"])
PAST, AHEAD = WEATHER[:30], WEATHER[30:]
MODEL = PoissonAR(["rain", "wind"], rho=0.5)


@pytest.fixture(scope="module")
def fit():
    y = pd.Series(np.random.default_rng(1).poisson(5, 30), PAST.index)
    return phmc.sample(MODEL, y, covariates=PAST, seed=1, progress=False)


def uses(model, fit):
    yield lambda: phmc.forecast(model, fit, 3, covariates=AHEAD, seed=1)
    yield lambda: phmc.posterior_predictive(model, fit, seed=1)


class Swapped(PoissonAR):
    def observation(self, h):
        return dist.Poisson(exp(h + self.alpha + dot(self.beta, [self.wind, self.rain])))


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (PoissonAR(["wind", "rain"], rho=0.5), "given to the wrong one"),
        (PoissonAR(["wind", "rain"], rho=0.6), "given to the wrong one"),
        (Swapped(["rain", "wind"], rho=0.5), "in another order"),
        (PoissonAR(["rain", "wind"]), "has the parameters"),
    ],
)
def test_a_model_that_would_misread_the_draws_is_refused(fit, model, message):
    for use in uses(model, fit):
        with pytest.raises(ValueError, match=message):
            use()


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (PoissonAR(["rain", "wind"], rho=0.9), "rho is 0.9 here and 0.5 in the fit"),
        (NegativeBinomialAR(["rain", "wind"], rho=0.5, dispersion=3), "dispersion is 3.0 here and not fixed"),
    ],
)
def test_a_change_that_may_be_meant_is_used_with_a_warning(fit, model, message):
    for use in uses(model, fit):
        with pytest.warns(phmc.SamplingWarning, match=message):
            assert np.isfinite(use()["y"]).all()


def test_another_prior_and_a_saved_fit_are_no_change(fit, tmp_path):
    phmc.save(fit, tmp_path / "fit.nc")
    other = PoissonAR(["rain", "wind"], rho=0.5, alpha=dist.Normal(1, 1))
    for first, second in zip(uses(MODEL, fit), uses(other, phmc.load(tmp_path / "fit.nc")), strict=True):
        np.testing.assert_array_equal(first()["y"], second()["y"])


def test_a_fit_without_the_record_is_still_held_to_its_regressors_order(fit):
    old = fit.copy()
    old.attrs = {name: value for name, value in fit.attrs.items() if name != "fingerprint"}
    assert next(uses(MODEL, old))().sizes["time"] == 3
    with pytest.raises(ValueError, match="given to the wrong one"):
        next(uses(PoissonAR(["wind", "rain"], rho=0.5), old))()


def test_covariates_of_other_dates_are_used_with_a_warning(fit):
    with pytest.warns(phmc.SamplingWarning, match="dated 2024-01-01.*which is 2024-01-31"):
        dated = phmc.forecast(MODEL, fit, 3, covariates=PAST[:3], seed=1)
    bare = phmc.forecast(MODEL, fit, 3, covariates={name: PAST[name][:3].to_numpy() for name in PAST}, seed=1)
    np.testing.assert_array_equal(dated["y"], bare["y"])


def cooling(base=18, prior=None, **fixed):
    """Below 1, where a few arbitrary inputs would lie, every base gives the same mean."""

    def observation(s, h):
        return dist.Normal(h + s.c * maximum(s.wind - base - s.shift, 0), 0.5)

    members = {"shift": dist.Normal(), "wind": phmc.Covariate(), "observation": observation}
    mine = model(c=prior or dist.Normal(0, 1), transition=lambda s, h: dist.Normal(0, 1), **members)
    return type(mine)(**{"shift": 0} | fixed)


HEAT = {
    "y": np.linspace(-1, 6, 12),
    "covariates": {"wind": np.linspace(10, 30, 12)},
    "seed": 1,
    "progress": False,
}


@pytest.mark.parametrize(
    ("other", "message"),
    [(cooling(shift=7), "shift is 7.0 here"), (cooling(base=25), "laws or constants differ")],
)
def test_a_change_far_from_zero_is_seen(other, message, tmp_path):
    fit = phmc.sample(cooling(), checkpoint=tmp_path, **HEAT)
    with pytest.warns(phmc.SamplingWarning, match=message):
        phmc.forecast(other, fit, 1, covariates={"wind": [28]})
    with pytest.raises(ValueError, match="made with other model"):
        phmc.sample(other, checkpoint=tmp_path, **HEAT)


def test_the_evidence_knows_a_prior_by_its_density():
    fit = phmc.sample(cooling(prior=dist.Custom(lambda c: -(c**2))), **HEAT)
    assert np.isfinite(phmc.evidence(cooling(prior=dist.Custom(lambda x: -x * x)), fit, seed=1).log_evidence)
    with pytest.raises(ValueError, match="prior of c is not that of the fit"):
        phmc.evidence(cooling(prior=dist.Custom(lambda c: -(c**4))), fit)
    with pytest.raises(ValueError, match="10,000,000,000 draws would need"):
        phmc.evidence(cooling(prior=dist.Custom(lambda c: -(c**2))), fit, draws=10**10)


class Reworded(PoissonAR):
    def observation(self, h):
        return dist.Poisson(exp(self.wind * self.beta[1] + (self.alpha + self.rain * self.beta[0]) + h))


def test_the_same_model_in_other_words_is_no_change(fit):
    for first, second in zip(uses(MODEL, fit), uses(Reworded(["wind", "rain"], rho=0.5), fit), strict=True):
        np.testing.assert_array_equal(first()["y"], second()["y"])


def test_a_released_fit_is_held_to_its_fixed_values_and_its_laws():
    class Other(Powers):
        def initial(self):
            return dist.LogNormal(1, 1)

    folder = Path(__file__).parents[1] / "released/9829763"
    with pytest.warns(phmc.SamplingWarning, match="laws or constants differ"):
        phmc.forecast(Other(), phmc.load(folder / "powers.nc"), 1)
    with pytest.warns(phmc.SamplingWarning, match="rho is 0.4 here and 0.3"):
        phmc.forecast(PoissonAR(rho=0.4), phmc.load(folder / "whitened.nc"), 1)


def test_a_later_version_of_the_record_is_refused(fit):
    later = fit.copy()
    later.attrs = fit.attrs | {
        "fingerprint": json.dumps(json.loads(fit.attrs["fingerprint"]) | {"version": 3})
    }
    with pytest.raises(ValueError, match="upgrade phmc"):
        next(uses(MODEL, later))()


def test_adding_a_quantile_function_is_no_change():
    def logistic_errors(**options):
        def observation(s, h):
            quantile = {name: lambda u: h + logit(u) for name in options}
            return dist.Custom(lambda y: -softplus(y - h) - softplus(h - y), **quantile)

        return model(c=dist.Uniform(0, 1), observation=observation)

    fit = phmc.sample(logistic_errors(), [1, 2, 0], seed=1, progress=False)
    assert np.isfinite(phmc.forecast(logistic_errors(quantile=True), fit, 1, seed=1)["y"]).all()
