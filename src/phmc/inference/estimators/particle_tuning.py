"""Choose a particle filter's proposal and its number of particles for a sampler.

The work of an effective draw with N particles is

    cost of an iteration(N) * inefficiency(v / N),

where v / N is the variance of the log-likelihood. Trial runs at typical points measure v for each proposal,
and the proposal and the N with the least work are taken (Pitt, Silva, Giordani and Kohn 2012). N is then
raised until the tails are steady too, and until the filter agrees with a large bootstrap filter.
"""

from dataclasses import replace
from math import inf
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from phmc.inference.estimators.base import IterationCost
from phmc.inference.estimators.cost import CAUTION, general_guide_cost, inefficiency, step_cost
from phmc.inference.estimators.particle_count import counts_for_chains, grown
from phmc.inference.estimators.reference import reference_estimates, shortfall
from phmc.inference.pilot import Pilot
from phmc.inference.problem import Array, Problem
from phmc.inference.target import FLOOR, repeated, value_only
from phmc.native.lanes import BROAD, WIDTH, padded
from phmc.native.random import generator
from phmc.smc.filter import ParticleFilter
from phmc.smc.guide import GeneralGuide, has_gaussian_guide

if TYPE_CHECKING:
    from phmc.inference.estimators.particle import Particle

# The most variance that the worst tail may have: if the states have one mode, and if that is not proved. Such
# models are sampled by independent proposals, which enter a tail more often and so stick there less.
_TAIL_VARIANCE, _TAIL_VARIANCE_UNPROVED = 1.0, 4.0
_TAIL_FACTOR = 5  # the tails may raise N by at most so many times
_HOPELESS = 100.0  # a variance is counted as no more than this
# A few trial runs do not show rare, large weights, so a filter that may have them gets this many particles.
ENOUGH_FOR_RARE_WEIGHTS = 128
_UNEVEN = 0.5  # the variance with one particle, v, above which the weights count as uneven
_AHEAD_BUDGET, _AHEAD_FEWEST = 30_000, 32  # the defensive look-ahead gets N T = 30,000, and N >= 32
_MISSED = 0.1  # a filter whose log-likelihood is surely this far below the reference is missing a mode
_MISSED_WORK = 10  # and its work counts so many times; at most that, if it misses one only in a tail
_STRIDE = 3  # one measurement lowers N by at most so many times, and missed mass raises it by as many
_OVERFLOWING = 400  # past this variance the work no longer tells one N from another, so the largest is taken
_EXPLORATIONS = 3  # the posterior is explored again if that made the filter four times as large
_TOO_NOISY = 2  # the variance at which more rounds of importance sampling would show no gain
_TRIAL_RUNS = 12  # of a bootstrap filter, which decide whether the general guide is built
_WORTHWHILE = 2  # the least ratio of that filter's work to the cost of a guided run without noise
_DEAR = 1e6  # the counted cost of a run, some milliseconds, at which importance sampling takes minutes
_FIRST_ROUNDS = 4  # of importance sampling on the approximation, before such a filter's own


class _Noise(NamedTuple):
    variance: float  # of the log-likelihood at typical points
    tail_variance: float  # in the worst tail
    score_variance: float
    misses_mass: bool  # whether it falls short of the reference estimates at typical points
    tail_shortfall: float  # the most by which its log-likelihood surely falls short of them in a tail


def _has_one_mode(problem: Problem) -> bool:
    return problem.trace.is_deterministic or problem.structure.log_concave


def _fewest(estimator: "Particle", uneven: bool = False) -> int:
    """Return the N below which the filter is not trusted, whatever its noise seems to be."""
    if estimator.guide and estimator.guide.fewest:
        return estimator.guide.fewest
    if estimator.guide and estimator.guide.looks_ahead:
        particles = _AHEAD_BUDGET / estimator.problem.series.steps
        return padded(int(np.clip(particles, _AHEAD_FEWEST, ENOUGH_FOR_RARE_WEIGHTS)))
    return 0 if _has_one_mode(estimator.problem) and not uneven else ENOUGH_FOR_RARE_WEIGHTS


def guide_may_pay(problem: Problem, theta: Array) -> bool:
    """Return whether a guide is worth building. The general one must stand to beat the bootstrap filter."""
    if has_gaussian_guide(problem.program):
        return True
    fewest, (fixed, extra) = ENOUGH_FOR_RARE_WEIGHTS, general_guide_cost(problem)
    if problem.trace.is_deterministic:
        return False
    engine = ParticleFilter(problem.program, problem.series, fewest, path=False)
    variance = repeated(engine.run, theta[None], _TRIAL_RUNS).var(ddof=1)
    counts = np.maximum(counts_for_chains(problem), fewest)
    plain = (counts * step_cost(problem) * inefficiency(CAUTION * variance * fewest / counts)).min()
    return plain > _WORTHWHILE * (fixed + (step_cost(problem) + extra) * GeneralGuide.fewest)


def safe_from_rare_weights(estimator: "Particle") -> "Particle":
    own = estimator.variance * estimator.particles
    particles = max(estimator.particles, _fewest(estimator, uneven=True) if own > _UNEVEN else 0)
    return replace(estimator, particles=particles, variance=own / particles)


def _noise(estimator: "Particle", pilot: Pilot) -> _Noise:
    count, points = len(pilot.typical), np.concatenate([pilot.typical, pilot.tails])
    function = estimator.build(pilot.random).log_posterior()
    values, gradients = pilot.trial_runs(function, points, f"trying {estimator.describe()}")
    best, variances = values.max(axis=1), np.minimum(values.var(axis=1, ddof=1), _HOPELESS)
    variances[values.min(axis=1) == FLOOR] = _HOPELESS
    # A point that turns out to lie far from the posterior's mass is not typical after all.
    near = best[:count] >= min(best.max() - 5 - gradients.shape[2], np.median(best[:count]))
    central, in_tails = pilot.references
    shortfalls = [shortfall(values[None, count + k], in_tails[None, k]) for k in range(len(in_tails))]
    return _Noise(
        variance=variances[:count][near].mean(),
        tail_variance=variances[count:].max(initial=0),
        score_variance=min(gradients[:count][near].var(axis=1, ddof=1).sum(axis=1).mean(), -FLOOR),
        misses_mass=central.size > 0 and shortfall(values[: central.size], central) > _MISSED,
        tail_shortfall=max([0.0, *shortfalls]),
    )


def _work(estimator: "Particle", iteration_cost: IterationCost, particles: Any, v: float, s: float) -> Any:
    """Return the work at these N, if the log-likelihood has the variance v / N and the score s / N."""
    return iteration_cost(estimator.cost_at(particles), s / particles) * inefficiency(CAUTION * v / particles)


def _best_size(
    tried: "Particle", noise: _Noise, counts: Array, fewest: int, iteration_cost: IterationCost
) -> tuple[float, "Particle"]:
    """Return the work and the estimator at the best of `counts`, from the noise that `tried` showed."""
    n = tried.particles
    v, s = n * noise.variance, n * noise.score_variance
    works = _work(tried, iteration_cost, counts, max(v, n * noise.misses_mass), s)
    central = counts[works.argmin() if CAUTION * v / counts[-1] < _OVERFLOWING else -1]
    allowed = _TAIL_VARIANCE if _has_one_mode(tried.problem) else _TAIL_VARIANCE_UNPROVED
    for_tails = min(n * noise.tail_variance / allowed, _TAIL_FACTOR * max(central, _fewest(tried)))
    k = min(int(np.searchsorted(counts, max(central, for_tails, n / _STRIDE, fewest))), len(counts) - 1)
    best = int(counts[k])
    # A filter that loses a mode of the states in a tail keeps the chains out of it, and looks steady.
    penalty = _MISSED_WORK if noise.misses_mass else min(np.exp(noise.tail_shortfall), _MISSED_WORK)
    return works[k] * penalty, replace(tried, particles=best, variance=v / best, score_variance=s / best)


def sized(
    estimator: "Particle", pilot: Pilot, iteration_cost: IterationCost, to_beat: float = inf
) -> tuple[float, "Particle"]:
    """Return the least work, and the estimator with the N that gives it, trying its present N first.

    The work is infinite if it would pass `to_beat` even without noise.
    """
    problem, given, fewest = estimator.problem, pilot.request.particles, _fewest(estimator)
    counts, result = np.array([given]) if given else counts_for_chains(problem), (inf, estimator)

    def wanted(particles: int) -> int:
        nonlocal fewest, result
        if not _work(estimator, iteration_cost, particles, 0, 0) < to_beat:
            result = inf, estimator
            return 0
        noise = _noise(tried := replace(estimator, particles=particles), pilot)
        fewest = _STRIDE * particles if noise.misses_mass else fewest
        result = _best_size(tried, noise, counts, fewest, iteration_cost)
        return result[1].particles

    usual = WIDTH * (1 if problem.trace.is_deterministic else 2 if estimator.guide else 8)
    grown(given or estimator.particles or max(fewest, usual), wanted, int(counts[-1]))
    return result


def cheapest(
    estimator: "Particle",
    pilot: Pilot,
    iteration_cost: IterationCost,
    to_beat: float = inf,
    sizes: dict[int, int] | None = None,
) -> tuple[float, "Particle"]:
    """Size the filter under each proposal that the request allows, and return the best with its work.

    `sizes` keeps each proposal's N from one call to the next, as the place to start from.
    """
    request, sizes = pilot.request, {} if sizes is None else sizes
    options = [] if request.proposal == "bootstrap" else estimator.guided()
    if not (options and request.proposal):
        options.append(replace(estimator, guide=None))
    if request.particles and len(options) == 1:
        return options[0].cost, options[0]
    least, best = to_beat, None
    for k, option in enumerate(options):
        work, found = sized(replace(option, particles=sizes.get(k, 0)), pilot, iteration_cost, least)
        sizes[k] = found.particles
        if work < least or best is None:
            least, best = min(least, work), found
    assert best is not None
    return least, best


def _one_run(cost: Any, score_variance: Any) -> Any:
    return cost


def _explore(estimator: "Particle", pilot: Pilot, patient: bool) -> "Particle":
    """Fit the pilot's mixture, and return the filter that did so.

    Where a run is dear, the approximation makes a first fit, and the filter takes the variance of about 1 at
    which importance sampling gains most for its cost.
    """
    if dear := estimator.cost * estimator.problem.series.steps > _DEAR and not pilot.request.particles:
        if approximated := estimator.approximated():
            pilot.explore(value_only(approximated.build(pilot.random).log_posterior()), _FIRST_ROUNDS)
        wanted = padded(int(CAUTION * estimator.variance * estimator.particles), BROAD)
        estimator = replace(
            estimator, particles=min(max(wanted, _fewest(estimator), BROAD), estimator.particles)
        )
    estimator.explore(pilot, patient and not dear)
    return estimator


def _modes_and_tails(pilot: Pilot) -> Array:
    return np.concatenate([pilot.mode_parameters(), pilot.problem.constrained(pilot.tails)])


def _with_sides(estimator: "Particle", pilot: Pilot) -> "Particle":
    """A bootstrap filter needs no second one, and is spared the search for the parameters' modes."""
    if not estimator.guide:
        return estimator
    thetas = np.concatenate([_modes_and_tails(pilot), pilot.problem.constrained(pilot.typical)])
    return estimator.with_sides(thetas, pilot.seed)


def tuned(estimator: "Particle", pilot: Pilot) -> "Particle":
    """Size the filter near the modes, explore the posterior with it, and size it again across that."""
    problem, request, sizes = estimator.problem, pilot.request, dict[int, int]()
    approximates = request.proposal != "bootstrap" or request.score == "laplace"
    if approximates and not request.proposal:
        approximates = guide_may_pay(problem, pilot.mode_parameters()[0])
    estimator = replace(estimator, particles=request.particles or 0)
    estimator = estimator.anchored(pilot.mode_parameters()) if approximates else estimator
    estimator = cheapest(estimator, pilot, _one_run, sizes=sizes)[1]
    thorough = not problem.structure.suits_laplace
    if request.particles and not request.jumps:  # nothing needs the posterior's shape
        return _with_sides(estimator, pilot)
    for _ in range(_EXPLORATIONS):
        before = estimator
        explorer = _explore(estimator, pilot, request.jumps and thorough and estimator.variance < _TOO_NOISY)
        if (estimator := _with_sides(estimator, pilot)).sides is not before.sides:
            continue  # the posterior that was explored lacked a mode of the states
        typical, tails = (pilot.typical, pilot.tails) if thorough else (pilot.typical[:1], pilot.tails[:0])
        pilot.references = (
            reference_estimates(problem, typical, pilot.random, thorough),
            reference_estimates(problem, tails, generator(pilot.seed, 0, 7), thorough),
        )
        if approximates and thorough:  # the states may have another mode in a tail of the parameters
            estimator = estimator.anchored(_modes_and_tails(pilot))
        estimator = cheapest(estimator, pilot, _one_run, sizes=sizes)[1]
        estimator = estimator if before.guide else _with_sides(estimator, pilot)
        pilot.noise = estimator.variance * max(1.0, estimator.particles / explorer.particles)
        # The general guide's few particles are no sign of a rough exploration.
        enough = isinstance(before.guide, GeneralGuide) and not estimator.guide
        if (enough or estimator.particles < 4 * before.particles) and estimator.sides is before.sides:
            break
    if estimator.guide or has_gaussian_guide(problem.program):
        return estimator
    return replace(estimator, anchor=None)  # without a guide, the general approximation is of no further use
