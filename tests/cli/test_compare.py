import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import phmc
from phmc.cli import main

pytestmark = pytest.mark.slow

DAYS = pd.date_range("2024-01-01", periods=70)
COUNTS = np.random.default_rng(1).poisson(np.where(DAYS.day_of_week >= 5, 5, 20))
TEXT = "day,n\n" + "".join(f"{day:%F},{count}\n" for day, count in zip(DAYS, COUNTS, strict=True))
QUICK = "--seed 1 --chains 2 --cores 1 --draws 100 --warmup 100 --no-states"
OWN = "import pathlib, phmc\npathlib.Path('ran').touch()\nclass Own(phmc.models.PoissonAR): pass\n"


def test_the_check_names_the_cycle_and_its_advice_mends_it(phmc_command, capsys):
    plain = phmc_command(TEXT, f"fit --model PoissonAR --out =plain {QUICK}")
    warning = (
        "A cycle of 7 steps is left in the residuals; add a season for the week, by adding 7 to --seasons"
    )
    assert f"warning: {warning}" in plain.err and warning in Path("=plain/notes.txt").read_text()
    assert pd.read_csv("=plain/check.csv")["observed"].tolist() == COUNTS.tolist()
    weekly = phmc_command(TEXT, f"fit --seasons 7 --ar 0 --observation poisson --out weekly {QUICK}")
    assert "The one-step check found no fault" in weekly.err
    assert main(["compare", "=plain", "weekly/fit.nc", "--seed", "1", "--csv"]) == 0
    assert pd.read_csv(io.StringIO(capsys.readouterr().out))["model"].tolist() == ["weekly/fit.nc", "'=plain"]


def test_a_models_file_runs_only_when_it_is_named(phmc_command, capsys):
    Path("own.py").write_text(OWN)
    assert phmc_command(TEXT, f"fit --model own.py:Own --fix rho=0.5 --out own {QUICK}").code == 0
    Path("ran").unlink()
    model = phmc.models.PoissonAR(rho=0.2)
    phmc.save(phmc.sample(model, COUNTS, chains=2, draws=1000, cores=1, seed=1, progress=False), "saved.nc")
    assert main(["compare", "own", "saved.nc"]) == 2
    assert "--model own=FILE.py:CLASS" in capsys.readouterr().err and not Path("ran").exists()
    assert main(["compare", "own", "saved.nc", "--model", "own/=own.py:Own", "--seed", "1"]) == 0
    printed = capsys.readouterr()
    assert "one_step_diff_error" in printed.out and "not the model" not in printed.err
    for arguments, words in ((["own"], "two or more"), (["saved.nc", "none"], "'none' cannot be loaded")):
        assert main(["compare", *arguments]) == 2
        assert words in capsys.readouterr().err


def test_the_stages_are_told_in_order(phmc_command):
    result = phmc_command(TEXT, f"fit --model PoissonAR --out out {QUICK}")
    stages = ["starting", "finding the mode", "tuning", "sampling", "checking the predictions"]
    assert [line[:-3] for line in result.err.splitlines() if line[:-3] in stages] == stages
