import errno
import os
from pathlib import Path

import arviz_base
import arviz_stats
import pandas as pd
import pytest
import xarray as xr
from made_fit import HOURS, made_fit

from phmc.errors import InputError
from phmc.posterior import storage as fits


@pytest.mark.parametrize("time", [HOURS, pd.Index(range(8), name="time")])
def test_a_fit_comes_back_as_it_was(tmp_path, time):
    fit = made_fit(time, draws=5, vector=True)
    fits.save(fit, tmp_path / "fit.nc")
    loaded = fits.load(tmp_path / "fit.nc")
    xr.testing.assert_identical(loaded, fit)
    fits.save(loaded, tmp_path / "fit.nc")  # the file is closed, so it can be replaced


def test_arviz_opens_it(tmp_path):
    fits.save(made_fit(), tmp_path / "fit.nc")
    opened = arviz_base.convert_to_datatree(str(tmp_path / "fit.nc"))
    assert opened.attrs["phmc_format_version"] == 1
    assert arviz_stats.summary(opened, var_names=["rho"]).loc["rho", "mean"] == 0.5


def test_version_1_still_loads():
    fit = fits.load(Path(__file__).with_name("fit_version_1.nc"))
    made = made_fit(draws=2)
    assert fit["posterior"]["h"].sizes == made["posterior"]["h"].sizes
    xr.testing.assert_identical(fit["observed_data"], made["observed_data"])
    assert fit.attrs == made.attrs


def test_a_newer_version_is_refused(tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(fits, "FORMAT_VERSION", 2)
        fits.save(made_fit(draws=2), tmp_path / "fit.nc")
    with pytest.raises(InputError, match=r"format version 2.*Upgrade"):
        fits.load(tmp_path / "fit.nc")


def test_other_files_are_refused(tmp_path):
    made_fit(draws=2).to_netcdf(tmp_path / "foreign.nc", engine="h5netcdf")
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

    fits.save(made_fit(draws=2), tmp_path / "fit.nc")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(InputError, match="No space left"):
        fits.save(made_fit(draws=3), tmp_path / "fit.nc")
    assert [path.name for path in tmp_path.iterdir()] == ["fit.nc"]
    assert fits.load(tmp_path / "fit.nc")["posterior"].sizes["draw"] == 2


def test_swapped_arguments_are_refused():
    with pytest.raises(InputError, match=r"result of phmc\.sample"):
        fits.save("fit.nc", made_fit(draws=2))
