"""Choose the proposal, the score and the number of particles from short pilot runs near the mode.

Noise is measured. Cost is counted, in the units of one particle's bootstrap step, and never timed: a
clock would make the draws depend on the machine's load.
"""

from dataclasses import dataclass
from math import inf

import numpy as np

from phmc.errors import ModelError
from phmc.inference.mode import Peak, find_peak
from phmc.inference.plan import Plan
from phmc.inference.problem import Array, Problem, evaluated
from phmc.inference.samplers import PHMC, GradientSampler, Sampler
from phmc.laplace.approximation import Approximation
from phmc.native.lanes import WIDTH
from phmc.native.random import generator
from phmc.smc.filter import ParticleFilter, bootstrap
from phmc.smc.guide import Guide, guide_for
from phmc.smc.scores import chosen_score, require_score

_POINTS, _REPEATS = 12, 3
_CAUTION = 1.5  # the noise is larger in parts of the posterior than near its mode
_MOST_PARTICLES, _MOST_PARTICLE_STEPS = 10_000, 50_000_000
_DENSE_UP_TO = 200  # parameters; a dense mass matrix costs their square at each step
_MISMATCH = 0.8  # the sd of log(likelihood / its Laplace approximation) up to which that steers well
# Costs for one time step: of a run itself, of a Newton search, and for each particle of each score.
_RUN_COST, _NEWTON_COST = 15, 15
_SCORE_COST = {None: 0.0, "path": 0.5, "shrinkage": 0.7, "fast": 1.5}
_PAIR_COST = 0.3
_STEPS = 6  # in a typical trajectory


@dataclass(frozen=True)
class _Option:
    guide: Guide | None
    score: str | None  # "laplace" for trajectories on the approximation

    @property
    def estimator(self) -> str | None:
        return None if self.score == "laplace" else self.score


class _Pilot:
    def __init__(self, problem: Problem, peak: Peak, seed: int) -> None:
        self.problem, self.peak, self.random = problem, peak, generator(seed, 0, 1)
        z = np.random.default_rng([seed, 2]).standard_normal((_POINTS // 2, len(peak.position)))
        self.points = peak.position + np.concatenate([z, -z]) @ peak.root.T
        self.most = max(256, min(_MOST_PARTICLES, _MOST_PARTICLE_STEPS // problem.series.steps))

    def _runs(self, option: _Option, particles: int) -> tuple[Array, Array, Array]:
        """The points that are not far out in a tail, with log-densities and whitened gradients by repeat."""
        problem = self.problem
        engine = ParticleFilter(
            problem.program,
            problem.series,
            particles,
            score=option.estimator,
            proposal=option.guide or bootstrap,
            path=False,
            random=self.random,
        )
        target = problem.target(engine.likelihood)
        runs = [[evaluated(target, point, engine.wait_for) for _ in range(_REPEATS)] for point in self.points]
        values = np.maximum([[value for value, _ in repeats] for repeats in runs], -1e100)
        slopes = np.array([[slope for _, slope in repeats] for repeats in runs]) @ self.peak.root
        best = values.max(axis=1)
        near = best >= min(best.max() - 5 - self.points.shape[1], np.median(best))
        return self.points[near], values[near], slopes[near]

    def _work(self, option: _Option, particles: Array, noise: float, slope_noise: float) -> Array:
        """The cost of an effective draw, from the variances that one particle would give.

        The chain's inefficiency at a log-likelihood variance v is close to 2 exp(v) - 1 + sqrt(v), and the
        number of steps grows with the gradient's variance.
        """
        variance = _CAUTION * noise / particles
        each = 1 + (_PAIR_COST * particles if option.score == "dense" else _SCORE_COST[option.estimator])
        searches = (option.guide is not None) + _STEPS * (option.score == "laplace")
        cost = _RUN_COST + searches * _NEWTON_COST * self.problem.trace.dimension**2 + each * particles
        if option.estimator:
            cost = cost * (_STEPS + 4 * slope_noise / particles)
        return cost * (2 * np.exp(np.minimum(variance, 500)) - 1 + np.sqrt(variance))

    def best_particles(self, option: _Option, to_beat: float) -> tuple[float, int]:
        """The least work and its number of particles. A small filter overstates the variance, so the
        pilot grows toward the answer; it gives up once it alone costs more than `to_beat`.
        """
        counts = np.unique(np.ceil(np.geomspace(1, self.most / WIDTH, 60))) * WIDTH
        particles, result = 2 * WIDTH if option.guide else 8 * WIDTH, (inf, self.most)
        while self._work(option, np.array(particles), 0, 0) < to_beat:
            _, values, slopes = self._runs(option, particles)
            noise = values.var(axis=1, ddof=1).mean() if values.min() > -1e100 else 100.0
            slope_noise = min(slopes.var(axis=1, ddof=1).sum(axis=1).mean(), 1e100)
            work = self._work(option, counts, particles * noise, particles * slope_noise)
            best = int(
                counts[work.argmin()] if _CAUTION * noise * particles < 400 * self.most else counts[-1]
            )
            result = work[counts == best][0], best
            if best <= 2 * particles or particles >= self.most:
                break
            particles = min(best, 6 * particles)
        return result

    def mismatch(self, guide: Guide, particles: int) -> float:
        """The sd over the posterior of the log-likelihood less its Laplace approximation, net of noise."""
        problem, program = self.problem, self.problem.program
        points, values, _ = self._runs(_Option(guide, None), particles)
        surrogate = problem.target(
            Approximation(program, program.tables(problem.series), guide.anchor).likelihood()
        )
        gaps = values.mean(axis=1) - np.maximum([evaluated(surrogate, point)[0] for point in points], -1e50)
        return float(np.sqrt(max(gaps.var(ddof=1) - values.var(axis=1, ddof=1).mean() / _REPEATS, 0)))


def _particle_scores(problem: Problem, sampler: Sampler) -> list[str | None]:
    """The particle scores to choose among."""
    if not isinstance(sampler, GradientSampler):
        return [None]
    program, score = problem.program, "auto" if sampler.score in (None, "laplace") else str(sampler.score)
    require_score(program)
    if score != "auto" or sampler.particles or program.has_scalar_gaussian_transition:
        return [chosen_score(program, score, problem.series.steps, sampler.particles or 0)]
    return ["shrinkage", *["dense"] * problem.trace.has_transition_density]


def _choose(problem: Problem, sampler: Sampler, pilot: _Pilot, guide: Guide | None) -> tuple[_Option, int]:
    asked = getattr(sampler, "score", "none")
    refresh = isinstance(sampler, PHMC) and sampler.refresh
    guided = sampler.proposal == "laplace" or not (sampler.proposal or sampler.particles)
    guides = [guide] * (guided and guide is not None) + [None] * (
        not (guide and sampler.proposal == "laplace")
    )
    steerable = guide is not None and guide.log_concave
    if asked == "laplace" and not steerable:
        raise ModelError(
            "score='laplace' needs a linear Gaussian transition() and a log-concave "
            "observation(); leave score out"
        )
    if asked == "laplace" or (asked is None and steerable and guided and not refresh):
        option = _Option(guides[0], "laplace")
        particles = sampler.particles or pilot.best_particles(option, inf)[1]
        if asked or (guide and pilot.mismatch(guide, particles) < _MISMATCH):
            return option, particles
    options = [_Option(choice, score) for choice in guides for score in _particle_scores(problem, sampler)]
    if sampler.particles:
        return options[0], sampler.particles
    work, best = inf, (options[0], pilot.most)
    for option in options:
        if (found := pilot.best_particles(option, work))[0] < work:
            work, best = found[0], (option, found[1])
    return best


def make_plan(problem: Problem, sampler: Sampler, init: Array | None, seed: int) -> Plan:
    """Settle what the sampler leaves open. With everything given, nothing is run."""
    scores, size = _particle_scores(problem, sampler), problem.parameters.size
    mass = sampler.mass or (
        "identity" if sampler.step_size else "dense" if size <= _DENSE_UP_TO else "diagonal"
    )
    plain = sampler.proposal != "laplace" and getattr(sampler, "score", None) != "laplace"
    if sampler.particles and sampler.step_size and plain and mass == "identity" and init is not None:
        return Plan(sampler.particles, scores[0], "bootstrap", mass)
    peak = find_peak(problem, init, jacobian=True, seed=seed)
    guide = None
    if not (plain and (sampler.particles or sampler.proposal)):
        guide = guide_for(problem.program, problem.series, problem.constrained(peak.position))
    option, particles = _choose(problem, sampler, _Pilot(problem, peak, seed), guide)
    return Plan(
        particles,
        option.score,
        "laplace" if option.guide else "bootstrap",
        mass,
        guide,
        peak.position,
        peak.root,
    )
