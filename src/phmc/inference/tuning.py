"""Settle what a sampler leaves open: the filter, the kind of move, and the mass matrix's form."""

from collections.abc import Sequence
from dataclasses import replace
from math import ceil, inf

import numpy as np

from phmc.errors import ModelError
from phmc.inference.pilot import Pilot, inefficiency
from phmc.inference.plan import Plan
from phmc.inference.problem import Array, Problem
from phmc.inference.samplers import PHMC, GradientSampler, Sampler
from phmc.inference.search import find_modes
from phmc.inference.survey import Survey, real_modes
from phmc.inference.whitening import Whitening
from phmc.mcmc.mixture import LEARNABLE
from phmc.progress import stage
from phmc.smc.guide import SHORT, guide_for
from phmc.smc.scores import chosen_score, require_score

_DENSE_UP_TO = 400  # parameters; a dense mass matrix costs their square at each step
# The sd of log(likelihood / its Laplace approximation) at which a tilt is tried, and that is too much.
_WORTH_TILTING, _MISMATCH = 0.4, 0.8
_STARVED = 1.0  # the excess of that log-ratio in a tail, at which trajectories would seldom go there
# The survey's efficiency at which jumps beat a Laplace approximation that is poor, is dear or has several
# modes; and at which they beat the particle score, whose iteration costs about twenty filter runs.
_BEATS_LAPLACE, _BEATS_SCORE = 0.25, 0.06
_ITERATIONS_A_DRAW, _MOST_REPEATS = 5, 10  # jumps are repeated until an effective draw takes so few
_WALK, _TRAJECTORIES = 6, 2  # for an effective draw: a random walk's steps for each parameter; and of NUTS
_MOST_WORK = 1e6  # particle-steps that repeats may bring an iteration to; a longer run is the user's choice
_ROUNDS = 8
_ROUGH = 0.5  # one particle's variance, past which a guide's rare large weights would hold a chain of jumps
# Whitened states cost about as much as so many particles. In a shorter series, many particles mean a poor
# approximation, which they bear better.
_MOST_GUIDED, _WANTED_VARIANCE, _LONG, _WHITENED_MISMATCH = 64, 0.25, 500, 1.3


def _particle_scores(problem: Problem, sampler: Sampler) -> list[str | None]:
    """The particle scores to choose among."""
    if not isinstance(sampler, GradientSampler):
        return [None]
    program, score = problem.program, "auto" if sampler.score in (None, "laplace") else str(sampler.score)
    if problem.score_obstacle and problem.is_smooth and sampler.score in (None, "laplace"):
        return [None]  # the Laplace approximation has a gradient all the same
    require_score(program, problem.series)
    if score != "auto" or sampler.particles or program.has_scalar_gaussian_transition:
        return [chosen_score(program, score, problem.series, sampler.particles or 0)]
    return ["shrinkage", *["dense"] * problem.trace.has_transition_density]


class _Tuner:
    def __init__(
        self, problem: Problem, sampler: Sampler, inits: Sequence[Array], seed: int, by_hand: bool
    ) -> None:
        self._problem, self._sampler = problem, sampler
        modes = find_modes(problem, inits, seed, brief=by_hand)
        self._smooth, self._warnings = modes.method == "laplace", modes.warnings
        self._quick_gradient = self._smooth and not problem.program.linear  # as a scalar state's is
        self._bounded = np.isfinite(problem.parameters.lower) | np.isfinite(problem.parameters.upper)
        self.survey = Survey(modes.mixture, self._bounded, np.random.default_rng([seed, 2]))
        self._pilot = Pilot(problem, seed, self.survey.typical())
        self._guided = sampler.proposal == "laplace" or not (sampler.proposal or sampler.particles)
        self._asked = getattr(sampler, "score", None) == "laplace"
        self._work = inf  # for an effective draw, were the moves perfect, of the surveyed plan
        self._noisier = 1.0  # the survey's filter, than the one that was sized after it

    @property
    def efficiency(self) -> float:
        """The mixture's own, net of the filter's noise."""
        measured = min(self.survey.efficiency * np.exp(min(self._pilot.variance * self._noisier, 1.5)), 0.9)
        # In many dimensions, a few points miss the rare ones at which a chain of jumps would stick.
        return measured if self._problem.parameters.size <= LEARNABLE else min(measured, _BEATS_SCORE)

    def _anchored(self, plan: Plan, *more: Array) -> Plan:
        if not (self._guided or self._asked):
            return plan
        problem, modes = self._problem, self.survey.modes
        places = np.concatenate([modes.centres[real_modes(modes)[:4]], *more])
        guide = guide_for(problem.program, problem.series, *problem.constrained(places))
        guide = guide and replace(guide, looks_ahead=bool(plan.guide and plan.guide.looks_ahead))
        proposal = "laplace" if self._guided and guide else "bootstrap"
        return replace(plan, guide=guide, proposal=proposal)

    def _proposals(self, plan: Plan) -> dict[str, Plan]:
        """The plan with each filter that is open to it. The likeliest winner is first, to spare others."""
        found = {}
        if self._guided and (guide := plan.guide):
            either = not (guide.log_concave or self._problem.program.linear)
            order = (True, False) if self._problem.series.steps > SHORT else (False, True)
            for ahead in order if either else [False]:
                found[f"guided {ahead}"] = replace(
                    plan, proposal="laplace", guide=replace(guide, looks_ahead=ahead)
                )
        if not (found and self._sampler.proposal):
            found["bootstrap"] = replace(plan, proposal="bootstrap")
        return found

    def _cheapest(
        self, plan: Plan, scores: Sequence[str | None], sizes: dict[str, int]
    ) -> tuple[float, Plan]:
        """And its work. `sizes` holds each proposal's particles from the last call, to start from."""
        if self._sampler.particles:
            return inf, replace(plan, score=scores[0])
        least, best = inf, None
        for name, proposed in self._proposals(plan).items():
            for score in scores:
                trial = replace(proposed, score=score, particles=sizes.get(name, 0))
                work, sized = self._pilot.sized(trial, least)
                if work < inf and score != "dense":
                    sizes[name] = sized.particles
                if work < least or best is None:
                    least, best = work, sized
        assert best is not None
        return least, best

    def begun(self, plan: Plan) -> Plan:
        modes = self.survey.modes
        plan = replace(
            plan, score=None, centre=modes.centres[0], root=modes.roots[0], warnings=self._warnings
        )
        return self._anchored(plan)

    def whitened(self, plan: Plan, seed: int) -> Plan | None:
        """The plan with whitened states, if a filter would need many particles and they need none."""
        survey, plan = self.survey, replace(plan, particles=_MOST_GUIDED)
        if not (self._smooth and plan.guide) or survey.split or self._problem.series.steps < _LONG:
            return None
        if self._pilot.variance_of(replace(plan, particles=_MOST_GUIDED // 4)) < 4 * _WANTED_VARIANCE:
            return None
        whitening = Whitening(self._problem, plan, seed)
        if not whitening.tune() or whitening.mismatch(np.random.default_rng([seed, 7])) > _WHITENED_MISMATCH:
            return None
        assert whitening.plan.centre is not None and plan.centre is not None
        moved = replace(survey.modes, centres=survey.modes.centres + whitening.plan.centre - plan.centre)
        self.survey = Survey(moved, self._bounded, np.random.default_rng([seed, 2]))
        self.survey.run(whitening.value, 2)
        return replace(whitening.plan, modes=moved, mixture=self.survey.mixture)

    def surveyed(self, plan: Plan, jumps: bool) -> Plan:
        """The plan with the cheapest filter that is steady across the posterior, as yet with no score."""
        survey, sizes = self.survey, dict[str, int]()
        self._work, plan = self._cheapest(plan, [None], sizes)
        for _ in range(3 if jumps or not self._sampler.particles else 0):
            rounds = 2 if self._quick_gradient and not survey.split else _ROUNDS
            patient = jumps and not self._smooth and self._pilot.variance < 2  # or noise would hide the gain
            survey.run(self._pilot.value(plan), rounds, more=2 * _ROUNDS * patient)
            before, tails = plan, survey.tails(self._problem.noisiest_axes())
            self._pilot.visit(survey.typical(), tails, thorough=not self._smooth)
            plan = plan if self._smooth else self._anchored(plan, tails)
            self._work, plan = self._cheapest(plan, [None], sizes)
            self._noisier = max(1.0, plan.particles / before.particles)
            if plan.particles < 4 * before.particles:
                break
        return plan

    def steered(self, plan: Plan, chooses: bool) -> Plan | None:
        """The plan with trajectories on the Laplace approximation, if that is asked for or is the best."""
        sampler, pilot = self._sampler, self._pilot
        if self._asked and not (plan.guide and self._problem.program.has_linear_transition):
            raise ModelError("score='laplace' needs a linear Gaussian transition(); leave score out")
        if not self._asked and (
            not (self._smooth and plan.proposal == "laplace" and isinstance(sampler, GradientSampler))
            or sampler.score
            or (isinstance(sampler, PHMC) and sampler.refresh)
        ):
            return None
        if chooses and not self._quick_gradient and self.efficiency > _BEATS_LAPLACE:
            return None
        plan = replace(plan, score="laplace")
        mismatch, starved = pilot.mismatch(plan)
        if mismatch > _WORTH_TILTING and sampler.transform:
            tilted = pilot.tilted(plan)
            if (remaining := pilot.mismatch(tilted))[0] < mismatch:
                plan, (mismatch, starved) = tilted, remaining
        poor = mismatch > _WORTH_TILTING or starved > _STARVED or self.survey.split
        if (
            not self._asked
            and (chooses or not self._problem.score_obstacle)
            and (mismatch > _MISMATCH or (chooses and poor and self.efficiency > _BEATS_LAPLACE))
        ):
            return None
        return plan if sampler.particles else pilot.sized(plan)[1]

    @property
    def _moves(self) -> float:
        """For an effective draw without a gradient: of jumps if they serve, or else of a random walk."""
        efficiency = self.efficiency
        return 2 / efficiency - 1 if efficiency > _BEATS_SCORE else _WALK * self._problem.parameters.size

    def scored(self, plan: Plan, scores: Sequence[str | None], chooses: bool) -> Plan:
        """The plan with a particle score, unless the choice is open and that would cost more."""
        if not scores[0] or (chooses and self.efficiency > _BEATS_SCORE):
            return plan
        without, variance = self._work * self._moves, self._pilot.variance
        work, with_score = self._cheapest(plan, scores, {})
        if chooses and without < _TRAJECTORIES * work:
            self._pilot.variance = variance
            return plan
        return with_score

    def with_jumps(self, plan: Plan) -> Plan:
        efficiency = self.efficiency
        if plan.score:
            return replace(plan, jumps=float(np.clip(efficiency / 2, 0.02, 0.3)))
        share = 0.85 if efficiency > _BEATS_SCORE else 0.2
        noise = float(inefficiency(min(self._pilot.variance, 1.0)))
        if not self._sampler.particles and self._pilot.variance * plan.particles > _ROUGH:
            plan = replace(plan, particles=max(plan.particles, self._pilot.fewest(plan, rough=True)))
        run = plan.particles * self._problem.series.steps * self._problem.step_cost
        repeats = ceil(self._moves * noise / max(share, 1 - share) / _ITERATIONS_A_DRAW)
        return replace(plan, jumps=share, repeats=min(repeats, _MOST_REPEATS, max(1, int(_MOST_WORK / run))))


def make_plan(problem: Problem, sampler: Sampler, inits: Sequence[Array], seed: int, chooses: bool) -> Plan:
    """`chooses` leaves the kind of move open too. With everything given, nothing is run."""
    scores, size = _particle_scores(problem, sampler), problem.parameters.size
    mass = sampler.mass or (
        "identity" if sampler.step_size else "dense" if size <= _DENSE_UP_TO else "diagonal"
    )
    plan, jumps = Plan(sampler.particles or 0, scores[0], "bootstrap", mass), chooses or bool(sampler.jumps)
    needs_mode = (
        jumps
        or (isinstance(sampler, GradientSampler) and not scores[0])
        or "laplace" in (sampler.proposal, getattr(sampler, "score", None))
    )
    by_hand = bool(sampler.particles and sampler.step_size and not needs_mode)
    if by_hand and mass == "identity" and inits:
        return plan
    stage("finding the mode")
    tuner = _Tuner(problem, sampler, inits, seed, by_hand)
    stage("tuning")
    plan = tuner.begun(plan)
    if chooses and (whitened := tuner.whitened(plan, seed)):
        return tuner.with_jumps(whitened)
    plan = tuner.surveyed(plan, jumps)
    plan = replace(plan, modes=tuner.survey.modes, mixture=tuner.survey.mixture)
    plan = tuner.steered(plan, chooses) or tuner.scored(plan, scores, chooses)
    if not (chooses or plan.score) and isinstance(sampler, GradientSampler):
        require_score(problem.program, problem.series)  # it has no other gradient, so this refuses it
    return tuner.with_jumps(plan) if jumps else plan
