import numpy as np
import pytest

import phmc
from phmc import dist
from phmc.language.series import checked_series
from phmc.language.structure import structure_of
from phmc.language.tracing import trace
from phmc.math import abs, exp, logistic, maximum, sin, softplus, sqrt


def proved(observation):
    class Seen(phmc.Model):
        free = dist.Normal(0, 1)
        scale = dist.HalfNormal(1)
        size = phmc.Covariate()
        initial = lambda self: dist.Normal(0, 1)  # noqa: E731
        transition = lambda self, h: dist.Normal(self.free * h, self.scale)  # noqa: E731

    Seen.observation = observation
    traced = trace(Seen())
    return structure_of(traced, checked_series(traced, [1, np.nan, 1], {"size": [3, 0, 2]})).log_concave


@pytest.mark.parametrize(
    "observation",
    [
        lambda m, h: dist.Normal(m.free * h + m.size, m.scale),
        lambda m, h: dist.Normal(m.free, 3 * (m.scale * exp(h / 2))),
        lambda m, h: dist.Normal(0, sqrt(m.scale * exp(h))),
        lambda m, h: dist.Poisson(m.size * exp(h) * m.scale),
        lambda m, h: dist.NegativeBinomial(exp(h + m.free), 1 / m.scale),
        lambda m, h: dist.Binomial(m.size, logistic(m.free * h)),
        lambda m, h: dist.Bernoulli(1 / (1 + exp(-h))),
        lambda m, h: dist.Bernoulli(1 / (1 + 10 ** (-h / 400))),
        lambda m, h: dist.Poisson(m.scale**h),
        lambda m, h: dist.Gamma(m.scale, m.scale / exp(h)),
        lambda m, h: dist.Exponential(exp(h)),
        lambda m, h: dist.LogNormal(h, m.scale),
        lambda m, h: dist.Custom(lambda y: -abs(y - h) / m.scale),
    ],
)
def test_the_usual_log_concave_observations_are_proved(observation):
    assert proved(observation)


@pytest.mark.parametrize(
    "observation",
    [
        lambda m, h: dist.Normal(sqrt(h * h + 25), 1),
        lambda m, h: dist.Normal(abs(h), 1),
        lambda m, h: dist.Normal(exp(h), 1),
        lambda m, h: dist.Normal(sin(h), 1),
        lambda m, h: dist.Normal(maximum(h, -1000), 1),
        lambda m, h: dist.Normal(h, exp(h)),
        lambda m, h: dist.StudentT(1000, h, 1),
        lambda m, h: dist.Poisson(1 + exp(h)),
        lambda m, h: dist.Poisson(400 + h),
        lambda m, h: dist.Poisson(exp(h * h)),
        lambda m, h: dist.Bernoulli(0.01 + 0.98 * logistic(h)),
        lambda m, h: dist.Custom(lambda y: m.free * softplus(h - y)),
        lambda m, h: dist.Custom(lambda y: (1 - m.scale) * (h - y) ** 2),
        lambda m, h: dist.Custom(lambda y: (m.size - 2.5) * exp(h)),
        lambda m, h: dist.Custom(lambda y: -((h - y) ** 3)),
    ],
)
def test_a_density_with_a_second_mode_a_heavy_tail_or_an_edge_is_not(observation):
    assert not proved(observation)


@pytest.mark.parametrize(("seen", "jumps"), [(lambda h: h, False), (logistic, True)])
def test_a_pole_is_followed_from_the_state_into_the_observation(seen, jumps):
    class Inverted(phmc.Model):
        c = dist.Normal(0, 1)
        initial = lambda self: 1 / (phmc.draw(dist.Normal()) - self.c)  # noqa: E731
        transition = lambda self, h: self.initial()  # noqa: E731
        observation = lambda self, h: dist.Normal(seen(h), 1)  # noqa: E731

    traced = trace(Inverted())
    assert bool(structure_of(traced, checked_series(traced, [1, 0], None)).score_obstacle) == jumps
