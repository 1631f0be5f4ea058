"""NumPyro's NUTS on the joint posterior of parameters and states, in float64."""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpyro
import numpyro.distributions as nd
from jax import Array, lax
from numpyro.infer.hmc import hmc
from numpyro.infer.util import initialize_model

from benchmarks.workers.protocol import serve, stopwatch


def _by_scan(rho: Array, shocks: Array) -> Array:
    return lax.scan(lambda h, shock: (rho * h + shock,) * 2, 0.0, shocks)[1]


def _by_associative_scan(rho: Array, shocks: Array) -> Array:
    pairs = (jnp.full_like(shocks, rho), shocks)
    return lax.associative_scan(lambda a, b: (a[0] * b[0], b[0] * a[1] + b[1]), pairs)[1]


def _by_doubling(rho: Array, shocks: Array) -> Array:
    """log2(T) shifted additions: after the one with lag k, each state holds its last 2k shocks."""
    h, lag = shocks, 1
    while lag < len(shocks):
        h, rho, lag = h + rho * jnp.pad(h[:-lag], (lag, 0)), rho * rho, 2 * lag
    return h


RECURSIONS = {"scan": _by_scan, "associative scan": _by_associative_scan, "doubling": _by_doubling}
States = Callable[..., Array]


def _states(steps: int, form: str, rho: Array, sigma: Array, level: Array = 0.0, drift: Array = 0.0) -> Array:
    """`level` plus an AR(1) path: built from standard normals, or sampled itself if `form` is centred."""
    first = jnp.arange(steps) == 0
    scale = jnp.where(first, sigma / jnp.sqrt(1 - rho**2), sigma)
    shift = jnp.where(first, 0.0, drift)
    if form != "centred":
        noise = numpyro.sample("states", nd.Normal().expand([steps]))
        return level + RECURSIONS[form](rho, shift + scale * noise)
    path = numpyro.sample("states", nd.ImproperUniform(nd.constraints.real, (), (steps,)))
    h = path - level
    numpyro.factor("transitions", nd.Normal(shift + rho * jnp.pad(h[:-1], (1, 0)), scale).log_prob(h).sum())
    return path


def _vague_sd(name: str) -> Array:
    return numpyro.deterministic(name, numpyro.sample(f"precision_{name}", nd.Gamma(0.01, 0.01)) ** -0.5)


def _poisson(y: Array, covariates: Array, states: States) -> None:
    rho = numpyro.sample("rho", nd.Uniform(-1, 1))
    log_rate = states(rho, _vague_sd("sigma_h"), level=numpyro.sample("alpha", nd.Normal(0, 10)))
    if len(covariates):
        log_rate += numpyro.sample("beta", nd.Normal(0, 10).expand([len(covariates)])) @ covariates
    numpyro.factor("y", jnp.sum(y * log_rate - jnp.exp(log_rate)))


def _volatility(y: Array, covariates: Array, states: States) -> None:
    mu = numpyro.sample("mu", nd.Normal(0, 10**0.5))
    phi = numpyro.deterministic("phi", 2 * numpyro.sample("unit_phi", nd.Beta(20, 1.5)) - 1)
    sigma = numpyro.deterministic("sigma", numpyro.sample("precision_sigma", nd.Gamma(2.5, 0.025)) ** -0.5)
    h = states(phi, sigma, level=mu)
    numpyro.factor("y", -0.5 * jnp.sum(h + y**2 * jnp.exp(-h)))


def _gaussian(y: Array, covariates: Array, states: States) -> None:
    kappa = numpyro.sample("kappa", nd.Normal(0, 10).expand([100]))
    h = states(numpyro.sample("rho", nd.Uniform(-1, 1)), _vague_sd("sigma_h"), drift=kappa.mean())
    numpyro.sample("y", nd.Normal(h, _vague_sd("sigma_y")), obs=y)


MODELS = {"poisson": _poisson, "volatility": _volatility, "gaussian": _gaussian}


def work(
    problem: dict[str, Any], form: str, mass: str, accept: float, warmup: int, draws: int, seeds: list[int]
) -> dict[str, Any]:
    """Four chains in turn for each seed. A whole chain is one compiled call, so no time goes to Python.

    `mass` is "diagonal", "block" (dense among the parameters, diagonal for the states) or "dense".
    """
    y = jnp.array(problem["y"], dtype=float)
    covariates = jnp.array(list(problem["covariates"].values()))
    model = partial(MODELS[problem["family"]], y, covariates, partial(_states, len(y), form))
    answer: dict[str, Any] = {"runs": []}

    with stopwatch(answer, "compile_seconds"):
        info = initialize_model(jax.random.key(0), model, validate_grad=False)
        shapes = {name: jnp.shape(value) for name, value in info.param_info.z.items()}
        blocks = {"diagonal": False, "block": [tuple(sorted(set(shapes) - {"states"}))], "dense": True}
        begin, step = hmc(info.potential_fn, algo="NUTS")

        def advance(state: Any, _: None) -> tuple[Any, Any]:
            state = step(state)
            values = info.postprocess_fn(state.z)
            return state, ({name: values[name] for name in problem["parameters"]}, state.diverging)

        def chain(seed: Array, index: Array) -> Any:
            key, *keys = jax.random.split(jax.random.fold_in(jax.random.key(seed), index), len(shapes) + 1)
            start = {
                name: jax.random.uniform(own, shape, minval=-0.5, maxval=0.5)
                for own, (name, shape) in zip(keys, shapes.items(), strict=True)
            }
            state = begin(start, warmup, dense_mass=blocks[mass], target_accept_prob=accept, rng_key=key)
            return jax.tree.map(lambda a: a[warmup:], lax.scan(advance, state, length=warmup + draws)[1])

        compiled = jax.jit(chain).lower(0, 0).compile()

    for seed in seeds:
        run: dict[str, Any] = {}
        with stopwatch(run, "seconds"):
            chains = jax.block_until_ready([compiled(seed, index) for index in range(4)])
        run["draws"], diverging = jax.tree.map(lambda *parts: jnp.stack(parts), *chains)
        answer["runs"].append(run | {"divergences": int(diverging.sum())})
    return answer


if __name__ == "__main__":
    serve(work, "numpyro", "jax")
