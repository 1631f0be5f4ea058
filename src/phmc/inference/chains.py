"""Build the chains that a tuned strategy describes, and give each its first point."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from phmc import checks
from phmc.errors import InputError
from phmc.inference.problem import Array, Problem
from phmc.inference.samplers import Sampler
from phmc.inference.target import posterior
from phmc.inference.tuning import Tuning
from phmc.mcmc.chain import Chain
from phmc.mcmc.independence import with_independent_proposals
from phmc.mcmc.loop import STATISTICS
from phmc.mcmc.renewal import renewing
from phmc.mcmc.runner import Runner
from phmc.mcmc.surrogate import corrected
from phmc.mcmc.warmup import WarmUp
from phmc.native.random import generator
from phmc.native.tasks import Task
from phmc.native.threads import Stop

_ATTEMPTS = 30  # at finding a start whose estimated likelihood is not 0


@dataclass(frozen=True)
class Layout:
    """The size of a run."""

    chains: int
    draws: int
    warmup: int | None  # None until a strategy is chosen, if the user gave none
    thin: int
    states: bool
    thin_states: int | None  # None stands for 1, which is what a checkpoint without it means

    def check_memory(self, problem: Problem, filter_bytes: int) -> None:
        """Refuse a run that would not fit in memory, with `filter_bytes` for each chain's estimator."""
        steps, width = problem.series.steps, problem.parameters.size + len(STATISTICS)
        row = width + problem.trace.dimension * (steps / (self.thin_states or 1) if self.states else 1)
        # The kept draws are held twice: in the chains' arrays, then in the fit's.
        stored = 8 * self.chains * (2 * self.draws * row + (self.warmup or 0) * width)
        mend = (
            "keep fewer states with thin_states= or states=False, or " * self.states
            + "keep fewer draws with thin="
        )
        checks.fits_in_memory(f"{self.chains} chains of {self.draws:,} draws", stored, mend)
        what, needed = f"{self.chains} chains with their particles", stored + self.chains * filter_bytes
        checks.fits_in_memory(what, needed, f"use fewer particles or chains, or {mend}")


class Chains:
    """`sampler` supplies the local move, and the settings that the user gave for it."""

    def __init__(
        self, tuning: Tuning, sampler: Sampler, layout: Layout, inits: Sequence[Array], seed: int
    ) -> None:
        self._strategy, self._mass, self._sampler = tuning.strategy, tuning.mass, sampler
        self._problem, self._inits, self._seed = tuning.strategy.estimator.problem, inits, seed
        geometry = tuning.strategy.geometry
        # The same geometry, on the scale on which the chains move.
        self._geometry = (
            geometry if sampler.transform or not geometry else geometry.on_natural_scale(self._problem)
        )
        layout.check_memory(self._problem, tuning.strategy.estimator.memory(layout.states))
        self.stop = Stop()
        self.runners = [self._runner(chain, layout) for chain in range(layout.chains)]

    def _first_mass(self) -> tuple[Array, float]:
        """Return the Cholesky factor of the inverse mass matrix, and the least posterior sd in its units."""
        size = self._problem.parameters.size
        if self._geometry is None:
            return np.ones(size), 1.0
        factor = self._geometry.factor
        if self._mass == "dense":
            return factor, 1.0
        scales = np.linalg.norm(factor, axis=1) if self._mass == "diagonal" else np.ones(size)
        return scales, float(np.linalg.svd(factor / scales[:, None], compute_uv=False)[-1])

    def _runner(self, chain: int, layout: Layout) -> Runner:
        strategy, sampler, geometry = self._strategy, self._sampler, self._geometry
        random = generator(self._seed, chain)
        evaluator = strategy.estimator.build(random, layout.states, self.stop)
        target = posterior(self._problem, evaluator.likelihood, sampler.transform)
        surrogate = strategy.surrogate(geometry, sampler.transform)

        def transition(state: Chain) -> Task:
            move = sampler._transition(state, surrogate or target)
            if surrogate:
                move = corrected(state, move, target)
            if strategy.jumps and geometry and geometry.mixture:
                move = with_independent_proposals(
                    state, move, target, surrogate, geometry.mixture, strategy.jumps, strategy.repeats
                )
            return renewing(state, move, target, evaluator.renew) if evaluator.renew else move

        factor, sd = self._first_mass()
        goal = getattr(sampler, "target_accept", None) or strategy.target_accept(len(factor))
        warm_up = WarmUp(
            goal=None if sampler.step_size else goal,
            noisy=surrogate is None and strategy.estimator.is_noisy,
            smallest_step=sd * strategy.smallest_step,
            tune_mass=self._mass != "identity" and strategy.learns_mass,
        )
        return Runner(
            transition,
            target,
            surrogate=surrogate,
            random=random,
            stop=self.stop,
            step_size=sampler.step_size or sd * strategy.first_step(len(factor)),
            factor=factor,
            draws=layout.draws,
            warmup=layout.warmup or 0,
            thin=layout.thin,
            thin_states=layout.thin_states or 1,
            components=self._problem.trace.dimension,
            adaptation=warm_up,
            auxiliary=evaluator.auxiliary,
        )

    def start(self, chain: int) -> None:
        """Start a chain at its `init` if one was given, and otherwise near a mode."""
        runner = self.runners[chain]
        if (auxiliary := runner.loop.auxiliary).size:
            auxiliary[:] = np.random.default_rng([self._seed, 6, chain]).standard_normal(auxiliary.size)
        if self._inits:
            self._start_at(runner, self._inits[chain])
        else:
            self._start_near_mode(runner, chain)

    def _start_at(self, runner: Runner, theta: Array) -> None:
        parameters = self._problem.parameters
        position = parameters.unconstrained(theta) if self._sampler.transform else theta
        if not any(runner.start(position) or self.stop.requested for _ in range(_ATTEMPTS)):
            raise InputError(
                f"init={parameters.named(theta)}: the estimated likelihood there is 0; "
                "start nearer the data, use more particles, or leave init out"
            )

    def _start_near_mode(self, runner: Runner, chain: int) -> None:
        """Draw the start from the normal law around a mode, and pull it in if it lands far out.

        Chains take the modes in turn, so that R-hat shows whether they cross between them.
        """

        def begin(position: Array) -> float:
            runner.start(position if self._sampler.transform else self._problem.constrained(position))
            return runner.chain.current.log_density + runner.chain.current.excess

        assert self._strategy.geometry is not None
        modes = self._strategy.geometry.heavy_modes()
        centre, factor = modes[chain % len(modes)]
        offset = factor @ np.random.default_rng([self._seed, 3, chain]).standard_normal(len(centre))
        floor = begin(centre) - 10 - 2 * len(offset)
        # From a mode at the edge past which an argument is not valid, the offset may point the wrong way.
        for side, attempt in product((1, -1, 0), range(_ATTEMPTS)):
            value = begin(centre + side * offset / 2**attempt)
            if value > floor or (attempt > 5 and value > -np.inf) or self.stop.requested:
                return
        raise InputError(
            "the estimated likelihood is 0 all around the mode; use more particles, or give init="
        )
