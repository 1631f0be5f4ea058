"""Priors whose arguments are other parameters."""

import numpy as np
import pytest
from agreement import LIMIT, central_differences, chain_error
from scipy import stats

import phmc
from phmc import dist
from phmc.inference.problem import Problem
from phmc.inference.target import evaluated, posterior
from phmc.laplace.approximation import approximation_of
from phmc.math import exp

Y = np.array([[2.8, 0.8, -0.3, 0.7, -0.1, 3.1]])


class Groups(phmc.Model):
    mu = dist.Normal(0, 2)
    tau = dist.HalfNormal(1)
    effects = dist.Normal(mu, tau, shape=6)

    def initial(self):
        return dist.Normal(0, 0.01)

    def transition(self, h):
        return dist.Normal(h, 0.01)

    def observation(self, h):
        return dist.Normal(self.effects + h, 1)


class Deep(Groups):
    rate = dist.Gamma(3, lambda self: exp(self.mu / 4))
    scale = dist.Exponential(rate)

    def observation(self, h):
        return dist.Normal(self.effects + h, self.scale)


@pytest.mark.filterwarnings("error::phmc.SamplingWarning")
def test_a_hierarchy_has_the_exact_posterior():
    taus = np.linspace(0.005, 6, 600)
    covariances = [(4 + 1e-4) + (1 + tau**2) * np.eye(6) for tau in taus]
    weights = stats.norm.pdf(taus) * [stats.multivariate_normal(cov=cov).pdf(Y[0]) for cov in covariances]
    firsts = [
        (4 + tau**2 * np.eye(6)[0]) @ np.linalg.solve(cov, Y[0])
        for tau, cov in zip(taus, covariances, strict=True)
    ]
    posterior = phmc.sample(Groups(), Y, seed=1, progress=False)["posterior"]
    assert chain_error(posterior["tau"], np.average(taus, weights=weights)) < LIMIT
    assert chain_error(posterior["tau"] < 0.2, np.average(taus < 0.2, weights=weights)) < LIMIT
    assert chain_error(posterior["effects"][..., 0], np.average(firsts, weights=weights)) < LIMIT


@pytest.mark.parametrize("transform", [True, False])
def test_the_density_and_its_gradient_count_every_parent(transform):
    problem = Problem(Deep(), Y, None)
    likelihood = approximation_of(problem.program, problem.program.tables(problem.series)).likelihood()
    target, position = posterior(problem, likelihood, transform), np.linspace(0.3, 1.2, 10)
    value, slope = evaluated(target, position)
    mu, tau, *effects, rate, scale = theta = problem.constrained(position) if transform else position
    exact = stats.norm.logpdf([mu, *effects], [0, *[mu] * 6], [2, *[tau] * 6]).sum() + stats.halfnorm.logpdf(
        tau
    )
    exact += stats.gamma.logpdf(rate, 3, scale=np.exp(-mu / 4)) + stats.expon.logpdf(scale, scale=1 / rate)
    if transform:
        jacobian = central_differences(problem.constrained, position).T
        exact += np.linalg.slogdet(jacobian)[1]
        np.testing.assert_allclose(
            problem.parameters.natural_factor(position, np.eye(10)), jacobian, atol=1e-7
        )
        np.testing.assert_allclose(problem.parameters.unconstrained(theta), position)
    assert value - target.point.log_likelihood == pytest.approx(exact)
    np.testing.assert_allclose(
        slope, central_differences(lambda x: evaluated(target, x)[0], position), atol=1e-6
    )


def test_a_parent_can_be_fixed_or_given_another_prior():
    fixed, other = (
        Problem(model, Y, None).parameters for model in (Groups(tau=3), Groups(tau=dist.Gamma(2)))
    )
    assert fixed.constrained(np.ones(7)).tolist() == [1, *[4] * 6]
    assert other.constrained(np.zeros(8) + np.eye(8)[2])[2] == 1


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"effects": dist.Normal(0, dist.HalfNormal(1))}, "not a parameter; declare it first"),
        ({"tau": -1}, "prior of effects: Normal's sd must be zero or more"),
        ({"mu": dist.Normal(0, Groups.tau)}, "declared before it"),
        ({"effects": dist.Uniform(0, Groups.tau)}, "support cannot move"),
        ({"effects": dist.Normal(lambda self: self.nu)}, "prior of effects: its function .* 'nu'"),
    ],
)
def test_mistakes_are_named(change, message):
    with pytest.raises(ValueError, match=message):
        Problem(Groups(**change), Y, None)


def test_a_parent_with_two_names_is_refused():
    class Twins(Groups):
        one = two = dist.HalfNormal(1)
        child = dist.Normal(0, two)

    with pytest.raises(ValueError, match="could be one or two"):
        Problem(Twins(), Y, None)
