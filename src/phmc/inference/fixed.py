"""Run one chain with every setting given, as the paper's experiments do.

It imports none of the tuning code, so an edit to that leaves the keys of the paper's chains as they are.
"""

from collections.abc import Mapping
from contextlib import nullcontext
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from phmc import checks
from phmc.errors import InputError
from phmc.inference.identity import identity_of
from phmc.inference.problem import Problem
from phmc.inference.target import posterior
from phmc.language.model import Model
from phmc.mcmc.checkpoint import open_checkpoint, stored_identity
from phmc.mcmc.driver import run_chains
from phmc.mcmc.hmc import hmc
from phmc.mcmc.runner import Runner
from phmc.mcmc.walk import walk
from phmc.native.random import generator
from phmc.native.threads import Stop
from phmc.smc.filter import ParticleFilter


@dataclass(frozen=True)
class FixedChain:
    """Each array has a row for every iteration."""

    params: dict[str, NDArray[Any]]
    stats: dict[str, NDArray[Any]]
    states: NDArray[Any] | None


def run_fixed(
    model: Model,
    y: Any,
    *,
    kernel: str,
    step_size: float,
    steps: int = 1,
    particles: int,
    score: str = "fast",
    refresh: bool = False,
    transform: bool = False,
    init: Mapping[str, Any],
    iterations: int,
    seed: int,
    states: bool = False,
    checkpoint: str | Path | None = None,
) -> FixedChain:
    """Run PHMC (`kernel="hmc"`) or PMMH (`"walk"`) on the bootstrap filter, with the identity mass matrix.

    It is the first chain of `sample` at the same settings and seed, without warm-up.
    """
    checks.one_of("kernel", kernel, ("hmc", "walk"))
    problem, stop, random = Problem(model, y, None), Stop(), generator(checks.whole("seed", seed, 0), 0)
    theta = problem.parameters.flatten(init, "init", ends=False)
    estimator = score if kernel == "hmc" else None
    particle_filter = ParticleFilter(
        problem.program, problem.series, particles, score=estimator, path=states, random=random, stop=stop
    )
    target = posterior(problem, particle_filter.likelihood, transform)
    transition = partial(hmc, steps=checks.whole("steps", steps, 1), refresh=refresh) if estimator else walk
    runner = Runner(
        partial(transition, target=target),
        target,
        random=random,
        stop=stop,
        step_size=checks.positive("step_size", step_size),
        factor=np.ones(theta.size),
        draws=checks.whole("iterations", iterations, 1),
    )

    def start(chain: int) -> None:
        if (
            not runner.start(problem.parameters.unconstrained(theta) if transform else theta)
            and not stop.requested
        ):
            raise InputError(f"init={dict(init)}: the estimated likelihood there is 0; start nearer the data")

    settings = [kernel, step_size, steps, particles, estimator, refresh, transform, states, seed]
    identity = identity_of(problem, stored_identity(Path(checkpoint))) if checkpoint else {}
    identity |= {"settings": list(map(str, settings)), "init": theta.tolist()}
    with open_checkpoint(Path(checkpoint), identity) if checkpoint else nullcontext() as store:
        run_chains([runner], start, cores=1, stop=stop, checkpoint=store)
    positions, statistics, paths = runner.kept(iterations)
    return FixedChain(
        params=problem.parameters.named(problem.constrained(positions) if transform else positions),
        stats=statistics,
        states=problem.states(paths) if states else None,
    )
