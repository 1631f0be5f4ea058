"""Truncated, censored and rounded distributions, against SciPy."""

import numpy as np
import pytest
from agreement import LIMIT, central_differences, chain_error, flat, likelihood_error, mean_error
from scipy import integrate, special, stats

import phmc
from phmc import dist
from phmc import math as m
from phmc.expressions.expression import PARAMETER
from phmc.expressions.graph import evaluate, gradient
from phmc.language.binding import bind
from phmc.language.structure import structure_of
from phmc.language.tracing import symbols, trace
from phmc.smc.simulation import draw_observations

A, B = 1.3, 0.9
BASES = {
    "Normal": (dist.Normal, stats.norm),
    "LogNormal": (dist.LogNormal, lambda a, b: stats.lognorm(b, 0, np.exp(a))),
    "HalfNormal": (lambda a, b: dist.HalfNormal(a + b), lambda a, b: stats.halfnorm(0, a + b)),
    "Exponential": (lambda a, b: dist.Exponential(b / a), lambda a, b: stats.expon(0, a / b)),
    "Uniform": (lambda a, b: dist.Uniform(-a, 5 * b), lambda a, b: stats.uniform(-a, a + 5 * b)),
}
BOUNDS = [(1, np.inf), (-np.inf, 3), (1, 3)]


def model_of(observation, initial=lambda self: 0, transition=lambda self, h: h, **more):
    methods = {"initial": initial, "transition": transition, "observation": observation}
    return type("Made", (phmc.Model,), {"a": dist.Normal(0, 5), "b": dist.HalfNormal(5), **methods, **more})()


def observing(make):
    return model_of(lambda self, h: make(self.a, self.b))


def exact_log_density(kind, law, lower, upper, y):
    if kind is dist.Truncated:
        return law.logpdf(y) - np.log(law.cdf(upper) - law.cdf(lower))
    half = 0.5 * (kind is dist.Rounded)
    inside = np.log(law.cdf(y + half) - law.cdf(y - half)) if half else law.logpdf(y)
    return np.where(y == lower, law.logcdf(y + half), np.where(y == upper, law.logsf(y - half), inside))


def exact_cdf(kind, law, lower, upper, y):
    if kind is dist.Truncated:
        return (law.cdf(y) - law.cdf(lower)) / (law.cdf(upper) - law.cdf(lower))
    return np.where(y >= upper, 1, law.cdf(y + 0.5 * (kind is dist.Rounded)))


@pytest.mark.parametrize("kind", [dist.Truncated, dist.Censored, dist.Rounded])
@pytest.mark.parametrize("name", BASES)
@pytest.mark.parametrize("bounds", BOUNDS)
def test_density_gradient_draws_and_mean_match_scipy(kind, name, bounds):
    (ours, theirs), y, point = BASES[name], np.array([1.0, 2, 3]), np.array([A, B])
    traced = trace(observing(lambda a, b: kind(ours(a, b), *bounds)))

    def exact(x):
        return exact_log_density(kind, theirs(*x), *bounds, y)

    theta = list(symbols("theta", PARAMETER, (2,)))
    roots = [traced.observed, *gradient(traced.observed, theta), *traced.observation.parts[0].means()]
    value, *slopes, mean = evaluate(roots, {"theta": point, "y": [y], "present": [1 + 0 * y]})
    np.testing.assert_allclose(value, exact(point), rtol=1e-12)
    np.testing.assert_allclose(
        np.broadcast_arrays(*slopes, y)[:2], central_differences(exact, point), atol=1e-8
    )

    rng, count = np.random.default_rng(1), 20_000
    draws = draw_observations(
        traced, np.tile(point[:, None], count), np.empty((0, 1)), np.zeros((1, 1, count)), rng
    ).ravel()
    chances = exact_cdf(kind, theirs(A, B), *bounds, y)
    errors = (draws[:, None] <= y).mean(axis=0) - chances
    assert np.all(abs(errors) <= LIMIT * np.sqrt(chances * (1 - chances) / count) + 1e-12)
    assert abs(mean - draws.mean()) < 0.1 if kind is dist.Rounded else mean_error(draws, mean) < LIMIT


def log_cell(y, mean, sd):
    """Integrate the normal density over a cell, relative to its value at the point nearest the mean."""
    near = np.clip(mean, y - 0.5, y + 0.5)
    mass = integrate.quad(
        lambda x: np.exp(-(x - near) * (x + near - 2 * mean) / (2 * sd**2)), y - 0.5, y + 0.5
    )
    return np.log(mass[0]) + stats.norm.logpdf(near, mean, sd)


TAILS = observing(
    lambda a, b: [
        dist.Rounded(dist.Normal(a, b), lower=0),
        dist.Censored(dist.Normal(a, b), upper=3),
        dist.Truncated(dist.Normal(a, b), 2, 4),
    ]
)


@pytest.mark.parametrize(
    ("mean", "sd"), [(43, 1), (-37, 1), (3, 0.05), (3.2, 0.1), (3, 2000), (400, 900), (3, 1e15), (-900, 2)]
)
def test_compiled_densities_and_gradients_hold_far_out(mean, sd):
    y = np.full((4, 3), np.nan)
    y[0, 0], y[1, 0], y[2, 1], y[3, 2] = 3, 0, 3, 2.5

    def exact(x):
        a, b = mean + sd * x[0], sd * (1 + x[1])
        whole = special.logsumexp([log_cell(middle, a, b) for middle in (2.5, 3.5)])
        tails = stats.norm.logcdf(0.5, a, b), stats.norm.logsf(3, a, b)
        return np.array([log_cell(3, a, b), *tails, stats.norm.logpdf(2.5, a, b) - whole])

    for row, value, slopes in zip(y, exact([0, 0]), central_differences(exact, np.zeros(2)).T, strict=True):
        run = phmc.particle_filter(TAILS, [row], {"a": mean, "b": sd}, 2, score="path")
        assert run.log_likelihood == pytest.approx(value, rel=1e-10, abs=1e-11)
        np.testing.assert_allclose(flat(run.score) * sd, slopes, rtol=1e-6, atol=1e-6)


def test_a_rounded_normal_with_no_noise_puts_all_its_mass_on_one_number():
    model = model_of(
        lambda self, h: dist.Rounded(dist.Normal(self.a * h, m.sqrt(self.b * h)), lower=0),
        transition=lambda self, h: h + 1,
    )
    run = phmc.particle_filter(model, [0, 2], {"a": A, "b": B}, 2, score="path")
    np.testing.assert_allclose(run.step_log_likelihood, [0, log_cell(2, A, B**0.5)], atol=1e-12)
    slopes = central_differences(lambda x: log_cell(2, x[0], x[1] ** 0.5), np.array([A, B]))
    np.testing.assert_allclose(flat(run.score), slopes, rtol=1e-6)
    assert phmc.particle_filter(model, [1, 2], {"a": A, "b": B}, 2).log_likelihood == -np.inf


@pytest.mark.parametrize(
    ("sd", "jumps"),
    [
        (lambda b, h: 0, True),
        (lambda b, h: b * m.maximum(h - 1, 0), True),
        (lambda b, h: b * m.exp(h), False),
        (lambda b, h: b, False),
    ],
)
def test_no_score_is_claimed_where_a_parameter_moves_a_value_that_is_rounded_without_noise(sd, jumps):
    model = model_of(
        lambda self, h: dist.Rounded(dist.Normal(self.a + h, sd(self.b, h))), lambda self: dist.Normal()
    )
    assert bool(structure_of(*bind(model, [1], None)[1:3]).score_obstacle) == jumps


def test_a_censored_normal_is_proved_log_concave():
    model = model_of(
        lambda self, h: dist.Censored(dist.Normal(h, self.b), lower=0), lambda self: dist.Normal()
    )
    structure = structure_of(*bind(model, [0, 1.5], None)[1:3])
    assert structure.suits_laplace and not structure.gaussian


@pytest.mark.parametrize("stepwise", [False, True])
@pytest.mark.parametrize("kind", [dist.Truncated, dist.Censored, dist.Rounded])
def test_as_a_state_the_likelihood_and_score_match_quadrature(kind, stepwise):
    def law(self, *_):
        made = kind(dist.Normal(self.a, self.b), 1, 3)
        return 2 * phmc.draw(made) / 2 if stepwise else made

    model, y = model_of(lambda self, h: dist.Normal(h, 0.7), law, law), np.array([0.9, 2.8])

    def exact(x):
        def joint(h):
            return np.exp(exact_log_density(kind, stats.norm(*x), 1, 3, h)) * stats.norm.pdf(y, h, 0.7)

        atoms = {dist.Truncated: [], dist.Censored: [1, 3], dist.Rounded: [1, 2, 3]}[kind]
        spread = 0 if kind is dist.Rounded else integrate.quad_vec(joint, 1, 3)[0]
        return np.log(spread + sum(map(joint, atoms))).sum()

    assert trace(model).stepwise == stepwise
    runs = [phmc.particle_filter(model, y, {"a": A, "b": B}, 4000, score="auto", seed=k) for k in range(40)]
    assert likelihood_error([run.log_likelihood for run in runs], exact([A, B])) < LIMIT
    assert mean_error([flat(run.score) for run in runs], central_differences(exact, np.array([A, B]))) < LIMIT


@pytest.mark.parametrize("bounds", [(40, np.inf), (-np.inf, -40), (40, 40.05), (-1e-9, 1e-9)])
def test_a_truncated_normal_is_drawn_far_out(bounds):
    draws = phmc.simulate(
        observing(lambda a, b: dist.Truncated(dist.Normal(), *bounds)), {"a": 0, "b": 1}, 2000, seed=1
    )
    assert stats.kstest(draws.y, stats.truncnorm(*bounds).cdf).pvalue > 1e-3


def test_truncated_priors_are_returned_and_normalised():
    model = model_of(
        lambda self, h: dist.Normal(h + self.a + self.c, self.b),
        lambda self: dist.Normal(),
        a=dist.Truncated(dist.Normal(1, 0.5), lower=0.8),
        b=(b := dist.Truncated(dist.StudentT(5, 0, 2), 0, 3)),
        c=dist.Truncated(dist.Normal(b, 1), upper=1),
    )
    fit, t = phmc.sample(model, [np.nan] * 2, seed=1, progress=False), stats.t(5, 0, 2)
    means = {
        "a": stats.truncnorm(-0.4, np.inf, 1, 0.5).mean(),
        "b": t.expect(lb=0, ub=3, conditional=True),
        "c": t.expect(
            lambda x: x - stats.norm.pdf(1 - x) / stats.norm.cdf(1 - x), lb=0, ub=3, conditional=True
        ),
    }
    assert max(chain_error(fit["posterior"][name], mean) for name, mean in means.items()) < LIMIT
    found = phmc.evidence(model, fit, seed=1, progress=False)
    assert abs(found.log_evidence) < LIMIT * found.error < 0.1


def test_laws_that_differ_only_inside_have_different_traces():
    laws = dist.Normal, dist.LogNormal
    first, second = (trace(observing(lambda a, b, law=law: dist.Truncated(law(a, b), 1, 2))) for law in laws)
    assert first.observed is not second.observed


def filtered(make, y):
    return phmc.particle_filter(observing(make), y, {"a": A, "b": B})


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: dist.Truncated(3, lower=0), "takes a distribution first"),
        (lambda: dist.Rounded(dist.Poisson(2)), "cannot take this Poisson"),
        (lambda: dist.Censored(dist.Gamma(2, 1), upper=3), "cannot take this Gamma"),
        (lambda: trace(observing(lambda a, b: dist.Truncated(dist.StudentT(4, a), 0))), "plain numbers"),
        (lambda: dist.Truncated(dist.Normal(), 2, 1), "below its upper bound"),
        (lambda: dist.Truncated(dist.Exponential(), upper=-1), "leave nothing"),
        (lambda: dist.Truncated(dist.Normal(1, 0), 0), "positive sd"),
        (lambda: dist.Truncated(dist.Normal(on=m.log), 0), "to Truncated itself"),
        (lambda: dist.Rounded(dist.Normal(), lower=0.5), "lower bound must be a whole number"),
        (lambda: dist.Censored(dist.Normal(), low=0), "it takes law, lower, upper"),
        (
            lambda: trace(model_of(lambda s, h: dist.Normal(), a=dist.Censored(dist.Normal(), 0))),
            "be a prior",
        ),
        (lambda: filtered(lambda a, b: dist.Censored(dist.Normal(a, b), 0), [-1]), "between 0 and inf"),
        (lambda: filtered(lambda a, b: dist.Rounded(dist.Normal(a, b)), [-1.5]), "are whole numbers"),
    ],
)
def test_mistakes_are_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
