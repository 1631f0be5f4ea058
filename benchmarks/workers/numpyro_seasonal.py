"""NumPyro's NUTS on the basic structural model, with its states integrated out by a Kalman filter in JAX."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from numpyro.infer import MCMC, NUTS

from benchmarks.workers.protocol import serve, stopwatch

NAMES = ("observation_sd", "level_sd", "slope_sd", "seasonal_sd")


def work(y: list[float], period: int, draws: int) -> dict[str, Any]:
    """It draws no states, which phmc does. The first run, which compiles, is not timed."""
    d = period + 1
    slope, loading = np.eye(d, k=-1), np.isin(np.arange(d), (0, 2)).astype(float)
    slope[:3] = 0
    slope[0, :2], slope[1, 1], slope[2, 2:] = 1, 1, -1

    def model() -> None:
        sd = jnp.stack([numpyro.sample(name, dist.HalfNormal(1)) for name in NAMES])
        noise = jnp.diag(jnp.zeros(d).at[:3].set(sd[1:] ** 2))

        def step(state: Any, value: Any) -> Any:
            mean, covariance = state
            pull = covariance @ loading
            variance, error = loading @ pull + sd[0] ** 2, value - loading @ mean
            mean, covariance = mean + pull * error / variance, covariance - jnp.outer(pull, pull) / variance
            return (slope @ mean, slope @ covariance @ slope.T + noise), jnp.log(
                variance
            ) + error**2 / variance

        numpyro.factor("y", -jax.lax.scan(step, (jnp.zeros(d), 100 * jnp.eye(d)), jnp.array(y))[1].sum() / 2)

    sampler = MCMC(NUTS(model, dense_mass=True), num_warmup=draws // 4, num_samples=draws, progress_bar=False)

    @jax.jit
    def chain(key: Any) -> Any:
        sampler.run(key)
        return sampler.get_samples()

    jax.block_until_ready(chain(jax.random.key(0)))
    run: dict[str, Any] = {}
    with stopwatch(run, "seconds"):
        chains = [jax.block_until_ready(chain(jax.random.key(seed))) for seed in (1, 2)]
    return {"runs": [run | {"draws": {name: np.array([one[name] for one in chains]) for name in NAMES}}]}


if __name__ == "__main__":
    serve(work, "numpyro", "jax")
