import math

import numpy as np
import pandas as pd
import pytest
from examples import POISSON, Case, Noiseless

import phmc
from phmc import dist
from phmc.math import exp


def run(y=(1, 2, 3), params=POISSON, particles=10, covariates=None, score=None, **members):
    model = type("Mine", (phmc.models.PoissonAR,), members)()
    return phmc.particle_filter(model, y, params, particles, covariates=covariates, score=score, seed=1)


@pytest.mark.parametrize(
    ("members", "message"),
    [
        ({"observation": lambda s, h: dist.Poisson(math.exp(h))}, r"Mine.observation\(\).*phmc.math"),
        ({"transition": lambda s, h: dist.Normal(h if h > 0 else 0, 1)}, r"transition\(\).*where\(condition"),
        (
            {"transition": lambda s, h: dist.Normal(h if s.rho == 0 else 0, 1)},
            r"transition\(\).*where\(condition",
        ),
        ({"transition": lambda s, h: dist.Normal(max(h, 0), 1)}, r"transition\(\).*maximum"),
        ({"transition": lambda s, h: dist.Normal(np.arcsinh(h), 1)}, r"transition\(\).*phmc.math"),
        ({"observation": lambda s, h: s.rho * h}, r"observation\(\).*must return a distribution"),
        ({"initial": lambda s: None}, r"initial\(\).*not None"),
        ({"transition": lambda s, h: dist.Normal([h, h], 1)}, r"transition\(\).*2 state components"),
        (
            {"observation": lambda s, h: dist.Poisson(exp(h + s.wind))},
            r"observation\(\).*self.wind.*Covariate",
        ),
        ({"observation": phmc.Model.observation}, r"observation\(\).*missing"),
        ({"initial": lambda s: dist.MvNormal([0, 0], [[1, 0], [s.rho, 1]])}, r"initial\(\).*symmetric.*L.T"),
        ({"h": dist.Normal(0, 1)}, "cannot be called 'h'"),
    ],
)
def test_a_mistake_names_the_method_and_the_mend(members, message):
    with pytest.raises(ValueError, match=message) as caught:
        run(**members)
    assert caught.value.__cause__ is None


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"y": [1, -2, 3]}, r"y\[1\] is -2.*counts"),
        ({"y": [1, 2, 2.5]}, r"y\[2\] is 2.5.*whole numbers"),
        ({"y": [1, np.inf]}, r"y\[1\] is inf"),
        ({"y": []}, "y is empty"),
        ({"y": ["a"]}, "real numbers"),
        ({"y": pd.Series(pd.date_range("2020", periods=3))}, "dates"),
        ({"y": np.ones((3, 2))}, r"shape \(3, 2\)"),
        ({"particles": 1}, "particles must be a whole number, at least 2, not 1"),
        ({"particles": 10.5}, "particles must be a whole number"),
        ({"params": {**POISSON, "rho": 1.5}}, "rho = 1.5 is outside the support"),
        ({"params": {"rho": 0.5}}, r"lacks \['alpha', 'sigma_h'\]"),
        ({"score": "quick"}, "score must be one of"),
        ({"particles": 10**9}, r"above the limit.*GB of memory"),
        ({"y": np.ones(10**6), "particles": 10**5}, r"particles \* steps.*GB of memory"),
        ({"y": np.broadcast_to(1.0, 10**9)}, r"length.*GB of memory"),
        ({"big": dist.Normal(0, 1, shape=10**6)}, r"number of parameters.*GB of memory"),
    ],
)
def test_bad_input_names_the_cause(arguments, message):
    with pytest.raises(ValueError, match=message):
        run(**arguments)


def test_covariates_are_checked():
    case = Case("volatility")

    def likelihood(covariates):
        return phmc.particle_filter(
            case.model, case.y, case.params, covariates=covariates, seed=1
        ).log_likelihood

    with pytest.raises(ValueError, match=r"'news' is missing, and observation\(\) reads it"):
        likelihood(None)
    with pytest.raises(ValueError, match=r"shape \(3,\)"):
        likelihood({"news": [1, 2, 3]})
    with pytest.raises(ValueError, match="is nan at step"):
        likelihood({"news": np.full(case.y.size, np.nan)})
    unused_missing = pd.DataFrame(
        {"news": np.where(np.isnan(case.y), np.nan, case.covariates["news"]), "other": "text"}
    )
    assert likelihood(unused_missing) == likelihood(case.covariates)


@pytest.mark.parametrize("kind", [lambda days: days, lambda days: days.to_period(), lambda days: days.date])
def test_rows_must_agree_with_their_dates(kind):
    days = pd.date_range("2024-01-01", periods=4)
    y, x = pd.Series([1, 2, 9], kind(days[:3])), pd.Series([0.1, 0.5, 0.2], kind(days[:3]))

    def likelihood(y, x):
        model, params = phmc.models.PoissonAR(regressors=["x"]), {**POISSON, "beta": 1}
        return phmc.particle_filter(model, y, params, covariates={"x": x}, seed=1).log_likelihood

    labelled = pd.Series(y.to_numpy(), [2, 1, 0])  # as sort_values leaves a table that came newest first
    assert likelihood(y, x) == likelihood(labelled, x) == likelihood(y.to_numpy(), x.to_numpy())
    with pytest.raises(ValueError, match=r"dates of y are not in rising order.*sort_index"):
        likelihood(y[::-1], x)
    with pytest.raises(ValueError, match=r"dates of covariates\['x'\] are not in rising order"):
        likelihood(y.to_numpy(), x[::-1])
    with pytest.raises(ValueError, match=r"dated 2024-01-02.* at step 0, but y is dated 2024-01-01"):
        likelihood(y, x.set_axis(kind(days[1:])))


def test_every_kind_of_missing_value_is_missing():
    expected = run(y=[1, np.nan, 3]).log_likelihood
    for y in ([1, None, 3], pd.Series([1, pd.NA, 3], dtype="Int64"), np.ma.array([1, 99, 3], mask=[0, 1, 0])):
        assert run(y=y).log_likelihood == expected


def test_where_the_score_does_not_hold_the_message_points_to_pmmh():
    with pytest.raises(ValueError, match=r"transition\(\) has no noise.*PMMH"):
        phmc.particle_filter(Noiseless(), [1.0], {"rho": 0.5}, score="auto")
    with pytest.raises(ValueError, match=r"support of transition\(\) moves with a parameter.*PMMH"):
        run(score="path", transition=lambda s, h: dist.Uniform(h - s.sigma_h, h + s.sigma_h))
    with pytest.raises(ValueError, match=r"score='fast' needs.*'dense'"):
        run(score="fast", transition=lambda s, h: dist.Normal(0, exp(h)))


def test_a_change_to_what_a_method_reads_is_noticed():
    shift = [0.0]
    model = type("Mine", (Noiseless,), {"initial": lambda s: dist.Normal(shift[0], 0)})()
    for shift[0] in (1.0, 2.0):
        assert phmc.simulate(model, {"rho": 0.5}, 2).h.tolist() == [shift[0], shift[0] / 2]
