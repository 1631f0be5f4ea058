import argparse

import numpy as np
import pandas as pd
import pytest

import phmc
from phmc.cli import main
from phmc.cli.choice import OPTIONS, choose

pytestmark = pytest.mark.slow

NONE = argparse.Namespace(**dict.fromkeys(OPTIONS))
NOISE = np.random.default_rng(1).normal(size=2000)


@pytest.mark.parametrize(
    ("frequency", "steps", "seasons", "trend"),
    [
        ("h", 40, [], "level"),
        ("h", 100, [24], "level"),
        ("h", 170, [24, 168], "level"),
        ("15min", 1400, [96, 672], "level"),
        ("D", 100, [7], "level"),
        ("D", 800, [7, (365.25, 4)], "level"),
        ("B", 100, [5], "level"),
        ("W", 120, [(52.18, 4)], "level"),
        ("2W", 60, [(26.09, 4)], "level"),
        ("MS", 30, [12], "slope"),
        ("QE", 30, [4], "slope"),
        ("YS", 30, [], "slope"),
    ],
)
def test_seasons_follow_the_time_step(frequency, steps, seasons, trend):
    chosen, _ = choose(
        pd.Series(NOISE[:steps], pd.date_range("2020-01-01", periods=steps, freq=frequency)), NONE
    )
    assert (chosen["seasons"], chosen["trend"]) == (seasons, trend)


@pytest.mark.parametrize(
    ("values", "law"),
    [
        (NOISE, "normal"),
        (np.round(np.exp(NOISE)), "negative_binomial"),
        (1.0 * (NOISE > 0), "binomial"),
        (np.exp(NOISE), "lognormal"),
        (100 + NOISE, "normal"),
    ],
)
def test_the_law_follows_the_values(values, law):
    assert choose(pd.Series(values), NONE)[0]["observation"] == law


def test_the_printed_options_give_the_same_fit_and_a_forecast_has_the_season(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    days = pd.date_range("2024-01-01", periods=63, name="day")
    sales = np.where(days.day_of_week == 5, 30, 10) + 2 * NOISE[100:163] + NOISE[:63] / 2
    pd.DataFrame({"sales": np.where(np.arange(63) < 56, sales, np.nan), "rain": NOISE[100:163]}, days).to_csv(
        "s.csv"
    )
    common = (
        "fit s.csv --column sales --regressors rain --forecast 7 --seed 1 --draws 30 --warmup 60 --chains 2"
    )
    assert main([*common.split(), "--out", "a"]) == 0
    said = capsys.readouterr().err
    printed = [word for line in said.splitlines() if line.startswith("  --") for word in line[:35].split()]
    assert main([*common.split(), *printed, "--out", "b"]) == 0
    assert phmc.load("a/fit.nc")["posterior"].equals(phmc.load("b/fit.nc")["posterior"])
    np.testing.assert_allclose(pd.read_csv("a/forecast.csv")["median"], sales[56:], atol=3)
    assert "regressors" in set(pd.read_csv("a/components.csv")["component"])
    assert "for beta[0]" not in said
    assert main([*common.split(), "--model", "PoissonAR", "--ar", "2", "--out", "c"]) == 2


def test_a_vector_covariate_comes_from_columns(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine.py").write_text(
        "import phmc\nclass Mine(phmc.models.LocalLevel):\n    x = phmc.Covariate(shape=2)\n"
        "    def observation(self, h):\n        return phmc.dist.Normal(h + self.x[0] - self.x[1], "
        "self.sigma_y)\n"
    )
    table = pd.DataFrame(NOISE[:90].reshape(30, 3), columns=["y", "a", "b"])
    table.to_csv("s.csv", index=False)
    common = ["fit", "s.csv", "--column", "y", "--model", "mine.py", "--draws", "20", "--out", "o"]
    assert main([*common, "--covariate", "x=b", "--covariate", "x=a"]) == 0
    np.testing.assert_allclose(phmc.load("o/fit.nc")["constant_data"]["covariates"], table[["b", "a"]])
    assert main([*common, "--covariate", "x=b"]) == 2
    assert "takes 2 columns" in capsys.readouterr().err
