import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from phmc.cli import fit as command
from phmc.inference.sampling import sample
from phmc.models import PoissonAR
from phmc.posterior.storage import load

COUNTS = [3, 5, 2, None, 8, 6, 4, 7, 9, 5]
HOURS = "date,time,bikes,rain\n" + "".join(
    f"13/09/2013,{hour},{count},{hour % 3}\n" for hour, count in enumerate(COUNTS) if count is not None
)
QUICK = "--out out --seed 1 --chains 2 --draws 20 --warmup 20"
OWN_MODEL = """
import phmc
from phmc import dist

class Pair(phmc.Model):
    sigma = dist.HalfNormal(1)
    wet = phmc.Covariate()

    def initial(self):
        return dist.Normal(0, 1)

    def transition(self, h):
        return dist.Normal(h, self.sigma)

    def observation(self, h):
        return [dist.Normal(h + self.wet, 1), dist.Normal(h, 1)]
"""


def test_a_fit_is_the_default_samplers_on_the_series_as_read(phmc_command):
    result = phmc_command(HOURS, f"fit --model poissonar --column bikes --forecast 2 {QUICK}")
    assert result.code == 0, result.err
    assert sorted(path.name for path in Path("out").iterdir()) == sorted(
        name for name in command.results.FILES if "components" not in name
    )
    with pytest.warns(UserWarning):
        direct = sample(
            PoissonAR(), np.array(COUNTS, float), seed=1, chains=2, draws=20, warmup=20, progress=False
        )
    fit = load("out/fit.nc")
    np.testing.assert_array_equal(fit["posterior"]["rho"], direct["posterior"]["rho"])
    assert pd.read_csv("out/summary.csv", index_col=0).loc["rho", "mean"] == pytest.approx(
        float(direct["posterior"]["rho"].mean())
    )
    assert pd.read_csv("out/forecast.csv")["time"].tolist() == ["2013-09-13 10:00:00", "2013-09-13 11:00:00"]
    assert "sigma_h" in result.out
    assert f"warning: {command._reworded(json.loads(fit.attrs['warnings'])[0], [])}" in result.err
    assert "(2013-09-13 03:00:00)" in Path("out/notes.txt").read_text()


def test_a_checkpoint_extends_a_fit_and_the_earlier_results_are_kept(phmc_command):
    options = f"fit --model PoissonAR --column bikes --checkpoint out/progress {QUICK}".replace(
        "--seed 1", ""
    )
    assert phmc_command(HOURS, f"{options} --no-states").code == 0
    assert phmc_command(HOURS, f"{options} --no-states --draws 30").code == 0
    first, second = (load(path)["posterior"]["rho"] for path in ("out/earlier-1/fit.nc", "out/fit.nc"))
    assert second.sizes["draw"] == 30
    np.testing.assert_array_equal(second[:, :20], first)
    refused = phmc_command(HOURS.replace(",9,", ",10,"), f"{options} --no-states")
    assert refused.code == 2
    assert "checkpoint" in refused.err
    assert load("out/fit.nc")["posterior"].sizes["draw"] == 30


def test_regressors_name_their_coefficients_and_blank_rows_feed_the_forecast(phmc_command):
    options = f"fit --model PoissonAR --column bikes --regressors rain --fix rho=0.5 --no-states {QUICK}"
    result = phmc_command(HOURS + "13/09/2013,10,,1\n", f"{options} --forecast 1")
    assert result.code == 0, result.err
    assert pd.read_csv("out/summary.csv")["parameter"].tolist() == ["sigma_h", "alpha", "beta[rain]"]
    assert pd.read_csv("out/forecast.csv")["time"].tolist() == ["2013-09-13 10:00:00"]


def test_a_model_of_ones_own_with_vector_observations_a_covariate_and_a_zone(phmc_command):
    Path("pair.py").write_text(OWN_MODEL)
    text = HOURS.replace("bikes", "=$ in $^") + "13/09/2013,10,,\n"
    text = "\n".join(f"{line},{'x' if row == 0 else row % 2}" for row, line in enumerate(text.splitlines()))
    options = "--column column3 --column rain --covariate wet=x --timezone Europe/London --forecast 1"
    result = phmc_command(text, f"fit --model pair.py:Pair {options} {QUICK}")
    assert result.code == 0, result.err
    ahead = pd.read_csv("out/forecast.csv")
    assert ahead["series"].tolist() == ["'=$ in $^", "rain"]
    assert set(ahead["time"]) == {"2013-09-13 10:00:00+01:00"}
    assert pd.read_csv("out/states.csv")["time"][0] == "2013-09-13 00:00:00+01:00"


def test_a_finite_states_probabilities_are_written(phmc_command):
    Path("regimes.py").write_text("from finite_models import Counts")
    result = phmc_command(HOURS, f"fit --model regimes.py:Counts --column bikes {QUICK}")
    assert result.code == 0, result.err
    table = pd.read_csv("out/states.csv")
    assert table["mean"].tolist() == pytest.approx((table["p_1"] + 2 * table["p_2"]).tolist())


def test_an_interrupted_fit_is_saved(phmc_command, monkeypatch):
    def cut_short(*arguments, **options):
        fit = sample(*arguments, **options)
        fit.attrs["interrupted"] = 1
        return fit

    monkeypatch.setattr(command, "sample", cut_short)
    assert phmc_command(HOURS, f"fit --model PoissonAR --column bikes {QUICK}").code == 130
    assert load("out/fit.nc").attrs["interrupted"] == 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--out data.csv", "--out 'data.csv' cannot hold the results (it is a file)"),
        ("--out data.csv/below", "cannot hold the results"),
        ("--model Poison", "LocalLevel, LocalLinearTrend"),
        ("--model absent.py:A", "there is no file 'absent.py'"),
        ("--model pair.py:Other", "That file has Pair"),
        ("--model broken.py:A", "broken.py, line 2: ZeroDivisionError"),
        ("--model pair.py", "--covariate 'wet' is not among the columns"),
        ("--model LocalLevel --regressors rain", "LocalLevel takes none"),
        ("--covariate rain", "the model does not use it"),
        ("--regressors rain --forecast 2", "the file has them for 0"),
        ("--fix rho=0,5", "decimal point"),
        ("--fix phi=0.5", "no parameter 'phi'"),
        ("--draws 0", "whole number"),
    ],
)
def test_refusals_come_before_sampling(phmc_command, monkeypatch, options, message):
    monkeypatch.setattr(command, "sample", lambda *_, **__: pytest.fail("sampling began"))
    Path("pair.py").write_text(OWN_MODEL)
    Path("broken.py").write_text("import phmc\n1 / 0\n")
    result = phmc_command(HOURS, f"fit --model PoissonAR --column bikes {QUICK} {options}")
    assert result.code == 2
    assert message in result.err


@pytest.mark.parametrize(
    ("options", "message"), [("", "at time 2013-09-13 08:00:00: y[8] is -9"), ("--column rain", "A+B adds")]
)
def test_the_samplers_refusals_are_put_in_the_files_terms(phmc_command, options, message):
    result = phmc_command(
        HOURS.replace(",9,2", ",-9,2"), f"fit --model PoissonAR --column bikes {QUICK} {options}"
    )
    assert result.code == 2
    assert message in result.err
