"""Build the chains that a plan describes, and give each its first point."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from phmc import checks
from phmc.errors import InputError
from phmc.inference.plan import Plan
from phmc.inference.problem import Array, Problem
from phmc.inference.samplers import PMMH, GradientSampler, Sampler
from phmc.inference.survey import real_modes
from phmc.mcmc.chain import Chain
from phmc.mcmc.jump import jumping
from phmc.mcmc.renewal import renewing
from phmc.mcmc.runner import Runner
from phmc.mcmc.surrogate import corrected
from phmc.mcmc.sweep import STATISTICS
from phmc.mcmc.warmup import WarmUp
from phmc.native.random import generator
from phmc.native.tasks import Task
from phmc.native.threads import Stop
from phmc.smc.filter import filter_memory

# The acceptance that a step size is tuned to, as a share of what the likelihood's noise allows.
_GOALS = {"walk": 0.3, "particle": 0.75, "laplace": 0.9, "wide": 0.8}
_WIDE = 50  # parameters, past which the longer steps of a lower goal save more than their rejections cost
_SMALLEST_NOISY_STEP = 0.02  # in posterior sds; a biased score would otherwise drive the step toward 0
_ATTEMPTS = 30


@dataclass(frozen=True)
class Layout:
    """The size of a run."""

    chains: int
    draws: int
    warmup: int
    thin: int
    states: bool
    thin_states: int | None  # None for 1, which is what a checkpoint without it means

    def check_memory(self, problem: Problem, particles: int | None, history: bool) -> None:
        steps, width = problem.series.steps, problem.parameters.size + len(STATISTICS)
        row = width + problem.trace.dimension * (steps / (self.thin_states or 1) if self.states else 1)
        # The kept draws are held twice: in the chains' arrays, then in the fit's.
        stored = 8 * self.chains * (2 * self.draws * row + self.warmup * width)
        mend = (
            "keep fewer states with thin_states= or states=False, or " * self.states
            + "keep fewer draws with thin="
        )
        checks.fits_in_memory(f"{self.chains} chains of {self.draws:,} draws", stored, mend)
        if particles:
            filters = self.chains * filter_memory(problem.program, steps, particles, history or self.states)
            what = f"{self.chains} chains with {particles:,} particles each"
            checks.fits_in_memory(what, stored + filters, f"use fewer particles or chains, or {mend}")


class Chains:
    def __init__(
        self,
        problem: Problem,
        sampler: Sampler,
        plan: Plan,
        layout: Layout,
        inits: Sequence[Array] | None,
        seed: int,
    ) -> None:
        self._problem = problem
        self._sampler = (
            sampler if plan.score or isinstance(sampler, PMMH) else PMMH(transform=sampler.transform)
        )
        self._plan = plan
        self._inits = inits
        self._seed = seed
        layout.check_memory(
            problem, None if plan.renewal_steps else plan.particles, plan.score not in (None, "laplace")
        )
        self.stop = Stop()
        self.runners = [self._runner(chain, layout) for chain in range(layout.chains)]

    def _hills(self) -> list[tuple[Array, Array]]:
        """The centre and root of each mode that holds real mass."""
        plan = self._plan
        if plan.modes and len(real := real_modes(plan.modes)) > 1:
            return [(plan.modes.centres[k], plan.modes.roots[k]) for k in real]
        return [] if plan.centre is None or plan.root is None else [(plan.centre, plan.root)]

    def _metric(self) -> tuple[Array, float]:
        """The first root of the inverse mass matrix, and the posterior's narrowest sd in its units."""
        plan, size = self._plan, self._problem.parameters.size
        if plan.centre is None or plan.root is None:
            return np.ones(size), 1.0
        root = (
            plan.root
            if self._sampler.transform
            else np.abs(self._problem.stretch(plan.centre))[:, None] * plan.root
        )
        if plan.mass == "dense":
            return root, 1.0
        scales = np.linalg.norm(root, axis=1) if plan.mass == "diagonal" else np.ones(size)
        return scales, float(np.linalg.svd(root / scales[:, None], compute_uv=False)[-1])

    def _runner(self, chain: int, layout: Layout) -> Runner:
        problem = self._problem
        sampler = self._sampler
        plan = self._plan
        random = generator(self._seed, chain)
        whitened = plan.whitened(problem, random, layout.states) if plan.renewal_steps else None
        engine = whitened or plan.filter(problem, path=layout.states, random=random, stop=self.stop)
        target = problem.target(engine.likelihood, sampler.transform)
        surrogate = plan.surrogate(problem, sampler.transform)

        def transition(state: Chain) -> Task:
            move = sampler._transition(state, surrogate or target)
            move = corrected(state, move, target) if surrogate else move
            if plan.jumps and (mixture := plan.mixture_for(problem, sampler.transform)):
                move = jumping(state, move, target, surrogate, mixture, plan.jumps, plan.repeats)
            return renewing(state, move, target, whitened.renew) if whitened else move

        factor, unit = self._metric()
        kind = "laplace" if surrogate else "particle" if isinstance(sampler, GradientSampler) else "walk"
        first_step = unit * (2.4 / len(factor) ** 0.5 if kind == "walk" else 0.6 / len(factor) ** 0.25)
        goal = _GOALS["wide" if surrogate and len(factor) > _WIDE else kind]
        warm_up = WarmUp(
            goal=None if sampler.step_size else getattr(sampler, "target_accept", None) or goal,
            noisy=surrogate is None,
            smallest_step=unit * (_SMALLEST_NOISY_STEP if kind == "particle" else 1e-6),
            # Across modes, the draws' covariance says nothing of the step that suits any one of them.
            tune_mass=plan.mass != "identity" and not (plan.score and plan.jumps and len(self._hills()) > 1),
        )
        return Runner(
            transition,
            target,
            surrogate=surrogate,
            random=random,
            stop=self.stop,
            step_size=sampler.step_size or first_step,
            factor=factor,
            draws=layout.draws,
            warmup=layout.warmup,
            thin=layout.thin,
            thin_states=layout.thin_states or 1,
            components=problem.trace.dimension,
            adaptation=warm_up,
            hidden=whitened.normals if whitened else None,
        )

    def start(self, chain: int) -> None:
        """At its `init`, or at a draw from the Gaussian around a mode, pulled in if it lands far out.

        Chains take the modes in turn, so that R-hat shows whether they cross.
        """
        problem = self._problem
        runner = self.runners[chain]
        transform = self._sampler.transform

        if (hidden := runner.sweep.hidden).size:
            hidden[:] = np.random.default_rng([self._seed, 6, chain]).standard_normal(hidden.size)

        def begin(position: Array) -> float:
            runner.start(position if transform else problem.constrained(position))
            return runner.chain.current.log_density + runner.chain.current.excess

        if self._inits:
            theta = self._inits[chain]
            for _ in range(_ATTEMPTS):
                if (
                    runner.start(problem.parameters.unconstrained(theta) if transform else theta)
                    or self.stop.requested
                ):
                    return
            raise InputError(
                f"init={problem.parameters.named(theta)}: the estimated likelihood there is 0; "
                "start nearer the data, use more particles, or leave init out"
            )
        centre, root = (hills := self._hills())[chain % len(hills)]
        offset = root @ np.random.default_rng([self._seed, 3, chain]).standard_normal(len(centre))
        floor = begin(centre) - 10 - 2 * len(offset)
        # From a mode at the edge past which an argument is not valid, the offset may point the wrong way.
        for side, attempt in product((1, -1, 0), range(_ATTEMPTS)):
            value = begin(centre + side * offset / 2**attempt)
            if value > floor or (attempt > 5 and value > -np.inf) or self.stop.requested:
                return
        raise InputError(
            "the estimated likelihood is 0 all around the mode; use more particles, or give init="
        )
