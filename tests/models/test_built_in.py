"""The epidemic, population and volatility models."""

import numpy as np
import pytest
from agreement import LIMIT, mean_error
from scipy import optimize

import phmc
from phmc.models import SEIR, SIR, LeverageVolatility, StudentVolatility


@pytest.mark.parametrize(("kind", "more"), [(SIR, {}), (SEIR, {"sigma": 1})])
def test_a_large_outbreak_has_the_classical_final_size(kind, more):
    params = {"beta": 0.5, "gamma": 0.25, "rho": 0.3, "dispersion": 1e6, **more}
    series = phmc.simulate(kind(10**8, infected=10**4, substeps=4), params, 150, seed=1)
    # Each sub-step's chance of recovery is a little under its rate.
    reproduction = 0.5 / 4 / -np.expm1(-0.25 / 4)
    share = optimize.brentq(lambda z: 1 - z - np.exp(-reproduction * z), 0.1, 1)
    assert series.h[:, -1].sum() / 1e8 == pytest.approx(share, rel=1e-3)
    assert series.y.sum() / 1e8 == pytest.approx(0.3 * share, rel=2e-3)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "population=1000"),
        ({"population": 9.5}, "whole number"),
        ({"population": 5, "infected": 6}, "6 infected"),
    ],
)
def test_an_epidemic_needs_a_population(arguments, message):
    with pytest.raises(ValueError, match=message):
        SIR(**arguments)


def test_leverage_correlates_a_return_with_the_next_change():
    series = phmc.simulate(
        LeverageVolatility(), {"mu": 0, "phi": 0.9, "sigma": 0.3, "rho": -0.6}, 4000, seed=1
    )
    shocks, changes = (series.y * np.exp(-series.h / 2))[:-1], (series.h[1:] - 0.9 * series.h[:-1]) / 0.3
    assert mean_error(np.column_stack([shocks * changes, changes**2]), [-0.6, 1]) < LIMIT


def test_returns_that_are_missing_leave_the_volatility_stationary():
    params = {"mu": 0, "phi": 0.5, "sigma": 1, "rho": -0.9}
    solution = phmc.exact.grid(LeverageVolatility(), np.full(5, np.nan), params, bounds=(-9, 9), points=200)
    np.testing.assert_allclose(solution.variance, 1 / 0.75, rtol=1e-6)


def test_student_errors_have_their_variance():
    series = phmc.simulate(StudentVolatility(), {"mu": 0, "phi": 0.9, "sigma": 0.3, "nu": 8}, 8000, seed=1)
    assert mean_error(series.y**2 * np.exp(-series.h), 8 / 6) < LIMIT
