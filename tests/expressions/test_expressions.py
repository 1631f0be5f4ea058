import math

import numpy as np
import pytest
from agreement import central_differences
from scipy import special, stats

import phmc
from phmc import math as m
from phmc.expressions import expression as ex
from phmc.expressions.graph import evaluate, gradient
from phmc.inference.problem import Problem
from phmc.language.tracing import symbols, trace

# Each on symbols and on numbers. All keep values moderate, so that any composition is well conditioned.
STEPS = [
    (lambda a, b: a + b,) * 2,
    (lambda a, b: 1.5 - a - b,) * 2,
    (lambda a, b: a * b / 3,) * 2,
    (lambda a, b: a / (1 + b**2),) * 2,
    (lambda a, b: (2 + a * a) ** -1.5 + abs(b),) * 2,
    (lambda a, b: m.log((1 + a**2) * m.exp(b)), lambda a, b: np.log((1 + a**2) * np.exp(b))),
    (lambda a, b: a / m.sqrt(m.exp(m.sin(b))), lambda a, b: a / np.sqrt(np.exp(np.sin(b)))),
    (lambda a, b: m.log(m.logistic(a)) + m.cos(b), lambda a, b: special.log_expit(a) + np.cos(b)),
    (lambda a, b: m.tanh(a) * m.softplus(b), lambda a, b: np.tanh(a) * np.logaddexp(0, b)),
    (
        lambda a, b: m.lgamma(1 + m.log1p(a**2)) - 2 ** m.tanh(b),
        lambda a, b: special.gammaln(1 + np.log1p(a**2)) - 2 ** np.tanh(b),
    ),
    (lambda a, b: m.where(a > 0.1, m.sqrt(a), b), lambda a, b: np.sqrt(a) if a > 0.1 else b),
    (lambda a, b: m.maximum(a, b) + m.mean([a, b, 1]), lambda a, b: max(a, b) + (a + b + 1) / 3),
    (lambda a, b: m.atan(a) + m.tan(m.sin(b)), lambda a, b: math.atan(a) + math.tan(math.sin(b))),
    (lambda a, b: m.atan2(a, b) / 2, lambda a, b: math.atan2(a, b) / 2),
    (lambda a, b: m.expm1(m.erf(a)) + m.erfc(b), lambda a, b: math.expm1(math.erf(a)) + math.erfc(b)),
    (lambda a, b: (3 * a) % (0.5 + b * b) + 2 % (-1 - a * a),) * 2,
    (
        lambda a, b: a * m.floor(b) / 3 + m.ceil(a) - m.round(b),
        lambda a, b: a * math.floor(b) / 3 + math.ceil(a) - round(b),
    ),
    (
        lambda a, b: ex.apply("inverse_mills", a) + ex.apply("ndtri_exp", ex.apply("log_ndtr", b) / 2),
        lambda a, b: stats.norm.pdf(a) / stats.norm.cdf(a) + stats.norm.ppf(stats.norm.cdf(b) ** 0.5),
    ),
]


@pytest.mark.parametrize("seed", range(40))
def test_random_expressions_keep_their_value_and_gradient(seed):
    rng = np.random.default_rng(seed)
    recipe = [(rng.integers(len(STEPS)), *rng.choice(3 + k, 2, replace=False)) for k in range(8)]

    def build(side, inputs):
        values = list(inputs)
        for step, a, b in recipe:
            values.append(STEPS[step][side](values[a], values[b]))
        return sum(values)

    variables = [
        symbols("theta", ex.PARAMETER, ()),
        symbols("source", ex.SOURCE, ()),
        symbols("state", ex.STATE, ()),
    ]
    point, root = rng.normal(size=3), build(0, variables)
    value, *slopes = evaluate(
        [root, *gradient(root, variables)],
        dict(zip(("theta", "source", "state"), point[:, None], strict=True)),
    )
    assert value == pytest.approx(build(1, point), rel=1e-12)
    np.testing.assert_allclose(
        slopes, central_differences(lambda x: build(1, x), point), rtol=1e-6, atol=1e-7
    )


def slopes_of(model, theta, y, before, h):
    traced = trace(model)
    densities = [law.log_density(traced.state) for law in traced.laws[:2]]
    densities.append(traced.observation.log_density([ex.wrap(y)]))
    variables = symbols("theta", ex.PARAMETER, (len(theta),))
    values = {"theta": theta, "source": [before], "state": [h]}
    return [evaluate(gradient(density, variables), values) for density in densities]


def test_gradients_equal_the_appendix_for_the_poisson_model():
    rho, sigma, alpha, y, before, h = 0.7, 0.3, 0.5, 3, -0.4, 0.9
    appendix = [
        [h**2 * rho / sigma**2 - rho / (1 - rho**2), -1 / sigma + h**2 * (1 - rho**2) / sigma**3, 0],
        [(h * before - rho * before**2) / sigma**2, -1 / sigma + (h - rho * before) ** 2 / sigma**3, 0],
        [0, 0, y - np.exp(h + alpha)],
    ]
    np.testing.assert_allclose(
        slopes_of(phmc.models.PoissonAR(), [rho, sigma, alpha], y, before, h), appendix, rtol=1e-13
    )


def test_gradients_equal_the_appendix_for_the_gaussian_model():
    kappa, sigma_y, sigma, rho, y, before, h = [0.1, 0.5, 1.2], 0.25, 0.3, 0.7, 1.4, -0.4, 0.9
    r = h - np.mean(kappa) - rho * before
    appendix = [
        [0, 0, 0, 0, -1 / sigma + h**2 * (1 - rho**2) / sigma**3, h**2 * rho / sigma**2 - rho / (1 - rho**2)],
        [*[r / (3 * sigma**2)] * 3, 0, -1 / sigma + r**2 / sigma**3, before * r / sigma**2],
        [0, 0, 0, -1 / sigma_y + (y - h) ** 2 / sigma_y**3, 0, 0],
    ]
    slopes = slopes_of(phmc.models.ShiftedGaussian(d=3), [*kappa, sigma_y, sigma, rho], y, before, h)
    np.testing.assert_allclose(slopes, appendix, rtol=1e-13)


def test_what_particles_share_does_not_grow_with_the_parameters():
    few, many = (Problem(phmc.models.ShiftedGaussian(d=d), [1], None).program for d in (5, 100))
    assert len(few.shared) == len(many.shared)
    covariates = {f"x{k}": [k] for k in range(20)}
    regression = Problem(phmc.models.PoissonAR(list(covariates)), [1], covariates).program
    assert len(regression.table) == 1


@pytest.mark.parametrize("x", [-2.5, -0.5, -0.2, 0.5, 1.5, 2.675, 7])
def test_roundings_are_pythons_on_numbers_and_on_symbols(x):
    h = symbols("state", ex.STATE, ())
    for ours, pythons in ((m.floor, math.floor), (m.ceil, math.ceil), (m.round, round)):
        assert repr(ours(x)) == repr(pythons(x))
        assert evaluate([ours(h), pythons(h)], {"state": [x]}) == [pythons(x)] * 2
    assert m.round(x, 2) == round(x, 2)
    assert evaluate([h % -2, 3 % h, m.round(h, 1)], {"state": [x]}) == [x % -2, 3 % x, round(x, 1)]


def test_functions_also_take_plain_numbers_and_arrays():
    assert m.sqrt(4) == 2.0
    np.testing.assert_allclose(m.logistic(np.array([0.0, 1.0])), special.expit([0, 1]))
