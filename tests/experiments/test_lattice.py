import numpy as np
import pytest
from scipy import stats

from phmc.exact import grid
from phmc.experiments.reference import posterior
from phmc.experiments.reference.lattice import LatentAR, explore, marginal, sd_at
from phmc.models import PoissonAR

COUNTS = np.array([3, 0, 7, np.nan, 41, 12, 1, 0, 2, np.nan])


@pytest.mark.parametrize("params", [(0.8, 0.5, 1.0), (-0.6, 1.2, 2.0), (0.999, 0.9, -4.0), (0.3, 0.4, 1.8)])
def test_the_likelihood_is_that_of_the_library_s_own_grid(params):
    exact = grid(PoissonAR(), COUNTS, dict(zip(posterior.PARAMETERS, params, strict=True)))
    assert posterior.poisson_ar(COUNTS).log_likelihood(*params) == pytest.approx(
        exact.log_likelihood, abs=1e-3
    )


def test_a_known_density_far_from_the_first_point_is_recovered():
    """log(sd) is normal, and the level's spread depends on it, as in a funnel."""

    def log_density(point):
        i, j, k = point
        spread = 3 * np.exp(0.1 * (j - 9))
        return -(((i + 20) / 2) ** 2) / 2 - ((j - 9) / 2.5) ** 2 / 2 - (k / spread) ** 2 / 2 - np.log(spread)

    points, weights = explore(log_density)
    found = marginal(points[:, 1], weights, sd_at)
    law = stats.lognorm(2.5 * np.log(sd_at(1) / sd_at(0)), scale=sd_at(9))
    assert found.mean == pytest.approx(law.mean(), rel=1e-4)
    assert found.quantile([0.05, 0.5, 0.95]) == pytest.approx(law.ppf([0.05, 0.5, 0.95]), rel=1e-4)


def test_without_data_the_posterior_is_the_prior():
    """So no Jacobian is dropped or counted twice."""

    def log_prior(rho, sd, level):
        return 9 * np.log1p(rho) + 14 * np.log1p(-rho) - (np.log(sd) + 1) ** 2 / 0.08 - (level + 1) ** 2 / 0.5

    model = LatentAR(lambda x: np.ones((1, x.size)), log_prior, centre=0.0, resolution=1.0)
    points, weights = explore(model.log_density)
    means = [marginal(index, weights, value).mean for index, value in zip(points.T, model.axes, strict=True)]
    assert means == pytest.approx([2 * 10 / 25 - 1, np.exp(-1 + 0.02), -1], abs=1e-3)
