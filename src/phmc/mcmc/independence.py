"""Independence Metropolis-Hastings, mixed with a local move.

A point x' is drawn from a fixed mixture q, whatever the current point x, and is accepted with the probability

    min(1, [p(x') / q(x')] / [p(x) / q(x)])

(Tierney 1994, section 2.3). Such proposals cross between modes in the right proportions, and reach tails that
local moves seldom enter. A mixture that fits poorly costs speed only. The samplers' setting `jumps` asks for
them.
"""

from math import copysign, inf

import numpy as np

from phmc.mcmc.chain import Chain, Target, chance, copy_point, evaluate
from phmc.mcmc.mixture import Mixture
from phmc.native.lanes import exp, log, log1p, padded, softplus, sqrt
from phmc.native.random import fill_normal, uniform
from phmc.native.records import Cube, Matrix, Record, Vector, Words, zeros
from phmc.native.tasks import DONE, Routine, Task, copy, helper, run


class _Mixture(Record):
    weights: Vector
    centres: Matrix
    factors: Cube
    inverses: Cube
    log_peaks: Vector
    df: int
    warp: Matrix
    noise: Vector


def _record(mixture: Mixture) -> _Mixture:
    names = ("weights", "centres", "factors", "inverses", "log_peaks")
    arrays = {name: np.ascontiguousarray(getattr(mixture, name)) for name in names}
    arrays["warp"] = zeros(2, mixture.size) if mixture.warp is None else mixture.warp
    return _Mixture(**arrays, df=mixture.df, noise=zeros(padded(mixture.size)))


@helper
def _log_density(m: _Mixture, position: Vector) -> float:
    size, result, warped, log_jacobian = m.centres.shape[1], -inf, m.noise, 0.0
    for i in range(size):
        warped[i], x = position[i], m.warp[1, i] * (position[i] - m.warp[0, i])
        if m.warp[1, i]:
            warped[i] = m.warp[0, i] + copysign(log(abs(x) + sqrt(1 + x * x)), x) / m.warp[1, i]
            log_jacobian += log1p(x * x) / 2
    for k in range(m.weights.size):
        distance = 0.0
        for i in range(size):
            z = 0.0
            for j in range(i + 1):
                z += m.inverses[k, i, j] * (warped[j] - m.centres[k, j])
            distance += z * z
        term = m.log_peaks[k] - (m.df + size) / 2 * log1p(distance / m.df)
        result = max(term, result) + softplus(-abs(term - result))
    return result - log_jacobian


@helper
def _draw(m: _Mixture, random: Words, position: Vector) -> None:
    k, left, chi_square = 0, uniform(random) - m.weights[0], 0.0
    while left > 0 and k + 1 < m.weights.size:
        k += 1
        left -= m.weights[k]
    for _ in range(m.df // 2):
        chi_square -= 2 * log(uniform(random))
    fill_normal(random, m.noise)
    for i in range(m.centres.shape[1]):
        offset = 0.0
        for j in range(i + 1):
            offset += m.factors[k, i, j] * m.noise[j]
        position[i] = m.centres[k, i] + offset * sqrt(m.df / chi_square)
        if m.warp[1, i]:
            grown = exp(m.warp[1, i] * (position[i] - m.warp[0, i]))
            position[i] = m.warp[0, i] + (grown - 1 / grown) / 2 / m.warp[1, i]


class _Mixed(Record):
    chain: Chain
    local: Task
    target: Target
    surrogate: Target  # the target itself, if there is none
    corrected: int
    mixture: _Mixture
    probability: float
    repeats: int


@helper
def _propose_independently(s: _Mixed) -> None:
    chain, current, point, approximate = s.chain, s.chain.current, s.target.point, s.surrogate.point
    _draw(s.mixture, chain.random, point.position)
    evaluate(chain, s.target)
    before = current.log_density + current.excess - _log_density(s.mixture, current.position)
    chain.acceptance = chance(point.log_density - _log_density(s.mixture, point.position) - before)
    chain.correction, chain.moved, chain.diverging = 1.0, uniform(chain.random) < chain.acceptance, 0
    if chain.moved:
        point.kinetic = current.kinetic  # the momentum stays as it was
        copy_point(point, current)
    if chain.moved and s.corrected:
        copy(point.position, approximate.position)
        run(s.surrogate.evaluate)
        copy(approximate.gradient, current.gradient)
        current.log_density, current.excess = (
            approximate.log_density,
            point.log_density - approximate.log_density,
        )


@Routine
def _transition(s: _Mixed) -> int:
    chain, moved, diverging = s.chain, 0, 0
    for _ in range(s.repeats):
        chain.jumped = uniform(chain.random) < s.probability
        if chain.jumped:
            _propose_independently(s)
        else:
            run(s.local)
        moved, diverging = moved | chain.moved, diverging | chain.diverging
    chain.moved, chain.diverging = moved, diverging
    return DONE


def with_independent_proposals(
    chain: Chain,
    local: Task,
    target: Target,
    surrogate: Target | None,
    mixture: Mixture,
    probability: float,
    repeats: int,
) -> Task:
    """Return a transition of `repeats` moves: independent proposals with `probability`, else `local`."""
    approximate = {"surrogate": surrogate or target, "corrected": surrogate is not None}
    moves = {"local": local, "mixture": _record(mixture), "probability": probability, "repeats": repeats}
    return _transition(_Mixed(chain=chain, target=target, **approximate, **moves))


class _Completed(Record):
    surrogate: Target
    mixture: _Mixture
    level: float


@Routine
def _evaluate_completed(s: _Completed) -> int:
    run(s.surrogate.evaluate)
    point = s.surrogate.point
    if not point.log_density > -inf:
        point.log_density = s.level + _log_density(s.mixture, point.position)
    return DONE


def completed(surrogate: Target, mixture: Mixture, level: float) -> Target:
    """Return the surrogate, with the mixture's log-density plus `level` wherever the surrogate fails.

    Every point then stays within the chain's reach.
    """
    task = _evaluate_completed(_Completed(surrogate=surrogate, mixture=_record(mixture), level=level))
    return Target(point=surrogate.point, evaluate=task)
