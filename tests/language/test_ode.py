"""`phmc.ode` against exact solutions and SciPy's solver."""

import numpy as np
import pytest
from agreement import LIMIT, central_differences, flat, likelihood_error, mean_error
from scipy import integrate, stats

import phmc
from phmc import dist
from phmc.compiler import parameter_kernels, particle_kernels, tape
from phmc.inference.problem import Problem
from phmc.language.tracing import trace

GAPS, Y = np.array([1, 0.5, 0, 1.5]), np.array([2.1, 2.4, np.nan, 0.9])


class Predators(phmc.Model):
    a, b = dist.HalfNormal(1), dist.HalfNormal(1)
    dt = phmc.Covariate()
    steps = 40

    def flow(self, x):
        return [x[0] * (self.a - self.b * x[1]), x[1] * (x[0] - 1)]

    def initial(self):
        return [2, 1]

    def transition(self, x):
        return phmc.ode(self.flow, x, span=self.dt, steps=self.steps)

    def observation(self, x):
        return dist.Normal(x[0], 0.5)


class Decay(Predators):
    def initial(self):
        return dist.Normal(2, 1)

    def transition(self, x):
        return dist.Normal(phmc.ode(lambda x: -self.a * x, x, self.dt, self.steps), self.b)

    def observation(self, x):
        return dist.Normal(x, 0.5)


def test_the_error_falls_with_the_fourth_power_of_the_step():
    errors = [phmc.ode(lambda x: x * (1 - x), 0.1, 2, steps) - 1 / (1 + 9 * np.exp(-2)) for steps in (16, 32)]
    assert errors[0] / errors[1] == pytest.approx(16, rel=0.05)


def test_the_likelihood_and_score_match_scipys_solution():
    def exact(theta):
        def flow(x, t):
            return [x[0] * (theta[0] - theta[1] * x[1]), x[1] * (x[0] - 1)]

        path = integrate.odeint(flow, [2, 1], np.cumsum(GAPS), rtol=1e-12, atol=1e-12)
        return np.nansum(stats.norm.logpdf(Y, path[:, 0], 0.5))

    run = phmc.particle_filter(Predators(), Y, {"a": 0.9, "b": 0.6}, 2, score="path", covariates={"dt": GAPS})
    assert run.log_likelihood == pytest.approx(exact([0.9, 0.6]), rel=1e-5)
    np.testing.assert_allclose(flat(run.score), central_differences(exact, np.array([0.9, 0.6])), rtol=1e-4)


def test_with_noise_the_likelihood_and_score_are_those_of_the_joint_normal():
    def exact(theta):
        times, seen = np.cumsum(GAPS), ~np.isnan(Y)
        decay = np.tril(np.exp(-theta[0] * np.subtract.outer(times, times)))
        cov = decay @ np.diag([1, *[theta[1] ** 2] * 3]) @ decay.T + 0.25 * np.eye(4)
        return stats.multivariate_normal(2 * decay[seen, 0], cov[seen][:, seen]).logpdf(Y[seen])

    options = {"score": "path", "covariates": {"dt": GAPS}}
    runs = [
        phmc.particle_filter(Decay(), Y, {"a": 0.4, "b": 0.6}, 4000, seed=k, **options) for k in range(30)
    ]
    assert likelihood_error([run.log_likelihood for run in runs], exact([0.4, 0.6])) < LIMIT
    assert (
        mean_error([flat(run.score) for run in runs], central_differences(exact, np.array([0.4, 0.6])))
        < LIMIT
    )


@pytest.mark.parametrize("model", [Predators, Decay])
def test_the_compiled_source_does_not_depend_on_the_steps(model):
    def sources(steps):
        program = Problem(type("Stepped", (model,), {"steps": steps})(), Y, {"dt": GAPS}).program
        kernels = parameter_kernels.fill_tables, parameter_kernels.chain_rule, particle_kernels.draw_states
        return [write(program) for write in kernels], [
            tape._assembled(program, back, False)._encoded[0] for back in (0, 1)
        ]

    assert sources(3) == sources(30)


@pytest.mark.parametrize(
    ("solve", "message"),
    [
        (lambda x: phmc.ode(x, x), "function that gives dx/dt"),
        (lambda x: phmc.ode(lambda x: x[0], x), r"returns the shape \(\), but x has \(2,\)"),
        (lambda x: phmc.ode(lambda x: None, x), "not NoneType"),
        (lambda x: phmc.ode(lambda x: x * phmc.draw(dist.Normal()), x), "cannot call phmc.draw"),
        (lambda x: phmc.ode(lambda x: x, x, steps=0), "steps"),
        (lambda x: phmc.ode(lambda x: x, x, steps=10**6), "at most 1,000 steps"),
        (lambda x: phmc.ode(lambda x: x, x, span=(0, 1)), "span must be one finite number"),
    ],
)
def test_mistakes_are_named(solve, message):
    with pytest.raises(ValueError, match=message):
        trace(type("Wrong", (Predators,), {"transition": lambda self, x: solve(x)})())
