import numpy as np
import pytest
from agreement import LIMIT, central_differences, chain_error
from scipy import stats

import phmc
from phmc import dist
from phmc.inference.problem import Problem
from phmc.inference.target import evaluated, posterior
from phmc.math import log, logit, sin, sqrt
from phmc.smc.filter import ParticleFilter

# A prior, the function it is stated on, and SciPy's law of that function.
PRIORS = {
    "normal": (dist.Normal(1, 2), lambda x: x, stats.norm(1, 2)),
    "student": (dist.StudentT(7, 1, 2), lambda x: x, stats.t(7, 1, 2)),
    "half": (dist.HalfNormal(2), lambda x: x, stats.halfnorm(0, 2)),
    "uniform": (dist.Uniform(2, 5), lambda x: x, stats.uniform(2, 3)),
    "lognormal": (dist.LogNormal(1, 0.5), lambda x: x, stats.lognorm(0.5, 0, np.e)),
    "precision": (dist.Gamma(3, 2, on=lambda x: 1 / x**2), lambda x: x**-2, stats.gamma(3, 0, 0.5)),
    "variance": (dist.InverseGamma(4, 2, on=lambda x: x**2), np.square, stats.invgamma(4, 0, 2)),
    "shifted": (dist.Beta(20, 1.5, on=lambda x: (x + 1) / 2), lambda x: (x + 1) / 2, stats.beta(20, 1.5)),
    "negative": (dist.Exponential(2, on=lambda x: 1 - x), lambda x: 1 - x, stats.expon(0, 0.5)),
    "odds": (dist.Normal(1, 1, on=logit), lambda x: np.log(x / (1 - x)), stats.norm(1, 1)),
    "logged": (dist.Uniform(-1, 2, on=log), np.log, stats.uniform(-1, 3)),
}
Everything = type("Everything", (phmc.models.PoissonAR,), {name: prior[0] for name, prior in PRIORS.items()})
MODEL, NO_DATA = Everything(rho=0.5, sigma_h=1, alpha=0), np.full(3, np.nan)


def test_with_all_data_missing_the_fit_returns_the_prior():
    posterior = phmc.sample(MODEL, NO_DATA, seed=1, progress=False)["posterior"]
    for name, (_, function, law) in PRIORS.items():
        for level in (0.1, 0.5, 0.9):
            assert chain_error(function(posterior[name].to_numpy()) < law.ppf(level), level) < LIMIT, name


@pytest.mark.parametrize("transform", [True, False])
def test_the_prior_gradient_matches_finite_differences(transform):
    problem = Problem(MODEL, NO_DATA, None)
    target = posterior(problem, ParticleFilter(problem.program, problem.series, 2).likelihood, transform)
    u = np.random.default_rng(1).normal(size=len(PRIORS))
    np.testing.assert_allclose(problem.parameters.unconstrained(problem.constrained(u)), u)
    point = u if transform else problem.constrained(u)
    slopes = central_differences(lambda x: evaluated(target, x)[0], point, 1e-6)
    np.testing.assert_allclose(evaluated(target, point)[1], slopes, rtol=1e-6, atol=1e-7)


@pytest.mark.parametrize(
    ("prior", "message"),
    [
        (dist.Poisson(3), "cannot be a prior"),
        (dist.Normal(0, 1, on=sin), "must use the parameter once"),
        (dist.Normal(0, 1, on=lambda x: x + x * x), "must use the parameter once"),
        (dist.Normal(0, 1, on=sqrt), "does not reach"),
        (dist.Normal(0, 1, on=lambda x: 1 / x), "monotone|does not reach"),
    ],
)
def test_an_impossible_prior_is_refused_by_name(prior, message):
    with pytest.raises(ValueError, match=f"prior of alpha.*({message})"):
        phmc.simulate(phmc.models.PoissonAR(alpha=prior), {}, 5)


def test_priors_can_be_replaced_and_parameters_fixed():
    model = phmc.models.ShiftedGaussian(d=3, kappa=dist.Uniform(0, 1), rho=0.8)
    assert model.parameter_names == ("kappa", "sigma_y", "sigma_h")
    with pytest.raises(ValueError, match=r"kappa\[2\] = 2 is outside the support"):
        phmc.simulate(model, {"kappa": [0.5, 0.5, 2], "sigma_y": 1, "sigma_h": 1}, 5)
    with pytest.raises(ValueError, match="no parameter 'sigma'"):
        phmc.models.PoissonAR(sigma=1)


def test_a_model_prints_its_priors_as_they_were_stated_and_what_is_fixed():
    assert repr(phmc.models.PoissonAR(regressors=["a", "b"], rho=0.8)) == (
        "PoissonAR(sigma_h=Gamma(0.01, 0.01, on=lambda x: 1 / (x**2)), alpha=Normal(0, 10), "
        "beta=Normal(0, 10, shape=(2,)), rho=0.8)"
    )


@pytest.mark.parametrize("name", [name for name, (prior, *_) in PRIORS.items() if prior.on])
def test_a_printed_transform_is_the_one_that_was_given(name):
    prior, function, _ = PRIORS[name]
    printed = eval(repr(prior).partition("on=")[2][:-1], vars(phmc.math))
    assert printed(0.3) == pytest.approx(function(0.3))
