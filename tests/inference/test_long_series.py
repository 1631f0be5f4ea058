"""A long series carries whitened states, and stays exact."""

import json

import numpy as np
import pytest
import xarray as xr
from agreement import LIMIT, chain_error
from scipy.special import softmax

import phmc
from phmc import dist
from phmc.inference.estimators.whitened import Whitened
from phmc.inference.problem import Problem
from phmc.native.random import generator

pytestmark = pytest.mark.slow

MODEL = phmc.models.PoissonAR(rho=0.5, alpha=0, sigma_h=dist.Uniform(0, 2))
# Its length is no whole number of vectors, so the padding counts.
Y = phmc.simulate(MODEL, {"sigma_h": 0.8}, 1003, seed=1).y


def test_the_posterior_is_the_exact_one_and_not_the_approximations():
    values = np.linspace(0.6, 1, 21)
    solutions = [phmc.exact.grid(MODEL, Y, {"sigma_h": x}, bounds=(-6, 6), points=151) for x in values]
    weights = softmax([solution.log_likelihood for solution in solutions])
    fit = phmc.sample(MODEL, Y, seed=1, progress=False)
    draws, mean = fit["posterior"]["sigma_h"], weights @ values
    assert json.loads(fit.attrs["tuning"])["method"] == "whitened"
    assert chain_error(draws, mean) < LIMIT < chain_error(draws, phmc.find_mode(MODEL, Y).params["sigma_h"])
    assert chain_error((draws - mean) ** 2, weights @ (values - mean) ** 2) < LIMIT
    assert (
        chain_error(fit["posterior"]["h"].mean("time"), weights @ [one.mean.mean() for one in solutions])
        < LIMIT
    )


def test_between_renewals_the_target_is_a_fixed_function():
    states = Whitened(Problem(MODEL, Y, None)).anchored(np.array([[0.8]])).build(generator(1))
    states.auxiliary[:] = np.random.default_rng(1).normal(size=states.auxiliary.size)
    values = [states.log_likelihood(np.array([sd])) for sd in (0.8, 0.7, 0.8)]
    assert values[0] == values[2] != values[1]


@pytest.mark.filterwarnings("ignore::phmc.SamplingWarning")
def test_a_checkpoint_holds_the_whitened_states(tmp_path):
    call = {"seed": 1, "chains": 2, "warmup": 30, "progress": False}
    phmc.sample(MODEL, Y, draws=7, checkpoint=tmp_path, **call)
    carried, unbroken = (
        phmc.sample(MODEL, Y, draws=30, checkpoint=folder, **call) for folder in (tmp_path, None)
    )
    xr.testing.assert_identical(carried["posterior"], unbroken["posterior"])
