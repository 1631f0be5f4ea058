import numpy as np
import pytest
from agreement import LIMIT, flat, likelihood_error, mean_error
from examples import CASES, POISSON, Case

import phmc
from phmc.native.records import Indices, Record, Vector
from phmc.native.tasks import DONE, Routine
from phmc.smc.anchors import guide_for
from phmc.smc.guide import Guide
from phmc.smc.resampling import pick, systematic


def log_likelihoods(case, particles, runs=4000, **options):
    engine, theta = case.filter(particles, **options), case.theta
    return np.array([engine.run(theta) for _ in range(runs)])


@pytest.mark.parametrize("threshold", [0, 0.3, 0.5, 0.9, 1])
def test_the_likelihood_is_unbiased_at_any_threshold(threshold):
    case = Case("poisson", steps=12)
    estimates, exact = log_likelihoods(case, 13, 20_000, threshold=threshold), case.exact().log_likelihood
    assert likelihood_error(estimates, exact) < LIMIT
    assert likelihood_error(estimates, exact + 0.1) > LIMIT


@pytest.mark.parametrize("name", CASES)
def test_every_model_has_an_unbiased_likelihood(name):
    case = Case(name)
    assert likelihood_error(log_likelihoods(case, 100), case.exact().log_likelihood) < LIMIT


@pytest.mark.parametrize("name", ["poisson", "volatility", "bent"])
def test_the_guided_filter_is_unbiased_and_quieter(name):
    case = Case(name)
    guide = guide_for(case.problem.program, case.problem.series, case.theta)
    guided = log_likelihoods(case, 20, proposal=guide)
    assert guide.log_concave == (name != "bent")
    assert likelihood_error(guided, case.exact().log_likelihood) < LIMIT
    assert guided.std() < log_likelihoods(case, 20).std()


@pytest.mark.parametrize("log_concave", [True, False])
def test_the_guided_filter_stays_unbiased_around_a_poor_path(log_concave):
    case = Case("poisson")
    engine = case.filter(50, proposal=Guide(np.full((1, 25), 0.7), log_concave))
    newton = engine.likelihood.evaluate.record.prepare.record
    newton.tolerance = np.inf  # the search stays where it starts
    estimates = [engine.run(case.theta) for _ in range(4000)]
    assert likelihood_error(estimates, case.exact().log_likelihood) < LIMIT


@pytest.mark.parametrize("name", ["gaussian", "pair"])
def test_the_guided_filter_is_exact_for_a_gaussian_model(name):
    case = Case(name)
    run = phmc.particle_filter(
        case.model, case.y, case.params, 2, proposal="laplace", covariates=case.covariates
    )
    assert run.proposal == "laplace"
    assert run.log_likelihood == pytest.approx(case.exact().log_likelihood, abs=1e-9)


def test_without_an_approximation_the_bootstrap_filter_runs():
    class Certain(phmc.Model):
        level = phmc.dist.Normal(0, 1)

        def initial(self):
            return self.level

        def transition(self, h):
            return h * h

        def observation(self, h):
            return phmc.dist.Normal(h, 1)

    runs = [
        phmc.particle_filter(Certain(), [0.3, 1.2], {"level": 0.5}, proposal=p, seed=1)
        for p in ("laplace", "bootstrap")
    ]
    assert runs[0].proposal == "bootstrap"
    assert runs[0].log_likelihood == runs[1].log_likelihood


@pytest.mark.parametrize(
    ("name", "guided"), [("poisson", False), ("poisson", True), ("pair", False), ("pair", True)]
)
def test_paths_weighted_by_their_likelihood_have_the_smoothed_moments(name, guided):
    case = Case(name, steps=10)
    guide = {"proposal": guide_for(case.problem.program, case.problem.series, case.theta)} if guided else {}
    engine, exact, theta, errors = case.filter(30, **guide), case.exact(), case.theta, []
    for _ in range(4000):
        weight = np.exp(engine.run(theta) - exact.log_likelihood)
        gap = engine.cloud.path.T.reshape(exact.mean.shape) - exact.mean
        errors.append(weight * np.array([gap, gap**2 - exact.variance]))
    assert mean_error(errors, 0) < LIMIT


def test_one_seed_gives_the_same_particles_with_any_score():
    case = Case("poisson")
    runs = [
        phmc.particle_filter(case.model, case.y, POISSON, 50, score=s, seed=0)
        for s in (None, "path", "dense", "fast", "shrinkage", "auto")
    ]
    for run in runs:
        assert run.log_likelihood == runs[0].log_likelihood == pytest.approx(run.step_log_likelihood.sum())
        np.testing.assert_array_equal(run.path, runs[0].path)
    assert runs[-1].score_method == "fast"
    assert (
        phmc.particle_filter(case.model, case.y, POISSON, 50, seed=1).log_likelihood != runs[0].log_likelihood
    )


@pytest.mark.parametrize("proposal", ["bootstrap", "laplace"])
def test_with_all_data_missing_the_likelihood_is_one(proposal):
    run = phmc.particle_filter(
        phmc.models.PoissonAR(), [np.nan] * 9, POISSON, 20, score="fast", proposal=proposal
    )
    assert run.log_likelihood == pytest.approx(0, abs=1e-10)
    assert run.score["alpha"] == 0
    np.testing.assert_allclose(run.ess, 20)


def test_an_outlier_underflows_no_weight_and_shows_in_the_ess():
    run = phmc.particle_filter(phmc.models.PoissonAR(), [1, 2, 10**6, 1], POISSON, score="fast", seed=1)
    assert np.isfinite([run.log_likelihood, *flat(run.score)]).all()
    assert (run.ess.argmin(), run.ess.min()) == (2, pytest.approx(1))


@pytest.mark.filterwarnings("ignore:The log-likelihood is minus infinity")
def test_an_impossible_observation_gives_minus_infinity():
    run = phmc.particle_filter(phmc.models.PoissonAR(), [1, 2], {**POISSON, "alpha": 1e4}, score="fast")
    assert (run.log_likelihood, run.path, flat(run.score).tolist()) == (-np.inf, None, [0, 0, 0])


class Draw(Record):
    weights: Vector
    total: float
    u: float
    ancestors: Indices
    picked: int


@Routine
def resample(s: Draw):
    systematic(s.weights, s.weights.size, s.total, s.u, s.ancestors)
    s.picked = pick(s.weights, s.weights.size, s.total, s.u)
    return DONE


@pytest.mark.parametrize("u", [2.0**-53, 0.5, 1 - 2.0**-53])
@pytest.mark.parametrize("rounding", [1 - 1e-12, 1, 1 + 1e-12])
def test_resampling_never_leaves_the_particles_that_have_weight(u, rounding):
    rng = np.random.default_rng(1)
    for size in rng.integers(2, 40, 100):
        weights = rng.random(size) * (rng.random(size) < 0.6)
        weights[rng.integers(size)] = 1
        draw = Draw(
            weights=weights, total=weights.sum() * rounding, u=u, ancestors=np.zeros(size + 4, np.int32)
        )
        resample(draw)()
        assert np.all(weights[[*draw.ancestors[:-1], draw.picked]] > 0)
        children = np.bincount(draw.ancestors[:size], minlength=size)
        assert np.all(abs(children - size * weights / weights.sum()) < 1 + 1e-9)
