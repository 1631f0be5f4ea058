"""Dirichlet and ordered priors, and arrays that a state indexes, against exact answers."""

import math

import numpy as np
import pytest
from agreement import LIMIT, central_differences, chain_error, likelihood_error, mean_error
from scipy import integrate, special, stats

import phmc
from phmc import dist
from phmc import math as m
from phmc.inference.problem import Problem
from phmc.inference.search.objectives import laplace_posterior
from phmc.language.fingerprint import changed_priors, fingerprint
from phmc.language.tracing import trace

ALPHA = np.array([[8, 1, 1], [0.5, 2, 3]])
RATE = stats.gamma(2, scale=5)


class Tied(phmc.Model):
    """The first column counts with the probabilities P[0], and the second with the largest rate."""

    P = dist.Dirichlet(ALPHA)
    rate = dist.Gamma(2, 0.2, size=3, ordered=True)

    def initial(self):
        return dist.Normal()

    def transition(self, h):
        return dist.Normal()

    def observation(self, h):
        return [dist.Categorical(self.P[0]), dist.Poisson(self.rate[2])]


def order_means(law, count):
    def density(x, k):
        return law.pdf(x) * stats.beta(k + 1, count - k).pdf(law.cdf(x))

    return [integrate.quad(lambda x, k=k: x * density(x, k), *law.support())[0] for k in range(count)]


def errors(draws, means):
    return [chain_error(draws[:, :, *index], mean) for index, mean in np.ndenumerate(means)]


def test_with_no_data_a_fit_returns_the_prior_and_an_evidence_of_one():
    fit = phmc.sample(Tied(), np.full((3, 2), np.nan), seed=1, progress=False)
    P, rate = (fit["posterior"][name].to_numpy() for name in ("P", "rate"))
    np.testing.assert_allclose(P.sum(axis=-1), 1)
    assert (np.diff(rate) > 0).all()
    assert max(errors(np.log(P), special.digamma(ALPHA) - special.digamma(ALPHA.sum(1))[:, None])) < LIMIT
    assert max(errors(rate, order_means(RATE, 3))) < LIMIT
    found = phmc.evidence(Tied(), fit, seed=1, progress=False)
    assert abs(found.log_evidence) < LIMIT * found.error < 0.15


def test_the_posterior_mode_and_evidence_are_those_of_the_conjugate_formulas():
    y = np.array([[0, 1, 1, 2, 1, 0, 2, 2, 1], [12, 15, *[np.nan] * 7]]).T
    after = ALPHA[0] + [2, 4, 3]
    fit = phmc.sample(Tied(), y, seed=2, progress=False)
    assert max(errors(fit["posterior"]["P"].to_numpy()[:, :, 0], after / after.sum())) < LIMIT
    largest = integrate.quad(
        lambda x: 3 * RATE.pdf(x) * RATE.cdf(x) ** 2 * stats.poisson.pmf([12, 15], x).prod(), 0, 80
    )[0]
    log_beta = [special.gammaln(a).sum() - special.gammaln(a.sum()) for a in (after, ALPHA[0])]
    found = phmc.evidence(Tied(), fit, seed=1, progress=False)
    assert (
        abs(found.log_evidence - (log_beta[0] - log_beta[1] + np.log(largest))) < LIMIT * found.error < 0.15
    )

    mode = phmc.find_mode(Tied(P=dist.Dirichlet(ALPHA[0] + 1, shape=2), rate=[1, 2, 3]), y, progress=False)
    p = after / after.sum()
    np.testing.assert_allclose(mode.params["P"][0], p, rtol=1e-4)
    np.testing.assert_allclose(
        mode.covariance[:3, :3], (np.diag(p) - np.outer(p, p)) / after.sum(), rtol=1e-2
    )


class Nested(Tied):
    strength = dist.Gamma(3, 1)
    shares = dist.Dirichlet([strength, 2, 1.5])
    levels = dist.Normal(1, strength, shape=3, ordered=True)
    falling = dist.Exponential(1, size=2, on=lambda x: -x, ordered=True)
    child = dist.Normal(lambda self: self.levels[1] * self.shares[2], 1)

    def observation(self, h):
        return dist.Normal(self.child + self.shares[1] * self.falling[1], self.rate[2] * self.P[1, 0])


def test_the_density_and_gradient_hold_in_a_hierarchy():
    problem = Problem(Nested(), [0.7], None)
    parameters, function = problem.parameters, laplace_posterior(problem)
    position = np.random.default_rng(1).normal(0, 0.7, parameters.size)
    at = parameters.named(parameters.constrained(position))
    idle = [2, 5, 12]
    used = np.delete(np.arange(parameters.size), idle)
    jacobian = central_differences(parameters.constrained, position)
    exact = (
        sum(map(stats.dirichlet.logpdf, [*at["P"], at["shares"]], [*ALPHA, [at["strength"], 2, 1.5]]))
        + RATE.logpdf(at["rate"]).sum()
        + stats.gamma(3).logpdf(at["strength"])
        + stats.norm(1, at["strength"]).logpdf(at["levels"]).sum()
        + at["falling"].sum()
        + math.log(6 * 6 * 2)
        + stats.norm(at["levels"][1] * at["shares"][2]).logpdf(at["child"])
        + stats.norm.logpdf(
            0.7, at["child"] + at["shares"][1] * at["falling"][1], at["rate"][2] * at["P"][1, 0]
        )
        + stats.norm.logpdf(position[idle]).sum()
        + np.linalg.slogdet(jacobian[np.ix_(used, used)])[1]
    )
    value, slopes = function(position)
    assert value == pytest.approx(exact, abs=1e-6)
    np.testing.assert_allclose(slopes, central_differences(lambda x: function(x)[0], position), atol=1e-5)
    np.testing.assert_allclose(
        parameters.unconstrained(parameters.constrained(position))[used], position[used]
    )
    np.testing.assert_allclose(
        parameters.natural_factor(position, np.eye(len(position))), jacobian.T, atol=1e-7
    )


def test_prior_draws_follow_the_joint_priors():
    drawn = phmc.prior_predictive(Nested(), 1, draws=300, seed=1).isel(chain=0)
    assert mean_error(drawn["P"], ALPHA / ALPHA.sum(1)[:, None]) < LIMIT
    assert mean_error(drawn["rate"], order_means(RATE, 3)) < LIMIT
    assert mean_error(drawn["falling"], [-1.5, -0.5]) < LIMIT
    assert mean_error((drawn["levels"] - 1) / drawn["strength"], order_means(stats.norm, 3)) < LIMIT
    assert mean_error(drawn["shares"][:, 0] - drawn["strength"] / (drawn["strength"] + 3.5), 0) < LIMIT


def test_a_fits_record_tells_an_ordered_prior_from_a_plain_one():
    models = Tied(), Tied(rate=dist.Gamma(2, 0.2))
    assert changed_priors(*(fingerprint(model, trace(model)) for model in models)) == ["rate"]


MOVES, RATES, COUNTS = np.array([[0.9, 0.1], [0.3, 0.7]]), np.array([1.0, 4.0]), [0, 2, 5, 3, 0, 6]


class Switching(phmc.Model):
    P = dist.Dirichlet([1, 1], shape=(2, 2))
    rate = dist.Gamma(2, 1, size=2, ordered=True)

    def initial(self):
        return dist.Categorical([0.5, 0.5])

    def transition(self, s):
        return dist.Categorical(self.P[s])

    def observation(self, s):
        return dist.Poisson(self.rate[s])


class Computed(Switching):
    def transition(self, s):
        return dist.Categorical(m.take([list(row) for row in self.P], s, axis=0))

    def observation(self, s):
        return dist.Poisson(m.exp(m.log(self.rate) * self.P.sum() / 2)[s] * self.P.T[:, s].sum())


@pytest.mark.parametrize(
    ("model", "params"),
    [
        (Switching(), {"P": MOVES, "rate": RATES}),
        (Switching(P=MOVES), {"rate": RATES}),
        (Computed(), {"P": MOVES, "rate": RATES}),
    ],
)
def test_a_state_chooses_a_row_and_an_element(model, params):
    forward = np.full(2, 0.5)
    for count in COUNTS:
        forward = (forward * stats.poisson.pmf(count, RATES)) @ MOVES
    runs = [phmc.particle_filter(model, COUNTS, params, seed=k).log_likelihood for k in range(40)]
    assert likelihood_error(runs, np.log(forward.sum())) < LIMIT


def returning(law):
    return type("Returning", (Switching,), {"initial": lambda self: law})()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: dist.Dirichlet([1]), "two or more outcomes"),
        (lambda: dist.Dirichlet([1, 0]), "concentration must be positive"),
        (lambda: dist.Dirichlet([1, 1], shape=(2, 3)), "shape"),
        (lambda: dist.Normal(size=2, shape=2), "not both"),
        (lambda: trace(Nested(child=dist.Normal(ordered=True))), "child: ordered=True needs a vector"),
        (lambda: trace(Tied(rate=dist.Gamma([1, 2, 3], ordered=True))), "same prior for every element"),
        (lambda: trace(returning(dist.Dirichlet([1, 1]))), "for priors only"),
        (lambda: trace(returning(dist.Normal(size=2, ordered=True))), "for priors only"),
        (lambda: phmc.simulate(Switching(), {"P": MOVES.T, "rate": RATES}, 2), r"P\[0, 1\] .* add up to 1"),
        (lambda: phmc.simulate(Switching(), {"P": MOVES, "rate": [2, 1]}, 2), "rising order"),
        (lambda: phmc.sample(Tied(), [[0, 1]], sampler=phmc.PMMH(transform=False)), "transform=False"),
    ],
)
def test_mistakes_are_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
