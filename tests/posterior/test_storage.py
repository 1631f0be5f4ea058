import errno
import os
from pathlib import Path

import arviz_base
import arviz_stats
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from made_fit import HOURS, made_fit

import phmc
from phmc.errors import InputError
from phmc.posterior import storage as fits

pytestmark = pytest.mark.filterwarnings("ignore::phmc.SamplingWarning")


def real_fit(time=HOURS, draws=2, model=None, **options):
    y = pd.Series(np.where(np.arange(len(time)) == 1, np.nan, np.arange(len(time)) % 3), time, name="count")
    return phmc.sample(
        model or phmc.models.PoissonAR(), y, draws=draws, warmup=5, seed=1, progress=False, **options
    )


@pytest.mark.parametrize("time", [HOURS, pd.Index(range(8), name="time")])
@pytest.mark.parametrize(
    "options", [{}, {"states": False}, {"model": phmc.models.Structural("slope", [4]), "thin_states": 2}]
)
def test_a_fit_comes_back_as_it_was_however_often_it_is_saved(tmp_path, time, options):
    loaded = fit = real_fit(time, draws=5, **options)
    for _ in range(2):
        fits.save(loaded, tmp_path / "fit.nc")  # the file is closed, so it can be replaced
        loaded = fits.load(tmp_path / "fit.nc")
        xr.testing.assert_identical(loaded, fit)


def test_arviz_opens_it(tmp_path):
    fits.save(fit := real_fit(draws=20), tmp_path / "fit.nc")
    opened = arviz_base.convert_to_datatree(str(tmp_path / "fit.nc"))
    assert opened.attrs["phmc_format_version"] == 1
    mean = arviz_stats.summary(opened, var_names=["rho"], round_to="none").loc["rho", "mean"]
    assert mean == pytest.approx(float(fit["posterior"]["rho"].mean()), rel=1e-12)


def test_version_1_still_loads():
    fit = fits.load(Path(__file__).with_name("fit_version_1.nc"))
    made = made_fit(draws=2)
    assert fit["posterior"]["h"].sizes == made["posterior"]["h"].sizes
    xr.testing.assert_identical(fit["observed_data"], made["observed_data"])
    assert fit.attrs == made.attrs


@pytest.mark.parametrize(
    "times",
    [
        np.array(["1660-01-01", "1660-02-01", "1660-03-01"], "datetime64[us]"),
        np.array(["0001-01-01", "1200-01-01T01", "1582-10-10"], "datetime64[s]"),
        np.array(["2200-01-01", "2300-01-01", "2999-12-31"], "datetime64[s]"),
        np.array(["1500-01-01T00:00:00.000001", "2020-01-01", "2020-01-02"], "datetime64[us]"),
        np.array(["1680-01-01", "2000-01-01", "2260-01-01"], "datetime64[s]"),
        np.array(["2020-01-01T00:00:00.000000001", "2020-01-02", "2020-01-03"], "datetime64[ns]"),
    ],
)
def test_dates_of_any_age_come_back(tmp_path, times):
    fit = real_fit(pd.Index(times, name="time"), draws=2)
    for _ in range(2):
        fits.save(fit, tmp_path / "fit.nc")
        fit = fits.load(tmp_path / "fit.nc")
        for group in ("posterior", "observed_data"):
            assert fit[group]["time"].to_index().tolist() == pd.Index(times).tolist()


def test_the_releases_fit_of_the_1660s_opens_whole():
    fit = fits.load(Path(__file__).with_name("fit_of_1660.nc"))
    months = np.arange("1660-01", "1662-01", dtype="datetime64[M]")
    assert set(fit.children) == {
        "posterior",
        "sample_stats",
        "observed_data",
        "constant_data",
        "log_likelihood",
    }
    np.testing.assert_array_equal(fit["posterior"]["h"]["time"], months)
    np.testing.assert_array_equal(fit["observed_data"]["y"], np.arange(24) % 7)
    assert (fit.attrs["model"], fit["observed_data"]["y"].attrs["long_name"]) == ("PoissonAR", "n")


@pytest.mark.parametrize("units", ["days", "days since onset", "days since 2020-01-01"])
def test_a_users_units_are_only_a_label(tmp_path, units):
    fit = real_fit(draws=2)
    fit["observed_data"]["y"].attrs["units"] = units
    fit["observed_data"]["time"].attrs["timezone"] = "Europe/London"
    fits.save(fit, tmp_path / "fit.nc")
    xr.testing.assert_identical(fits.load(tmp_path / "fit.nc"), fit)


def test_what_cannot_be_stored_is_refused_and_nothing_is_written(tmp_path):
    fit = real_fit(draws=2)
    fit.attrs["mine"] = {"a": 1}
    with pytest.raises(InputError, match=r"cannot store.*Attributes must"):
        fits.save(fit, tmp_path / "fit.nc")
    assert not list(tmp_path.iterdir())


def test_a_newer_version_is_refused(tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(fits, "FORMAT_VERSION", 2)
        fits.save(real_fit(draws=2), tmp_path / "fit.nc")
    with pytest.raises(InputError, match=r"format version 2.*Upgrade"):
        fits.load(tmp_path / "fit.nc")


def test_other_files_are_refused(tmp_path):
    real_fit(draws=2).to_netcdf(tmp_path / "foreign.nc", engine="h5netcdf")
    (tmp_path / "cut.nc").write_bytes((tmp_path / "foreign.nc").read_bytes()[:3000])
    (tmp_path / "text.nc").write_text("y\n1\n")
    causes = {
        "foreign": "not saved by phmc",
        "cut": "not a whole",
        "text": "not a whole",
        "absent": "No such",
    }
    for name, cause in causes.items():
        with pytest.raises(InputError, match=f"{name}.nc.*{cause}"):
            fits.load(tmp_path / f"{name}.nc")


def test_a_full_disk_leaves_the_earlier_fit(tmp_path, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    fits.save(real_fit(draws=2), tmp_path / "fit.nc")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(InputError, match="No space left"):
        fits.save(real_fit(draws=3), tmp_path / "fit.nc")
    assert [path.name for path in tmp_path.iterdir()] == ["fit.nc"]
    assert fits.load(tmp_path / "fit.nc")["posterior"].sizes["draw"] == 2


def test_swapped_arguments_are_refused():
    with pytest.raises(InputError, match=r"result of phmc\.sample"):
        fits.save("fit.nc", real_fit(draws=2))
