"""Models that draw and compute, against exact answers."""

import numpy as np
import pytest
from agreement import LIMIT, central_differences, chain_error, flat, likelihood_error, mean_error
from scipy import stats

import phmc
from phmc import dist, draw
from phmc.compiler import tape
from phmc.inference.problem import Problem
from phmc.math import exp, log, maximum, minimum, sqrt, take, where

pytestmark = pytest.mark.slow

PEOPLE, CASES, RATES = 12, [np.nan, 1, 3, np.nan, 4, 2, 1], {"beta": 1.6, "gamma": 0.5}


class Outbreak(phmc.Model):
    beta = dist.Uniform(0.5, 4)
    gamma = dist.Uniform(0.1, 2)
    substeps = 3

    def initial(self):
        return [PEOPLE - 1, 1]

    def transition(self, x):
        s, i = x
        for _ in range(self.substeps):
            ill = draw(dist.Binomial(s, 1 - exp(-self.beta * i / PEOPLE / self.substeps)))
            well = draw(dist.Binomial(i, 1 - exp(-self.gamma / self.substeps)))
            s, i = s - ill, i + ill - well
        return [s, i]

    def observation(self, x):
        return dist.Poisson(0.8 * x[1] + 0.05)


def outbreak_log_likelihood(beta, gamma):
    """By summing over every pair of counts."""
    s, i = np.indices((PEOPLE + 1, PEOPLE + 1)).reshape(2, -1, 1)
    ill = s - s.T
    move = stats.binom.pmf(ill, s, -np.expm1(-beta * i / PEOPLE / 3))
    move = np.linalg.matrix_power(move * stats.binom.pmf(i + ill - i.T, i, -np.expm1(-gamma / 3)), 3)
    mass = 1.0 * ((s == PEOPLE - 1) & (i == 1)).T
    for y in CASES[1:]:
        mass = mass @ move * (1 if np.isnan(y) else stats.poisson.pmf(y, 0.8 * i.T + 0.05))
    return np.log(mass.sum())


def runs(model, y, params, particles=3000, count=60, **options):
    return [phmc.particle_filter(model, y, params, particles, seed=seed, **options) for seed in range(count)]


def test_an_epidemic_has_the_exact_likelihood_and_score():
    found = runs(Outbreak(), CASES, RATES, score="path")
    assert likelihood_error([run.log_likelihood for run in found], outbreak_log_likelihood(**RATES)) < LIMIT
    slopes = central_differences(lambda x: outbreak_log_likelihood(*x), flat(RATES))
    assert mean_error([flat(run.score) for run in found], slopes) < LIMIT
    assert mean_error([flat(run.score) for run in found], 1.2 * slopes) > LIMIT


@pytest.mark.parametrize("sampler", [None, phmc.PHMC(particles=60, steps=4, score="shrinkage")], ids=str)
def test_an_epidemic_has_the_exact_posterior(sampler):
    points = 0.5 + 3.5 * (np.arange(40) + 0.5) / 40
    weights = np.exp([outbreak_log_likelihood(beta, 0.5) for beta in points])
    fit = phmc.sample(Outbreak(gamma=0.5), CASES, sampler=sampler, draws=700, seed=1, progress=False)
    assert chain_error(fit["posterior"]["beta"], np.average(points, weights=weights)) < LIMIT
    ahead = phmc.forecast(Outbreak(gamma=0.5), fit, 3, seed=1)["h"]
    assert (ahead.sum("state") <= PEOPLE).all() and (ahead.isel(state=0).diff("time") <= 0).all()


@pytest.mark.filterwarnings("ignore::phmc.SamplingWarning")
def test_a_run_of_jumps_carries_on_bit_for_bit(tmp_path):
    call = {"seed": 1, "chains": 1, "warmup": 50, "progress": False}
    phmc.sample(Outbreak(), CASES, draws=30, checkpoint=tmp_path, **call)
    resumed, whole = (
        phmc.sample(Outbreak(), CASES, draws=90, checkpoint=at, **call) for at in (tmp_path, None)
    )
    assert '"method": "jumps"' in whole.attrs["tuning"] and resumed["posterior"].identical(whole["posterior"])


def test_a_hundred_sub_steps_need_no_kernel_that_three_do_not():
    def kernel(substeps, backward):
        program = Problem(type("Long", (Outbreak,), {"substeps": substeps})(), [1], None).program
        return tape._assembled(program, backward, False)._encoded[0], len(program.shared), len(program.table)

    assert kernel(100, False) == kernel(3, False) and kernel(100, True) == kernel(3, True)


class Euler(phmc.Model):
    """Four steps of an Ornstein-Uhlenbeck process, from a start that is a parameter."""

    start = dist.Normal(0, 2)
    pull = dist.Uniform(0, 2)
    sigma = dist.HalfNormal(1)
    dt = phmc.Covariate()
    centred = True

    def initial(self):
        return self.start

    def transition(self, x):
        for _ in range(4):
            mean, sd = x - self.pull * x * self.dt / 4, self.sigma * sqrt(self.dt / 4)
            x = draw(dist.Normal(mean, sd)) if self.centred else mean + sd * draw(dist.Normal())
        return x

    def observation(self, x):
        return dist.Normal(x, 0.5)


class Whole(Euler):
    def transition(self, x):
        kept = 1 - self.pull * self.dt / 4
        return dist.Normal(
            kept**4 * x, self.sigma * sqrt(self.dt / 4 * sum(kept ** (2 * k) for k in range(4)))
        )


@pytest.mark.parametrize("centred", [True, False])
def test_euler_steps_have_kalmans_likelihood_and_score(centred):
    params, y = {"start": 1.5, "pull": 0.6, "sigma": 0.8}, [1.0, 1.4, 0.3, np.nan, -0.8, 0.1]
    covariates = {"dt": [1, 0.5, 1, 2, 0, 1]}

    def exact(x):
        point = dict(zip(params, x, strict=True))
        return phmc.exact.kalman(Whole(), y, point, covariates=covariates).log_likelihood

    found = runs(
        type("Own", (Euler,), {"centred": centred})(), y, params, score="path", covariates=covariates
    )
    assert likelihood_error([run.log_likelihood for run in found], exact(flat(params))) < LIMIT
    assert mean_error([flat(run.score) for run in found], central_differences(exact, flat(params))) < LIMIT


class Logistic(phmc.Model):
    start = dist.LogNormal(0, 1)
    rate = dist.LogNormal(0, 1)

    def initial(self):
        return self.start

    def transition(self, x):
        for _ in range(50):
            x = maximum(x + self.rate * x * (1 - x / 30) / 50, 0)
        return x

    def observation(self, x):
        return dist.Poisson(x)


@pytest.mark.parametrize("score", ["path", "shrinkage"])
def test_deterministic_dynamics_have_an_exact_score(score):
    y = [2, 3, 8, 15, 21, 30]

    def exact(point):
        path = [point[0]]
        for _ in range(250):
            path.append(path[-1] * (1 + point[1] * (1 - path[-1] / 30) / 50))
        return stats.poisson.logpmf(y, path[::50]).sum()

    run = phmc.particle_filter(Logistic(), y, {"start": 1.5, "rate": 0.8}, 3, score=score)
    assert run.log_likelihood == pytest.approx(exact([1.5, 0.8]), rel=1e-12)
    np.testing.assert_allclose(flat(run.score), central_differences(exact, np.array([1.5, 0.8])), rtol=1e-6)


def model_with(transition, initial=lambda self: 1.0, observation=lambda self, x: dist.Normal(x, 1)):
    methods = {"initial": initial, "transition": transition, "observation": observation}
    return type("Own", (phmc.Model,), {"a": dist.HalfNormal(1), **methods})()


@pytest.mark.parametrize(
    "transition",
    [
        lambda self, x: draw(dist.Normal(0.7 * x, self.a)),
        lambda self, x: 0.7 * x - self.a * draw(dist.Normal()),
        lambda self, x: 0.7 * x + 2 * (draw(dist.Normal(1, self.a / 2)) - 1),
    ],
)
def test_one_normal_draw_is_as_good_as_its_distribution(transition):
    plain = model_with(lambda self, x: dist.Normal(0.7 * x, self.a))
    run = phmc.particle_filter(model_with(transition), [1, 2, 0.5], {"a": 0.6}, 2, proposal="laplace")
    assert run.log_likelihood == pytest.approx(
        phmc.exact.kalman(plain, [1, 2, 0.5], {"a": 0.6}).log_likelihood
    )


def test_a_draw_that_is_used_twice_is_one_draw_and_two_are_independent():
    def transition(self, x):
        shared = draw(dist.Normal())
        return [shared, shared, draw(dist.Normal())]

    model = model_with(transition, lambda self: [0, 0, 0], lambda self, x: dist.Normal(0, self.a))
    for h in (
        phmc.simulate(model, {"a": 1}, 2000, seed=1).h,
        phmc.particle_filter(model, np.full(2000, np.nan), {"a": 1}, 2, seed=1).path,
    ):
        assert np.array_equal(h[:, 0], h[:, 1]) and mean_error(h[:, 0] * h[:, 2], 0) < LIMIT


@pytest.mark.parametrize(
    ("transition", "reason"),
    [
        (lambda self, x: where(x + self.a * draw(dist.Normal()) > 0, 1, -1), "jumps at a threshold"),
        (lambda self, x: x + draw(dist.Uniform(-self.a, self.a)), "support .* moves"),
        (lambda self, x: self.a * draw(dist.Binomial(x, 0.5)), "support .* moves"),
        (lambda self, x: (x > 1) + self.a * draw(dist.Gamma(2)), "jumps at a threshold"),
    ],
)
def test_a_score_that_does_not_hold_is_refused(transition, reason):
    with pytest.raises(ValueError, match=reason):
        phmc.particle_filter(model_with(transition), [1, 2], {"a": 1}, score="path")


@pytest.mark.parametrize(
    ("methods", "message"),
    [
        ([lambda self, x: x + dist.Normal(0, 1)], r"transition\(\): dist.Normal is a .*phmc.draw"),
        ([lambda self, x: 2 * dist.Poisson(x)], "phmc.draw"),
        ([lambda self, x: exp(dist.Normal(x, 1))], "phmc.draw"),
        ([lambda self, x: np.exp(dist.Normal(x, 1))], "phmc.draw"),
        ([lambda self, x: dist.Poisson(dist.Gamma(x))], "phmc.draw"),
        ([lambda self, x: draw(x)], "takes a distribution"),
        ([lambda self, x: [x, "1"]], "not str"),
        ([lambda self, x: x, lambda self: 0, lambda self, x: draw(dist.Normal(x))], "only inside"),
        ([lambda self, x: x, lambda self: 0, lambda self, x: x], "must return a distribution"),
    ],
)
def test_mistakes_are_named(methods, message):
    with pytest.raises(ValueError, match=message):
        phmc.simulate(model_with(*methods), {"a": 1}, 3)


def test_a_hidden_markov_chain_has_the_forward_algorithms_likelihood_and_score():
    class Regimes(phmc.Model):
        stay = dist.Uniform(0, 1)
        means = dist.Normal(0, 3, shape=3)

        def initial(self):
            return dist.Categorical([0.2, 0.3, 0.5])

        def transition(self, k):
            return dist.Categorical([where(k == j, self.stay, (1 - self.stay) / 2) for j in range(3)])

        def observation(self, k):
            return dist.Normal(take(self.means, k), 1)

    y, params = [0.1, -2, -1.5, 2.5, 3, 0], {"stay": 0.7, "means": [-2, 0, 2]}

    def exact(x):
        mass, move = np.array([0.2, 0.3, 0.5]), np.where(np.eye(3), x[0], (1 - x[0]) / 2)
        for value in y:
            mass = mass * stats.norm.pdf(value, x[1:]) @ move
        return np.log(mass.sum())

    found = runs(Regimes(), y, params, score="path")
    assert likelihood_error([run.log_likelihood for run in found], exact(flat(params))) < LIMIT
    assert mean_error([flat(run.score) for run in found], central_differences(exact, flat(params))) < LIMIT


@pytest.mark.parametrize("last", [0.5, 0.2], ids=["all leave", "some stay"])
def test_competing_exits_are_multinomial(last):
    def law(self, x=None):
        return dist.Multinomial(9, [self.a, 0.5 - self.a, last])

    exact = stats.multinomial(9, [0.2, 0.3, last, 0.5 - last])
    y = [[2, 3, 4], [1, np.nan, 5]]
    logs = phmc.particle_filter(
        model_with(lambda self, x: x, observation=law), y, {"a": 0.2}
    ).step_log_likelihood
    np.testing.assert_allclose(
        logs, [exact.logpmf([2, 3, 4, 0]), np.log(sum(exact.pmf([1, k, 5, 3 - k]) for k in range(4)))]
    )
    drawn = model_with(lambda self, x: 1 * draw(law(self)), law, lambda self, x: dist.Normal())
    h = phmc.particle_filter(drawn, np.full(4000, np.nan), {"a": 0.2}, 2, seed=1).path
    assert mean_error(h, exact.mean()[:3]) < LIMIT and h.sum(axis=1).max() == 9
    assert mean_error((h[:, 0] - 1.8) * (h[:, 1] - 2.7), exact.cov()[0, 1]) < LIMIT


def test_a_score_is_refused_where_parameters_move_particles_out_of_bounds():
    def transition(self, x):
        return x + self.a * (draw(dist.Normal()) + draw(dist.Normal()))

    model = model_with(transition, observation=lambda self, x: dist.Poisson(x))
    with pytest.raises(ValueError, match="move some particles"):
        phmc.particle_filter(model, [1, 0, 1], {"a": 0.5}, score="path", seed=1)
    assert phmc.particle_filter(model, [1, 0, 1], {"a": 0.01}, score="path", seed=1).score


@pytest.mark.parametrize(
    "use",
    [
        lambda v: maximum(0, v),
        lambda v: minimum(v, 5),
        lambda v: where((v > 0) & (v < 9), 1, 0),
        lambda v: where(v, 1, 0),
    ],
)
@pytest.mark.filterwarnings("ignore:The log-likelihood is minus infinity")
def test_a_comparison_does_not_make_an_invalid_draw_valid(use):
    model = model_with(lambda self, x: use(draw(dist.Poisson(-x))))
    assert phmc.particle_filter(model, [1, 1], {"a": 1}).log_likelihood == -np.inf


@pytest.mark.parametrize("guarded", [True, False])
@pytest.mark.parametrize("a", [1.3, 0.002])
def test_a_gamma_draw_may_have_a_shape_that_is_tiny_or_zero(guarded, a):
    def transition(self, x):
        total = draw(dist.Gamma((count := draw(dist.Bernoulli(0.6))) * self.a))
        return where(count > 0, total, 0) if guarded else total

    def exact(point):  # of y = 0
        return np.log(0.4 + 0.6 * 2 ** -point[0])

    model = model_with(transition, observation=lambda self, x: dist.Poisson(x))
    found = runs(model, [np.nan, 0], {"a": a}, 20_000, score="path")
    assert likelihood_error([run.log_likelihood for run in found], exact([a])) < LIMIT
    assert mean_error([run.score["a"] for run in found], central_differences(exact, np.array([a]))) < LIMIT


@pytest.mark.filterwarnings("ignore:The log-likelihood is minus infinity")
def test_a_binomial_observation_needs_a_whole_state():
    model = model_with(lambda self, x: x + 1.5, observation=lambda self, x: dist.Binomial(x, 0.95))
    logs = phmc.particle_filter(model, [1, 3], {"a": 1}).step_log_likelihood
    np.testing.assert_allclose(logs, [np.log(0.95), -np.inf])


def test_linear_decay_keeps_its_score_under_any_observation():
    model = model_with(
        lambda self, x: x * exp(-self.a), observation=lambda self, x: dist.LogNormal(log(x), 1)
    )
    run = phmc.particle_filter(model, [1, 1, 1], {"a": 0.3}, 2, score="path")
    assert run.score["a"] == pytest.approx(-5 * 0.3)


def test_a_noise_that_vanishes_for_some_states_keeps_its_score():
    model = model_with(lambda self, x: x - 1.2 + self.a * maximum(x, 0) * draw(dist.Normal()))

    def exact(point):
        z = np.linspace(-8, 8, 801)
        x = -0.2 + point[0] * z
        later = stats.norm.pdf(-1, x - 1.2, np.hypot(1, point[0] * np.maximum(x, 0)))
        return np.log(np.average(later, weights=stats.norm.pdf(z)))

    found = runs(model, [np.nan, np.nan, -1], {"a": 0.7}, score="path")
    assert mean_error([run.score["a"] for run in found], central_differences(exact, np.array([0.7]))) < LIMIT


def test_a_test_of_validity_does_not_count_as_moving_the_state():
    """The multinomial's second count is never used, so the state is made NaN by hand if it is not valid."""

    class Leaving(phmc.Model):
        p = dist.Beta(2, 2)

        def initial(self):
            return dist.Poisson(30)

        def transition(self, n):
            return n - phmc.draw(dist.Multinomial(n, [self.p / 2, self.p / 4]))[0]

        def observation(self, n):
            return dist.Normal(n, 2)

    y = [28.0, 22.0, 19.0]
    found = phmc.particle_filter(Leaving(), y, {"p": 0.4}, 50, score="path", seed=1)
    assert found.score["p"] != 0
