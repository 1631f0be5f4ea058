import numpy as np
import pytest
from agreement import LIMIT, flat, mean_error
from examples import CASES, POISSON, Case
from scipy.special import softmax

import phmc
from phmc.expressions import expression as ex
from phmc.expressions.graph import evaluate, gradient
from phmc.language.tracing import symbols
from phmc.smc.anchors import guide_for


def forward_recursion(case, cloud, method):
    """Each estimator as published: every particle carries a score forwards."""
    problem, theta, n = case.problem, case.theta, cloud.count
    traced, variables = problem.trace, symbols("theta", ex.PARAMETER, theta.shape)
    y, present = (symbols(name, ex.DATA, (traced.observation.size,)) for name in ("y", "present"))
    initial, transition = (law.log_density(traced.state) for law in traced.laws[:2])
    states, weights = cloud.states[:, :, :n], softmax(cloud.log_weights[:, :n], axis=1)

    def at(roots, t, state, source=None):
        data = {name: rows[:, t] for name, rows in problem.series.inputs().items()}
        values = evaluate(roots, {**data, "theta": theta, "state": state, "source": source})
        return np.stack(np.broadcast_arrays(*values, state[0])[:-1], axis=-1)

    carried = at(gradient(initial, variables), 0, states[0])
    for t in range(len(states)):
        if t and method == "dense":
            pairs = states[t][:, :, None], states[t - 1][:, None, :]
            backward = softmax(cloud.log_weights[t - 1, :n] + at([transition], t, *pairs)[..., 0], axis=1)
            carried = np.einsum(
                "ij,ijk->ik", backward, carried + at(gradient(transition, variables), t, *pairs)
            )
        elif t:
            parents = cloud.ancestors[t, :n] if cloud.resampled[t] else np.arange(n)
            memory = 0.95 if method == "shrinkage" else 1
            carried = memory * carried[parents] + (1 - memory) * weights[t - 1] @ carried
            carried += at(gradient(transition, variables), t, states[t], states[t - 1][:, parents])
        carried = carried + at(gradient(traced.observation.log_density(y, present), variables), t, states[t])
    return weights[-1] @ carried


@pytest.mark.parametrize("method", ["dense", "path", "shrinkage"])
@pytest.mark.parametrize("name", CASES)
def test_each_score_equals_its_forward_recursion(name, method):
    case = Case(name)
    engine = case.filter(37, score=method)
    engine.run(case.theta)
    assert 0 < engine.cloud.resampled.sum() < 24  # steps of both kinds
    np.testing.assert_allclose(engine.score, forward_recursion(case, engine.cloud, method), rtol=0, atol=1e-9)


def assert_fast_equals_dense(model, y, params, particles, seed, **options):
    fast, dense = (
        flat(phmc.particle_filter(model, y, params, particles, score=s, seed=seed, **options).score)
        for s in ("fast", "dense")
    )
    np.testing.assert_allclose(fast, dense, rtol=1e-5, atol=1e-5)


@pytest.mark.parametrize("proposal", ["bootstrap", "laplace"])
@pytest.mark.parametrize("outlier", [None, 500])
@pytest.mark.parametrize(
    ("rho", "sigma"),
    [(0.8, 0.2), (0, 0.8), (-0.9, 0.3), (0.99, 0.02), (0.999, 0.05), (0.999, 1e-8), (0.5, 1e-8), (0.9, 30)],
)
def test_fast_equals_dense(rho, sigma, outlier, proposal):
    model = phmc.models.PoissonAR()
    y = phmc.simulate(model, POISSON, 100, seed=2).y
    y[40] = outlier or y[40]
    for particles in (2, 30, 300):
        assert_fast_equals_dense(
            model, y, {"rho": rho, "sigma_h": sigma, "alpha": 0.5}, particles, 1, proposal=proposal
        )


@pytest.mark.parametrize("seed", range(60))
def test_fast_equals_dense_at_random_settings(seed):
    rng = np.random.default_rng(seed)
    case = Case("gaussian", steps=int(rng.integers(3, 60)), seed=seed)
    case.y[rng.integers(case.y.size)] = rng.normal(0, 30)
    sigmas = 10 ** rng.uniform([-2, -8], [2, 8] if seed % 2 else [2, 0])
    params = {**case.params, "rho": np.tanh(rng.normal(0, 4)), "sigma_y": sigmas[0], "sigma_h": sigmas[1]}
    options = {"threshold": rng.choice([0, 0.5, 1]), "proposal": rng.choice(["bootstrap", "laplace"])}
    assert_fast_equals_dense(case.model, case.y, params, int(2 ** rng.uniform(1, 9)), seed, **options)


def test_fast_equals_dense_with_a_non_linear_mean():
    case = Case("bent")
    assert_fast_equals_dense(case.model, case.y, case.params, 200, 1)


@pytest.mark.parametrize(
    ("name", "method", "guided"),
    [
        *((name, "auto", False) for name in CASES),
        ("poisson", "path", False),
        *((name, "auto", True) for name in ("poisson", "volatility", "bent", "pair")),
    ],
)
def test_the_score_times_the_likelihood_is_unbiased(name, method, guided):
    """The score alone has a bias of order 1/N. The product estimates the likelihood's gradient with none."""
    case = Case(name, steps=10)
    guide = {"proposal": guide_for(case.problem.program, case.problem.series, case.theta)} if guided else {}
    engine, exact, theta = case.filter(40, score=method, **guide), case.exact(), case.theta
    products = [np.exp(engine.run(theta) - exact.log_likelihood) * engine.score for _ in range(3000)]
    assert mean_error(products, flat(exact.score)) < LIMIT


def test_auto_takes_the_best_valid_estimator():
    def chosen(name, steps, particles):
        return Case(name, steps).filter(particles, score="auto").score_method

    assert [chosen("bent", 10, 100), chosen("rough", 10, 100), chosen("rough", 2000, 500)] == [
        "fast",
        "dense",
        "shrinkage",
    ]
