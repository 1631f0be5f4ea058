"""Jumps: independent proposals from a mixture that was fitted beforehand, judged by the real target.

They cross between modes in the right shares, and reach what local moves or a surrogate would starve. Mixed
with local moves, a poor fit costs speed only.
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
    shares: Vector
    centres: Matrix
    roots: Cube
    inverses: Cube
    log_heights: Vector
    freedom: int
    warp: Matrix
    noise: Vector


def _record(mixture: Mixture) -> _Mixture:
    names = ("shares", "centres", "roots", "inverses", "log_heights")
    arrays = {name: np.ascontiguousarray(getattr(mixture, name)) for name in names}
    arrays["warp"] = zeros(2, mixture.size) if mixture.warp is None else mixture.warp
    return _Mixture(**arrays, freedom=mixture.freedom, noise=zeros(padded(mixture.size)))


@helper
def _log_density(m: _Mixture, position: Vector) -> float:
    size, result, straight, stretch = m.centres.shape[1], -inf, m.noise, 0.0
    for i in range(size):
        straight[i], x = position[i], m.warp[1, i] * (position[i] - m.warp[0, i])
        if m.warp[1, i]:
            straight[i] = m.warp[0, i] + copysign(log(abs(x) + sqrt(1 + x * x)), x) / m.warp[1, i]
            stretch += log1p(x * x) / 2
    for k in range(m.shares.size):
        distance = 0.0
        for i in range(size):
            z = 0.0
            for j in range(i + 1):
                z += m.inverses[k, i, j] * (straight[j] - m.centres[k, j])
            distance += z * z
        term = m.log_heights[k] - (m.freedom + size) / 2 * log1p(distance / m.freedom)
        result = max(term, result) + softplus(-abs(term - result))
    return result - stretch


@helper
def _draw(m: _Mixture, random: Words, position: Vector) -> None:
    k, left, chi_square = 0, uniform(random) - m.shares[0], 0.0
    while left > 0 and k + 1 < m.shares.size:
        k += 1
        left -= m.shares[k]
    for _ in range(m.freedom // 2):
        chi_square -= 2 * log(uniform(random))
    fill_normal(random, m.noise)
    for i in range(m.centres.shape[1]):
        offset = 0.0
        for j in range(i + 1):
            offset += m.roots[k, i, j] * m.noise[j]
        position[i] = m.centres[k, i] + offset * sqrt(m.freedom / chi_square)
        if m.warp[1, i]:
            grown = exp(m.warp[1, i] * (position[i] - m.warp[0, i]))
            position[i] = m.warp[0, i] + (grown - 1 / grown) / 2 / m.warp[1, i]


class _Jumping(Record):
    chain: Chain
    local: Task
    target: Target
    surrogate: Target  # the target itself, if there is none
    corrected: int
    mixture: _Mixture
    share: float
    repeats: int


@helper
def _jump(s: _Jumping) -> None:
    chain, current, point, rough = s.chain, s.chain.current, s.target.point, s.surrogate.point
    _draw(s.mixture, chain.random, point.position)
    evaluate(chain, s.target)
    before = current.log_density + current.excess - _log_density(s.mixture, current.position)
    chain.acceptance = chance(point.log_density - _log_density(s.mixture, point.position) - before)
    chain.correction, chain.moved, chain.diverging = 1.0, uniform(chain.random) < chain.acceptance, 0
    if chain.moved:
        copy_point(point, current)
    if chain.moved and s.corrected:
        copy(point.position, rough.position)
        run(s.surrogate.evaluate)
        copy(rough.gradient, current.gradient)
        current.log_density, current.excess = rough.log_density, point.log_density - rough.log_density


@Routine
def _transition(s: _Jumping) -> int:
    chain, moved, diverging = s.chain, 0, 0
    for _ in range(s.repeats):
        chain.jumped = uniform(chain.random) < s.share
        if chain.jumped:
            _jump(s)
        else:
            run(s.local)
        moved, diverging = moved | chain.moved, diverging | chain.diverging
    chain.moved, chain.diverging = moved, diverging
    return DONE


def jumping(
    chain: Chain,
    local: Task,
    target: Target,
    surrogate: Target | None,
    mixture: Mixture,
    share: float,
    repeats: int,
) -> Task:
    """`repeats` moves, each a jump with the chance `share`, and else the transition `local`."""
    rough = {"surrogate": surrogate or target, "corrected": surrogate is not None}
    moves = {"local": local, "mixture": _record(mixture), "share": share, "repeats": repeats}
    return _transition(_Jumping(chain=chain, target=target, **rough, **moves))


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
    """Where the surrogate fails, the mixture stands in, so that no point is out of a chain's reach."""
    task = _evaluate_completed(_Completed(surrogate=surrogate, mixture=_record(mixture), level=level))
    return Target(point=surrogate.point, evaluate=task)
