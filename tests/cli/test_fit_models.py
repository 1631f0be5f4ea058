"""The built-in models that need a particle filter, and uneven times, from the command line."""

import numpy as np
import pandas as pd
import pytest

import phmc

pytestmark = pytest.mark.slow

FIT = "fit --out out --draws 10 --warmup 20 --chains 1 --seed 1 --forecast 2"
CASES, RETURNS = [1, 2, 5, 9, 8, "", 3, 1], [0.3, -1.2, 0.8, -2.1, 1.7, "", 0.2, -0.4]


@pytest.mark.parametrize(
    ("model", "values", "parameters"),
    [
        ("SIR --fix population=60 --fix substeps=2", CASES, "beta gamma rho dispersion"),
        (
            "SEIR --fix population=60 --fix substeps=2 --fix prevalence=1 --fix rho=0.8",
            CASES,
            "beta gamma dispersion sigma",
        ),
        ("Ricker", CASES, "log_r sigma phi"),
        ("StudentVolatility", RETURNS, "mu phi sigma nu"),
        ("LeverageVolatility", RETURNS, "mu phi sigma rho"),
    ],
)
def test_each_is_fitted_and_forecast(phmc_command, model, values, parameters):
    text = "day,y\n" + "".join(f"{day},{value}\n" for day, value in enumerate(values, 1))
    result = phmc_command(text, f"{FIT} --model {model}")
    assert result.code == 0, result.err
    assert pd.read_csv("out/summary.csv").iloc[:, 0].tolist() == parameters.split()
    ahead = pd.read_csv("out/forecast.csv")
    assert ahead["time"].tolist() == [9, 10] and np.isfinite(ahead.to_numpy(float)).all()


def test_uneven_times_reach_the_model(phmc_command, tmp_path):
    (tmp_path / "walk.py").write_text("from examples import Walk")
    text = "date,y\n2024-01-01,0.1\n2024-01-04,0.5\n2024-01-05,0.4\n2024-01-16,-1\n2024-01-18,-0.7\n"
    result = phmc_command(text, f"{FIT} --model walk.py:Walk --gaps close")
    assert result.code == 0, result.err
    assert phmc.load("out/fit.nc")["constant_data"]["covariates"][1:, 0].to_numpy().tolist() == [3, 1, 11, 2]
