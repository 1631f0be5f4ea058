"""The proof that a state takes finitely many values."""

import pytest

import phmc
from phmc import dist, draw
from phmc.language.finite import finite_states
from phmc.language.tracing import trace
from phmc.math import minimum, where


def proved(first, later):
    class Model(phmc.Model):
        p, n = dist.Beta(2, 2), phmc.Covariate()
        initial, transition = first, later

        def observation(self, h):
            return dist.Normal(self.p * self.n, 1)

    return finite_states(trace(Model()))


def coin(self, h=None):
    return dist.Bernoulli(self.p)


@pytest.mark.parametrize(
    ("first", "later", "values"),
    [
        (coin, lambda m, h: dist.Categorical([m.p, 0, 1 - m.p]), [0, 1, 2]),
        (lambda m: dist.Binomial(3, m.p), coin, [0, 1, 2, 3]),
        (lambda m: -2, coin, [-2, 0, 1]),
        (coin, lambda m, h: draw(coin(m)), [0, 1]),
        (coin, lambda m, h: where(h, 7, 0), [0, 1, 7]),
        (coin, lambda m, h: dist.Binomial(minimum(h + 1, 4), m.p), [0, 1, 2, 3, 4]),
        (coin, lambda m, h: dist.Binomial(127, m.p), list(range(128))),
    ],
)
def test_every_value_that_can_be_reached_is_listed(first, later, values):
    assert proved(first, later).values.ravel().tolist() == values


@pytest.mark.parametrize(
    ("first", "later"),
    [
        (coin, lambda m, h: dist.Poisson(1e-9 + h)),
        (lambda m: dist.Uniform(0, 1), coin),
        (coin, lambda m, h: dist.Binomial(h + 1, m.p)),
        (coin, lambda m, h: dist.Binomial(m.n, m.p)),
        (coin, lambda m, h: dist.Binomial(128, m.p)),
        (coin, lambda m, h: dist.Binomial(10**300, m.p)),
        (coin, lambda m, h: h + draw(coin(m))),
        (coin, lambda m, h: h * m.p),
        (coin, lambda m, h: h * m.n),
        (coin, lambda m, h: h / 2),
        (coin, lambda m, h: dist.Normal(h, m.n)),
        (lambda m: 0, lambda m, h: h),
        (lambda m: [coin(m), dist.Normal(0, 1)], lambda m, h: [coin(m), h[1]]),
        (lambda m: dist.Bernoulli(m.p, shape=8), lambda m, h: h),
    ],
)
def test_all_else_is_left_to_the_particle_filter(first, later):
    assert proved(first, later) is None
