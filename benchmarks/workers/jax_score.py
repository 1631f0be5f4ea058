"""The bootstrap filter and the O(N²) score of the Poisson model as one jitted JAX function, in float64."""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from benchmarks.workers.protocol import median_seconds, serve


@partial(jax.jit, static_argnames=("n", "keep"))
def filter_and_score(key: Array, y: Array, theta: Array, n: int, keep: bool = False) -> dict[str, Array]:
    """Poyiadjis, Doucet and Singh's forward recursion; each step's pair sums are one matrix product."""
    rho, sigma, alpha = theta
    noise_key, uniform_key = jax.random.split(key)
    noise, uniforms = jax.random.normal(noise_key, (len(y), n)), jax.random.uniform(uniform_key, (len(y),))

    def observe(count: Array, x: Array, log_w: Array) -> tuple[Array, Array]:
        rate = jnp.exp(alpha + x)
        return jax.nn.log_softmax(log_w + count * x - rate), count - rate

    def resample(x: Array, w: Array, u: Array) -> tuple[Array, Array]:
        return x[jnp.searchsorted(jnp.cumsum(w), (u + jnp.arange(n)) / n)], jnp.zeros(n)

    def step(carry: tuple[Array, ...], given: tuple[Array, ...]) -> tuple[Any, Any]:
        (old, log_w, sums), (count, normals, u) = carry, given
        w = jnp.exp(log_w)
        parents, log_w = lax.cond(w @ w > 2 / n, lambda: resample(old, w, u), lambda: (old, log_w))
        x = rho * parents + sigma * normals
        log_w, d_alpha = observe(count, x, log_w)
        kernel = jnp.exp(-0.5 * ((x / sigma)[:, None] - rho / sigma * old) ** 2)
        totals = kernel @ (w[:, None] * jnp.column_stack([jnp.ones(n), old, old**2, sums]))
        means = totals[:, 1:] / totals[:, :1]
        first, second = means[:, 0], means[:, 1]
        d_rho = (x * first - rho * second) / sigma**2
        d_sigma = (x**2 - 2 * rho * x * first + rho**2 * second) / sigma**3 - 1 / sigma
        return (x, log_w, means[:, 2:] + jnp.column_stack([d_rho, d_sigma, d_alpha])), (x, log_w)

    z = noise[0]
    x = z * sigma / jnp.sqrt(1 - rho**2)
    log_w, d_alpha = observe(y[0], x, jnp.zeros(n))
    sums = jnp.column_stack([rho * (z**2 - 1) / (1 - rho**2), (z**2 - 1) / sigma, d_alpha])
    (_, last, sums), (xs, log_ws) = lax.scan(step, (x, log_w, sums), (y[1:], noise[1:], uniforms[1:]))
    found = {"score": jnp.exp(last) @ sums}
    if keep:
        found |= {"states": jnp.vstack([x, xs]), "weights": jnp.exp(jnp.vstack([log_w, log_ws]))}
    return found


def work(y: list[float], theta: list[float], particles: int) -> dict[str, Any]:
    """The time of a compiled call, and one run's score with the particles behind it."""
    run = partial(filter_and_score, jax.random.key(1), jnp.array(y), jnp.array(theta), particles)
    jax.block_until_ready(run())
    return median_seconds({"seconds": lambda: jax.block_until_ready(run())}, 1.5) | run(keep=True)


if __name__ == "__main__":
    serve(work, "jax")
