"""Settle what a sampler leaves open: the proposal, the score, the particles and the mass matrix's form."""

from dataclasses import replace
from math import inf

from phmc.errors import ModelError
from phmc.inference.mode import find_peak
from phmc.inference.pilot import Pilot
from phmc.inference.plan import Plan
from phmc.inference.problem import Array, Problem
from phmc.inference.samplers import PHMC, GradientSampler, Sampler
from phmc.smc.guide import guide_for
from phmc.smc.scores import chosen_score, require_score

_DENSE_UP_TO = 200  # parameters; a dense mass matrix costs their square at each step
# The sd of log(likelihood / its Laplace approximation) at which a tilt is tried, and that is too much.
_WORTH_TILTING, _MISMATCH = 0.4, 0.8


def _particle_scores(problem: Problem, sampler: Sampler) -> list[str | None]:
    """The particle scores to choose among."""
    if not isinstance(sampler, GradientSampler):
        return [None]
    program, score = problem.program, "auto" if sampler.score in (None, "laplace") else str(sampler.score)
    require_score(program)
    if score != "auto" or sampler.particles or program.has_scalar_gaussian_transition:
        return [chosen_score(program, score, problem.series.steps, sampler.particles or 0)]
    return ["shrinkage", *["dense"] * problem.trace.has_transition_density]


def _steered(sampler: GradientSampler, plan: Plan, pilot: Pilot) -> Plan | None:
    """The plan with trajectories on the Laplace approximation, if that is asked for or is close enough."""
    asked = sampler.score == "laplace"
    if not (plan.guide and plan.guide.log_concave):
        if asked:
            raise ModelError(
                "score='laplace' needs a linear Gaussian transition() and a log-concave observation(); "
                "leave score out"
            )
        return None
    if not asked and (
        sampler.score or plan.proposal != "laplace" or (isinstance(sampler, PHMC) and sampler.refresh)
    ):
        return None
    plan = replace(plan, score="laplace")
    plan = plan if sampler.particles else pilot.sized(plan)[1]
    mismatch = pilot.mismatch(plan)
    if mismatch > _WORTH_TILTING and sampler.transform:
        tilted = pilot.tilted(plan)
        if (remaining := pilot.mismatch(tilted)) < mismatch:
            plan, mismatch = tilted if sampler.particles else pilot.sized(tilted)[1], remaining
    return plan if asked or mismatch < _MISMATCH else None


def make_plan(problem: Problem, sampler: Sampler, init: Array | None, seed: int) -> Plan:
    """With everything given, nothing is run."""
    scores, size = _particle_scores(problem, sampler), problem.parameters.size
    mass = sampler.mass or (
        "identity" if sampler.step_size else "dense" if size <= _DENSE_UP_TO else "diagonal"
    )
    plan = Plan(sampler.particles or 0, scores[0], "bootstrap", mass)
    guided = sampler.proposal == "laplace" or not (sampler.proposal or sampler.particles)
    needs_guide = guided or getattr(sampler, "score", None) == "laplace"
    if (
        sampler.particles
        and sampler.step_size
        and mass == "identity"
        and init is not None
        and not needs_guide
    ):
        return plan
    peak, pilot = find_peak(problem, init, jacobian=True, seed=seed), Pilot(problem, seed)
    guide = (
        guide_for(problem.program, problem.series, problem.constrained(peak.position))
        if needs_guide
        else None
    )
    proposals = ["laplace", *["bootstrap"] * (not sampler.proposal)] if guided and guide else ["bootstrap"]
    plan = replace(plan, proposal=proposals[0], guide=guide, centre=peak.position, root=peak.root)
    if isinstance(sampler, GradientSampler) and (steered := _steered(sampler, plan, pilot)):
        return steered
    if sampler.particles:
        return plan
    least, best = inf, plan
    for proposal in proposals:
        for score in scores:
            work, sized = pilot.sized(replace(plan, proposal=proposal, score=score), least)
            if work < least or not best.particles:
                least, best = work, sized
    return best
