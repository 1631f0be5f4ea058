"""The default call on models that only the general guide can steer."""

import json

import numpy as np
import pytest
import xarray as xr
from agreement import LIMIT, chain_error, flat
from drawing import Diffusion, Herd, Mirror, series
from scipy import optimize, stats
from scipy.special import logsumexp, softmax

import phmc
from phmc import dist
from phmc.inference.estimators.approximate import Approximate

pytestmark = pytest.mark.slow
MIRRORED = np.log(2.5 + np.random.default_rng(0).normal(0, 0.15, 12).cumsum())


def sample(model, y, **options):
    return phmc.sample(model, y, **{"seed": 1, "cores": 1, "progress": False} | options)


def tuning(fit):
    return json.loads(fit.attrs["tuning"])


@pytest.mark.parametrize("sampler", [None, phmc.NUTS(), phmc.PMMH(particles=8, proposal="guided")], ids=str)
def test_the_posterior_and_the_evidence_match_quadrature(sampler):
    y, (rate, sigma) = (
        series(Diffusion),
        np.meshgrid(np.linspace(0.005, 1.995, 200), np.linspace(0.1, 1.5, 281)),
    )
    logs = Diffusion.exact(y, rate, sigma) + stats.lognorm.logpdf(sigma, 0.5, scale=np.exp(-1)) - np.log(2)
    fit = sample(Diffusion(), y, sampler=sampler, draws=4000 if isinstance(sampler, phmc.PMMH) else 2000)
    assert (tuning(fit)["proposal"], fit.attrs["warnings"]) == ("laplace", "[]")
    for name, grid in (("rate", rate), ("sigma", sigma)):
        assert chain_error(fit["posterior"][name], (softmax(logs) * grid).sum()) < LIMIT
    found = phmc.evidence(Diffusion(), fit, seed=1)
    assert abs(found.log_evidence - logsumexp(logs, b=0.01 * 0.005)) < LIMIT * found.error


def test_a_search_on_the_approximation_ends_at_the_exact_mode(monkeypatch):
    y, built, build = series(Herd, 150), [], Approximate.build
    monkeypatch.setattr(Approximate, "build", lambda *given: built.append(1) or build(*given))

    def fall(theta):
        return -Herd.exact(y, *theta) - stats.beta.logpdf(theta[0], 8, 2) - stats.gamma.logpdf(theta[1], 8)

    mode, exact = phmc.find_mode(Herd(), y), optimize.minimize(fall, [0.8, 9], method="Nelder-Mead")
    assert built and mode.method == "particle"
    assert fall(flat(mode.params)) - exact.fun < 0.25  # which is 0.7 posterior sds from the mode


def test_the_bootstrap_filter_stays_where_a_guide_would_not_pay():
    class Vague(Herd):
        def observation(self, n):
            return dist.Normal(n, 30)

    assert tuning(sample(Vague(), series(Herd)))["proposal"] == "bootstrap"


def test_two_modes_of_the_states_get_their_unequal_shares():
    sigma = np.linspace(0.04, 0.5, 47)
    logs = [Mirror.sides(MIRRORED, one) + stats.lognorm.logpdf(one, 0.3, scale=np.exp(-2)) for one in sigma]
    exact, fit = softmax(logs), sample(Mirror(), MIRRORED)
    assert fit.attrs["warnings"] == "[]"
    assert 0.6 < exact[:, 0].sum() < 0.7
    assert (
        chain_error(fit["constant_data"]["last_state"].to_numpy().reshape(4, -1) > 0, exact[:, 0].sum())
        < LIMIT
    )
    assert chain_error(fit["posterior"]["sigma"], exact.sum(axis=1) @ sigma) < LIMIT
    found = phmc.evidence(Mirror(), fit, seed=1)
    assert abs(found.log_evidence - logsumexp(logs, b=0.01)) < LIMIT * found.error


def test_a_mode_of_the_states_that_is_heavy_only_in_a_tail_gets_its_share():
    """The mirror image drifts against the prior, so it has mass only where the drift is near 0."""

    class Drifting(Mirror):
        sigma, drift = 0.15, dist.Uniform(0, 0.5)

        def transition(self, h):
            return super().transition(h) + self.drift

    y, drifts = (
        np.log(2 + np.random.default_rng(0).normal(0.1, 0.15, 15).cumsum()),
        np.arange(0.0025, 0.5, 0.005),
    )
    logs = [Mirror.sides(y, 0.15, drift) for drift in drifts]
    exact, fit = softmax(logs), sample(Drifting(), y)
    negative = fit["constant_data"]["last_state"].to_numpy().reshape(4, -1) < 0
    assert 0.02 < exact[:, 1].sum() < 0.1
    assert chain_error(negative, exact[:, 1].sum()) < LIMIT
    assert chain_error(fit["posterior"]["drift"], exact.sum(axis=1) @ drifts) < LIMIT
    found = phmc.evidence(Drifting(), fit, seed=1)
    assert abs(found.log_evidence - logsumexp(logs, b=0.01)) < LIMIT * found.error


def test_one_guided_filter_warns_of_a_second_mode():
    with pytest.warns(phmc.SamplingWarning, match="states have several modes.*usually too low"):
        phmc.particle_filter(Mirror(), MIRRORED, Mirror.truth, proposal="guided", seed=1)


@pytest.mark.filterwarnings("ignore::phmc.SamplingWarning")
@pytest.mark.parametrize(
    ("model", "y"), [(Diffusion(), series(Diffusion)), (Mirror(), MIRRORED)], ids=["one", "two"]
)
def test_a_checkpoint_carries_on_with_the_same_guides(model, y, tmp_path):
    sample(model, y, draws=20, checkpoint=tmp_path)
    resumed, whole = sample(model, y, draws=60, checkpoint=tmp_path), sample(model, y, draws=60)
    xr.testing.assert_identical(resumed["posterior"].to_dataset(), whole["posterior"].to_dataset())


@pytest.mark.filterwarnings("ignore::phmc.SamplingWarning")
def test_one_step_predictions_do_not_use_the_guide_that_sees_the_future():
    y = series(Diffusion)
    fit = sample(Diffusion(), y, draws=50)
    found = phmc.one_step_ahead(Diffusion(), fit, seed=1)
    first = found["log_density"].isel(time=0).to_numpy()
    assert np.log(np.exp(first).mean()) == pytest.approx(Diffusion.exact(y[:1], 1, 1), abs=0.05)
