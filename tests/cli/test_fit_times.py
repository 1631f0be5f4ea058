"""What the reader and the calendar know reaches the end of a fit."""

import pandas as pd
import pytest

import phmc

FIT = "fit --model PoissonAR --out out --draws 4 --warmup 20 --chains 1 --seed 1 --no-states"


def test_a_doubt_is_repeated_last_and_old_mid_month_dates_go_on(phmc_command):
    rows = [f"1660-{month:02}-15,{9999 if month == 5 else month}" for month in range(1, 13)]
    result = phmc_command("\n".join(["date,n", *rows]), f"{FIT} --forecast 3")
    assert result.code == 0
    assert result.err.splitlines()[-1].endswith("--missing 9999.")
    assert pd.read_csv("out/forecast.csv")["time"].tolist() == ["1661-01-15", "1661-02-15", "1661-03-15"]
    assert phmc.load("out/fit.nc")["observed_data"]["time"].to_index()[0].year == 1660


@pytest.mark.filterwarnings("ignore::phmc.SamplingWarning")
def test_a_saved_fit_forecasts_in_the_zone_of_its_data(tmp_path):
    days, model = pd.bdate_range("2024-03-11", periods=18, tz="Europe/Berlin"), phmc.models.PoissonAR()
    fit = phmc.sample(
        model, pd.Series(range(15), days[:15]), draws=4, warmup=20, chains=1, seed=1, progress=False
    )
    phmc.save(fit, tmp_path / "fit.nc")
    ahead = phmc.forecast(model, phmc.load(tmp_path / "fit.nc"), 3, seed=1)
    assert ahead["time"].to_index().tolist() == days[15:].tz_convert(None).tolist()
