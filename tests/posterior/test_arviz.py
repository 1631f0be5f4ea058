"""All that the manual claims of ArviZ."""

import warnings
from contextlib import suppress
from importlib import import_module
from pathlib import Path

import arviz_stats as az
import matplotlib
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from agreement import LIMIT
from scipy import stats

import phmc
from phmc import dist
from phmc.errors import InputError
from phmc.models import LocalLevel, Structural

pytestmark = pytest.mark.filterwarnings(
    "ignore::phmc.SamplingWarning",
    "ignore:Estimated shape parameter",
    "ignore::DeprecationWarning:arviz_stats",
)
COUNTS = pd.Series(
    np.random.default_rng(1).poisson(np.tile([2, 9, 4, 14], 12)).astype(float),
    pd.date_range("2024", periods=48),
).where(np.arange(48) % 20 != 5)
MODELS = {
    "flat": Structural("level", observation="poisson"),
    "seasonal": Structural("level", seasons=[4], evolving=True, observation="poisson"),
}


@pytest.fixture(scope="module")
def fits():
    sizes = {"chains": 2, "draws": 200, "thin_states": 4, "cores": 1}
    return {
        name: phmc.sample(model, COUNTS, **sizes, seed=1, progress=False) for name, model in MODELS.items()
    }


@pytest.fixture(scope="module")
def trees(fits):
    return {name: phmc.to_arviz(MODELS[name], fit, seed=1, draws=200) for name, fit in fits.items()}


def test_loo_is_exact_for_independent_normals():
    model, y = (
        LocalLevel(start=dist.Normal(0, 10), sigma_h=0, sigma_y=1),
        np.random.default_rng(1).normal(size=20),
    )
    fit = phmc.sample(model, y, draws=500, cores=1, seed=1, progress=False)
    loo = az.loo(phmc.to_arviz(model, fit, seed=1), pointwise=True)
    exact = stats.norm.logpdf(y, (y.sum() - y) / 19.01, np.sqrt(1 + 1 / 19.01))
    ess = phmc.summary(fit).loc["start", "ess_tail"]
    spread = stats.norm.logpdf(y, fit["posterior"]["start"].to_numpy().reshape(-1, 1)).std(axis=0)
    assert (np.abs(loo.elpd_i - exact) < LIMIT * spread / np.sqrt(ess)).all()


def test_loo_counts_the_observed_steps_and_compare_ranks(trees):
    assert az.loo(trees["seasonal"]).n_data_points == COUNTS.count()
    assert az.compare(trees).index.tolist() == ["seasonal", "flat"]


@pytest.mark.parametrize("plot", ["plot_ppc_dist", "plot_ppc_pit", "plot_loo_pit", "plot_ppc_rootogram"])
def test_the_predictive_plots_draw(trees, plot):
    with suppress(ImportError), warnings.catch_warnings(action="ignore"):
        # arviz-plots 0.8 needs it, and Matplotlib 3.11 does not load it.
        import_module("matplotlib.style.core")
    plots = pytest.importorskip("arviz_plots")
    matplotlib.use("Agg")
    figure = getattr(plots, plot)(trees["seasonal"], backend="matplotlib").viz["figure"].item()
    assert figure.axes[0].has_data() and np.isfinite(figure.axes[0].dataLim.bounds).all()
    plt.close(figure)


def test_the_fit_is_left_alone_and_the_copy_is_not_taken_for_it(fits, trees, tmp_path):
    assert fits["flat"]["observed_data"].sizes["time"] == 48 and "prior" not in fits["flat"].children
    assert trees["flat"]["posterior"].sizes["draw"] == trees["flat"]["log_likelihood"].sizes["draw"] == 100
    phmc.save(trees["flat"], tmp_path / "tree.nc")
    loaded = phmc.load(tmp_path / "tree.nc")
    assert az.loo(loaded).elpd == az.loo(trees["flat"]).elpd
    with pytest.raises(InputError, match="pass the fit itself"):
        phmc.forecast(MODELS["flat"], loaded, 3)


def test_loo_on_a_bare_fit_says_what_to_call(fits):
    released = phmc.load(Path(__file__).parent.parent / "released/c906dc9/laplace.nc")
    for fit in (fits["flat"], released):
        with pytest.raises(TypeError, match=r"phmc\.to_arviz"):
            az.loo(fit)
