"""The evidence against integrals that are known, and what compares by it."""

import hard_cases
import numpy as np
import pytest
from agreement import LIMIT, mean_error
from examples import Case, Pair
from scipy import special, stats

import phmc
from phmc import dist
from phmc.errors import InputError
from phmc.models import LocalLevel, PoissonAR, Structural
from phmc.posterior.bridge import bridged

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::phmc.SamplingWarning")]
WALK = phmc.simulate(LocalLevel(), {"start": 0, "sigma_h": 0.5, "sigma_y": 1}, 30, seed=1).y


def fitted(model, y, **options):
    return model, phmc.sample(model, y, **{"draws": 500, "seed": 1, "cores": 1, "progress": False} | options)


def integrated(log_joint, low, high):
    nodes, weights = np.polynomial.legendre.leggauss(24)
    points = low + (high - low) * (nodes + 1) / 2
    return special.logsumexp([log_joint(x) for x in points], b=weights * (high - low) / 2)


def assert_agrees(found, exact):
    assert abs(found.log_evidence - exact) < LIMIT * found.error < 0.4
    assert found.warnings == ()


@pytest.mark.parametrize("name", ["poisson", "rough", "pair"])
def test_the_evidence_agrees_with_quadrature(name):
    case = Case(name)
    free, reference = ("r", phmc.exact.kalman) if name == "pair" else ("rho", phmc.exact.grid)
    model = type(case.model)(**case.params | {free: dist.Uniform(-0.5, 0.9)})
    exact = integrated(
        lambda x: (
            reference(model, case.y, {free: x}, covariates=case.covariates).log_likelihood - np.log(1.4)
        ),
        -0.5,
        0.9,
    )
    assert_agrees(phmc.evidence(*fitted(model, case.y, covariates=case.covariates), seed=1), exact)


def test_many_parameters():
    model = Structural("constant", seasons=[24], ar=1, rho=0.5, sigma_ar=0.5, sigma_y=1, intercept=0)
    model.season_24 = dist.Normal(0, 2, shape=24)
    steps, y = np.arange(96), np.random.default_rng(1).normal(size=96) + np.tile(np.linspace(-2, 2, 24), 4)
    lags = np.abs(np.subtract.outer(steps, steps))
    covariance = 4 * ((lags % 24 == 0) - 1 / 24) + 0.25 / 0.75 * 0.5**lags + np.eye(96)
    exact = stats.multivariate_normal.logpdf(y, cov=covariance)
    assert_agrees(phmc.evidence(*fitted(model, y, draws=200, warmup=100), seed=1), exact)


def walk_evidence(start_variance):
    steps = np.arange(1, 31)
    return stats.multivariate_normal.logpdf(
        WALK, cov=start_variance + np.minimum.outer(steps, steps) / 4 + np.eye(30)
    )


def test_a_prior_whose_argument_is_a_parameter():
    class Nested(phmc.Model):
        width = dist.Uniform(1, 3)
        start = dist.Normal(0, width)

        def initial(self):
            return self.transition(self.start)

        def transition(self, h):
            return dist.Normal(h, 0.5)

        def observation(self, h):
            return dist.Normal(h, 1)

    exact = integrated(lambda width: walk_evidence(width**2) - np.log(2), 1, 3)
    assert_agrees(phmc.evidence(*fitted(Nested(), WALK), seed=1), exact)


def test_a_flat_prior_is_normalised_and_warned_of():
    pair = fitted(LocalLevel(sigma_h=0.5, sigma_y=1), WALK)
    with pytest.warns(phmc.SamplingWarning, match="vague prior, for start:"):
        found = phmc.evidence(*pair, seed=1)
    assert abs(found.log_evidence - walk_evidence(1e7) + np.log(1e60 / 1e7**0.5)) < LIMIT * found.error


def test_a_vague_first_state_is_warned_of():
    class Vague(LocalLevel):
        def initial(self):
            return dist.Normal(0, 1e4)

    pair = fitted(Vague(start=0, sigma_h=0.5, sigma_y=dist.HalfNormal(2)), WALK)
    assert "for the first state:" in phmc.evidence(*pair, seed=1).warnings[0]


def test_the_bridge_is_unbiased_under_noise_and_its_error_is_honest():
    """The posterior is N(0, 1) with a mass of e^3, the proposal N(0.5, 1.5), and the noise has an sd of 1."""
    rng = np.random.default_rng(1)

    def ratios(x):
        return 3 + stats.norm.logpdf(x) - stats.norm.logpdf(x, 0.5, 1.5) + rng.normal(-0.5, 1, x.shape)

    found = [
        bridged(ratios(x := rng.normal(0.5, 1.5, 800)), ratios(x), ratios(rng.normal(size=(2, 200))))
        for _ in range(200)
    ]
    z = np.array([(one.value - 3) / one.error for one in found])
    assert mean_error(z, 0) < LIMIT and mean_error(z**2, 1) < LIMIT


@pytest.mark.parametrize(("shift", "cause"), [([[0], [0], [0], [3]], "chains disagree"), (1, "weights")])
def test_draws_that_are_not_the_posteriors_are_warned_of(shift, cause):
    model, fit = fitted(LocalLevel(start=dist.Normal(0, 3), sigma_h=0.5, sigma_y=1), WALK)
    fit["posterior"]["start"] += np.array(shift)
    with pytest.warns(phmc.SamplingWarning, match=f"unreliable.*{cause}"):
        phmc.evidence(model, fit, seed=1)


def test_other_priors_than_the_fits_are_refused():
    _, fit = fitted(LocalLevel(start=dist.Normal(0, 3), sigma_h=0.5, sigma_y=1), WALK)
    with pytest.raises(InputError, match=r"the prior of start is Normal\(0, 5\) here"):
        phmc.evidence(LocalLevel(start=dist.Normal(0, 5), sigma_h=0.5, sigma_y=1), fit)


PRIORS = {"sigma_h": dist.HalfNormal(1), "alpha": dist.Normal(1, 2)}
RIVALS = {"lasting": PoissonAR(rho=0.9, **PRIORS), "fleeting": PoissonAR(rho=0.0, **PRIORS)}


@pytest.mark.parametrize("truth", RIVALS)
def test_compare_prefers_the_true_model(truth):
    y = phmc.simulate(RIVALS[truth], {"sigma_h": 0.4, "alpha": 2}, 150, seed=1).y
    table = phmc.compare({name: fitted(model, y, draws=200) for name, model in RIVALS.items()}, seed=1)
    assert (table.index[0], table.attrs["ranked_by"]) == (truth, "log_evidence")
    best, worse = table.iloc[0], table.iloc[1]
    assert worse["evidence_diff"] == worse["log_evidence"] - best["log_evidence"]
    assert worse["evidence_diff"] < -LIMIT * worse["evidence_diff_error"] < 0
    assert worse["one_step_diff"] < -2 * worse["one_step_diff_error"] < 0


def test_a_vague_prior_that_is_not_shared_hands_the_ranking_to_the_scores():
    fits = {
        "wrong": fitted(LocalLevel(start=dist.Normal(0, 3), sigma_h=0.5, sigma_y=4), WALK),
        "flat": fitted(LocalLevel(sigma_h=0.5, sigma_y=1), WALK),
    }
    with pytest.warns(phmc.SamplingWarning, match="'flat': The evidence is set by a vague prior"):
        table = phmc.compare(fits, seed=1)
    assert (table.index[0], table["log_evidence"].idxmax()) == ("flat", "wrong")


def test_compare_refuses_different_data_and_what_is_no_pair():
    model = LocalLevel(sigma_h=0.5, sigma_y=1)
    first = fitted(model, WALK, draws=20)
    for other in (WALK[:-1], WALK + 1e-9, np.where(np.arange(30) == 4, np.nan, WALK)):
        with pytest.raises(InputError, match="different data"):
            phmc.compare({"a": first, "b": fitted(model, other, draws=20)})
    for fits, words in (({"a": first}, "two or more"), ({"a": first, "b": first[1]}, "'b' must be a pair")):
        with pytest.raises(InputError, match=words):
            phmc.compare(fits)
    with pytest.raises(InputError, match="'b': the fit has the parameters"):
        phmc.compare({"a": first, "b": (Pair(), first[1])})


@pytest.mark.filterwarnings("ignore::phmc.SamplingWarning")
def test_one_chain_that_stays_in_one_of_two_modes_makes_the_evidence_doubtful():
    model, y, _ = hard_cases.signless()
    fit = phmc.sample(model, y, sampler=phmc.NUTS(), chains=1, seed=1, progress=False)
    assert "probably too low" in phmc.evidence(model, fit, seed=1).warnings[0]
