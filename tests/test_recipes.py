"""The recipe for many short series, as the manual prints it, against exact answers for independent series."""

import re
from pathlib import Path

import numpy as np
import pytest
from scipy import linalg, special, stats

import phmc
from phmc import dist
from phmc.math import take

pytestmark = pytest.mark.slow

RECIPE = {"__name__": "recipe"}
PAGE = (Path(__file__).parent.parent / "docs/recipes.md").read_text()
exec(re.search(r"```python\n(.*?)```", PAGE, re.DOTALL)[1], RECIPE)
Sites, SITES = RECIPE["Sites"], RECIPE["SITES"]

SITE = np.repeat(np.arange(SITES), np.arange(SITES) + 1)
COVARIATES = {"site": SITE, "first": np.diff(SITE, prepend=-1) != 0}
TRUTH = {"mu": 2, "tau": 0.7, "level": np.linspace(1, 3, SITES), "rho": 0.8, "sigma": 0.3}
NOISE = 0.2


class NormalSites(Sites):
    def observation(self, h):
        return dist.Normal(take(self.level, self.site) + h, NOISE)


def test_the_likelihood_and_states_are_those_of_separate_series():
    y = phmc.simulate(Sites(), TRUTH, len(SITE), covariates=COVARIATES, seed=1).y
    y[[5, 6]] = np.nan  # on both sides of a join
    apart = [
        phmc.exact.grid(phmc.models.PoissonAR(), y[k == SITE], {"alpha": level, "rho": 0.8, "sigma_h": 0.3})
        for k, level in enumerate(TRUTH["level"])
    ]
    expected = sum(part.log_likelihood for part in apart)
    joined = phmc.exact.grid(Sites(), y, TRUTH, covariates=COVARIATES)
    assert joined.log_likelihood == pytest.approx(expected, abs=1e-6)
    assert joined.mean == pytest.approx(np.concatenate([part.mean for part in apart]), abs=1e-6)

    unbroken = phmc.exact.grid(Sites(), y, TRUTH, covariates=COVARIATES | {"first": 0 * SITE})
    assert unbroken.log_likelihood != pytest.approx(expected, abs=0.01)


def exact_means(y):
    """With normal observations, mu, the levels and the states integrate out, and leave a grid of two."""
    same = SITE[:, None] == SITE
    lags = linalg.toeplitz(np.arange(len(y)))
    logs, values = [], []
    for rho in np.arange(-0.99, 1, 0.02):
        within = same * TRUTH["sigma"] ** 2 / (1 - rho**2) * rho**lags + NOISE**2 * np.eye(len(y))
        for tau in np.arange(0.025, 3, 0.05):
            levels = 2**2 + tau**2 * same
            factor = linalg.cho_factor(within + levels)
            weights = linalg.cho_solve(factor, y - 2)
            logs.append(-(y - 2) @ weights / 2 - np.log(np.diag(factor[0])).sum() + stats.norm.logpdf(tau))
            values.append([2 + 2**2 * weights.sum(), tau, *(2 + levels @ weights)[COVARIATES["first"]], rho])
    return special.softmax(logs) @ values


def test_the_posterior_is_exact():
    y = phmc.simulate(NormalSites(), TRUTH, len(SITE), covariates=COVARIATES, seed=1).y
    model = NormalSites(sigma=TRUTH["sigma"])
    table = phmc.summary(phmc.sample(model, y, covariates=COVARIATES, draws=1000, seed=1, progress=False))
    table = table.loc[["mu", "tau", *(f"level[{k}]" for k in range(SITES)), "rho"]]
    assert (np.abs(table["mean"] - exact_means(y)) < 4 * table["mcse_mean"]).all()
