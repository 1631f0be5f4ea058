"""One-step densities and filtered states, against Kalman's filter and the grid."""

import numpy as np
import pytest
from agreement import LIMIT, likelihood_error, mean_error
from examples import Case
from pinned_fit import filtered_exactly, pinned_fit
from scipy import stats

import phmc
from phmc import dist
from phmc.errors import InputError
from phmc.math import exp, where
from phmc.models import LocalLevel, PoissonAR, Structural

pytestmark = pytest.mark.filterwarnings("error::phmc.SamplingWarning")


def solved(name):
    case = Case(name, steps=15)
    reference = phmc.exact.kalman if name in ("gaussian", "pair") else phmc.exact.grid
    arguments = case.model, case.y, case.params, case.covariates
    return case, pinned_fit(*arguments), filtered_exactly(reference, *arguments)


def rms(errors):
    return np.sqrt(np.nanmean(errors**2))


def assert_states_agree(table, means, variances):
    """Within the errors that the manual states."""
    sds, root = np.sqrt(variances).ravel(), np.sqrt(table.attrs["draws"])
    assert (np.abs(table["mean"] - means.ravel()) <= LIMIT * sds / root).all()
    assert (np.abs(table["sd"] - sds) <= LIMIT * sds / root).all()


@pytest.mark.parametrize("name", ["gaussian", "pair"])
def test_a_gaussian_model_is_exact(name):
    case, fit, (logs, means, variances) = solved(name)
    ahead, table = phmc.one_step_ahead(case.model, fit, seed=1), phmc.filtered_states(case.model, fit, seed=1)
    missing = np.isnan(case.y.reshape(15, -1)).all(axis=1)
    assert (ahead.attrs["method"], ahead.attrs["error"]) == ("kalman", 0)
    np.testing.assert_allclose(ahead["log_density"][1, 7], np.where(missing, np.nan, logs), atol=1e-9)
    np.testing.assert_allclose(table["mean"], means.ravel(), atol=1e-9)
    np.testing.assert_allclose(table["sd"] ** 2, variances.ravel(), atol=1e-9)
    error = np.sqrt(0.025 * 0.975 / 400) / stats.norm.pdf(1.96)
    assert (np.abs((table["upper"] - table["mean"]) / table["sd"] - 1.96) < LIMIT * error).all()


@pytest.mark.parametrize("name", ["poisson", "bent", "rough", "pair"])
def test_particles_agree_within_their_stated_error(name):
    case, fit, (logs, means, variances) = solved(name)
    ahead = phmc.one_step_ahead(case.model, fit, seed=1, particles=400)
    found = ahead["log_density"].to_numpy().reshape(400, -1)
    assert likelihood_error(np.nansum(found, axis=1), logs.sum()) < LIMIT
    # The stated error is from four differences at each step, and at worst one step holds it all.
    assert stats.chi2.cdf(4 * (ahead.attrs["error"] / rms(found - logs)) ** 2, 4) == pytest.approx(
        0.5, abs=0.499
    )
    assert_states_agree(phmc.filtered_states(case.model, fit, seed=1, particles=400), means, variances)


@pytest.mark.parametrize("particles", [None, 400])
def test_predictions_have_the_law_of_the_next_observation(particles):
    model, params = LocalLevel(), {"start": 1.0, "sigma_h": 0.5, "sigma_y": 0.4}
    y = np.array([1.2, 2.0, np.nan, 1.0, 0.3, 0.5])
    _, means, variances = filtered_exactly(phmc.exact.kalman, model, y, params)
    ahead = phmc.one_step_ahead(model, pinned_fit(model, y, params, draws=1000), seed=1, particles=particles)
    centre, sd = np.append(1, means[:-1]), np.sqrt(np.append(0, variances[:-1]) + 0.5**2 + 0.4**2)
    z = (ahead["y"].to_numpy().reshape(2000, 6) - centre) / sd
    assert mean_error(z, 0) < LIMIT and mean_error(z**2, 1) < LIMIT
    np.testing.assert_allclose(ahead["pit"], stats.norm.cdf(y, centre, sd), atol=LIMIT * 0.5 / np.sqrt(2000))


def test_the_parameters_spread_is_in_the_filtered_state():
    model, params, y = LocalLevel(), {"start": 0.0, "sigma_h": 0.5, "sigma_y": 2.0}, np.array([1.0, 2.0, 0.5])
    fit = pinned_fit(model, y, params)
    fit["posterior"]["start"][1] = 3.0
    ends = [filtered_exactly(phmc.exact.kalman, model, y, params | {"start": start}) for start in (0, 3)]
    table, (_, means, variances) = phmc.filtered_states(model, fit, seed=1), np.swapaxes(ends, 0, 1)
    np.testing.assert_allclose(table["sd"] ** 2, variances.mean(axis=0) + means.var(axis=0))


class Apart(phmc.Model):
    """Independent counts as one vector, so that the grid can solve each. Particles cannot."""

    sigma = dist.HalfNormal(1)
    size = 6

    def initial(self):
        return dist.Normal(3, 10, shape=self.size)

    def transition(self, h):
        return dist.Normal(h, self.sigma)

    def observation(self, h):
        return dist.Poisson(exp(h))


class Alone(Apart):
    size = None


def test_a_vague_vector_of_counts_agrees_with_the_grid():
    y, params = np.random.default_rng(1).poisson(30, (6, 6)).astype(float), {"sigma": 0.2}
    y[2], y[4, :3] = np.nan, np.nan
    logs, means, variances = np.transpose(
        [filtered_exactly(phmc.exact.grid, Alone(), column, params) for column in y.T], (1, 2, 0)
    )
    fit = pinned_fit(Apart(), y, params)
    ahead = phmc.one_step_ahead(Apart(), fit, seed=1)
    assert ahead.attrs["method"] == "moments"
    assert rms(ahead["log_density"].to_numpy() - logs.sum(axis=1)) < ahead.attrs["error"]
    assert_states_agree(phmc.filtered_states(Apart(), fit, seed=1), means, variances)


def test_many_states_with_a_vague_start_in_a_large_unit():
    model = Structural("slope", seasons=[6], evolving=True)
    params = {"sigma_level": 1e7, "sigma_slope": 1e5, "sigma_season_6": 1e6, "sigma_y": 1e3}
    y = 1e12 + 1e8 * np.random.default_rng(1).normal(size=20).cumsum()
    fit = pinned_fit(model, y, params)
    scaled = model._scaled(model._scales_of(y[None], {}))
    ahead = phmc.one_step_ahead(scaled, fit, seed=1)
    exact = phmc.exact.kalman(model, y, params).log_likelihood
    assert float(ahead["log_density"][0, 0].sum()) == pytest.approx(exact, rel=1e-8)


def test_a_model_with_no_transition_density():
    model, params = phmc.models.SIR(500, infected=5, substeps=2), {"beta": 1.5, "gamma": 0.5, "rho": 0.8}
    y = phmc.simulate(model, params := params | {"dispersion": 10.0}, 10, seed=1).y
    fit = pinned_fit(model, y, params, draws=100)
    ahead = phmc.one_step_ahead(model, fit, seed=1, particles=1000)
    plain = [phmc.particle_filter(model, y, params, 1000, seed=seed).log_likelihood for seed in range(200)]
    ours = ahead["log_density"].sum("time").to_numpy().ravel()
    assert mean_error(ours - plain, 0) < LIMIT
    firsts = [phmc.simulate(model, params, 1, seed=seed).y[0] for seed in range(200)]
    assert mean_error(ahead["y"][:, :, 0].to_numpy().ravel() - firsts, 0) < LIMIT


class Boxed(phmc.Model):
    """Its observation has a kink and an edge, and no quantile."""

    sigma = dist.HalfNormal(1)

    def initial(self):
        return dist.Normal(0, 1)

    def transition(self, h):
        return dist.StudentT(30, h, self.sigma)

    def observation(self, h):
        return dist.Custom(lambda y: where(abs(y - h) < 3, -abs(y - h), -np.inf))


def test_a_law_that_cannot_be_drawn_from_keeps_its_densities():
    fit = pinned_fit(Boxed(), np.array([0.5, 1.0, 0.0]), {"sigma": 0.5}, draws=10)
    with pytest.warns(phmc.SamplingWarning, match="add quantile="):
        ahead = phmc.one_step_ahead(Boxed(), fit, seed=1)
    assert np.isfinite(ahead["log_density"]).all() and ahead["y"].isnull().all()


def test_an_observation_that_no_particle_fits_is_named():
    fit = pinned_fit(Boxed(), np.array([0.5, 1.0, 500.0]), {"sigma": 0.5}, draws=10)
    with pytest.raises(InputError, match=r"particles fits the observation at step 2"):
        phmc.filtered_states(Boxed(), fit, seed=1, particles=100)


def test_a_rough_filter_says_so_and_where():
    case = Case("rough", steps=15)
    case.y[7] = 400
    fit = pinned_fit(case.model, case.y, case.params, draws=10)
    with pytest.warns(phmc.SamplingWarning, match=r"rough.*step [78] .*particles=\d+"):
        phmc.one_step_ahead(case.model, fit, seed=1, particles=50)


def test_a_seed_fixes_the_draws_and_draws_thins_them():
    case = Case("poisson")
    fit = pinned_fit(case.model, case.y, case.params)
    first, second = (phmc.one_step_ahead(case.model, fit, seed=0, draws=8) for _ in range(2))
    assert first.identical(second)
    assert first["draw"].to_numpy().tolist() == [0, 50, 100, 150]
    for options in ({"draws": 0}, {"particles": 1.5}, {"seed": -1}):
        with pytest.raises(InputError, match=next(iter(options))):
            phmc.one_step_ahead(PoissonAR(), fit, **options)
