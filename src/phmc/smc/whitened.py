"""For long series: the states in place of particles, as standard normal numbers that a chain carries along.

The Laplace approximation maps those numbers u to a state path. The target is then the joint posterior of the
parameters and u: the approximate likelihood, times the weight w of that one path, times the normal density of
u. Parameters move at fixed u. Over a posterior of width 1 / sqrt(T), the noise in log w changes by an amount
that does not grow with T, where a particle filter would need N to grow with it (Osmundsen, Kleppe and
Liesenfeld).

u is renewed by Hamiltonian steps that turn the normal part exactly, and so feel only the small log w.
"""

from math import inf, pi

from phmc.compiler import signal_kernels
from phmc.compiler.frames import Signals
from phmc.compiler.likelihood import Likelihood
from phmc.compiler.program import Program
from phmc.laplace.newton import move_along, sum_of
from phmc.laplace.vector.approximation import VectorApproximation
from phmc.laplace.vector.matrices import assign, clear
from phmc.laplace.vector.newton import Newton, add_mode, deviate
from phmc.laplace.vector.passes import Path
from phmc.native.lanes import WIDTH, cos, exp, load, sin, spread, sqrt, store, total
from phmc.native.random import fill_normal, uniform
from phmc.native.records import Matrix, Record, Vector, Words, zeros
from phmc.native.tasks import DONE, Routine, Task, copy, dot, helper, run


class Whitened(Record):
    newton: Newton
    fill_tables: Task
    approximate: Task
    theta: Vector  # at which the approximation stands
    normals: Vector  # u
    gap: Path  # of its path from the mode
    signals: Signals  # at its path
    expand: Task
    log_likelihood: Vector
    path: Matrix
    random: Words
    renewing: int  # whether the next evaluation first renews u
    steps: int
    trial: Vector
    momentum: Vector
    acceptance: float


@helper
def _log_weight(s: Whitened, normals: Vector) -> float:
    """Leaves the gradient of log w in the signals in `signals.pull`."""
    newton, p, here, there = s.newton, s.newton.passes, s.signals, s.newton.passes.signals
    deviate(newton, normals, s.gap)
    gaps, expansion = s.gap.signal, spread(0.0)
    move_along(gaps, newton.step.signal, 1.0, gaps)
    move_along(there.signal, gaps, 1.0, here.signal)
    run(s.expand)
    for t in range(0, gaps.shape[1], WIDTH):
        for a in range(gaps.shape[0]):
            expansion += load(there.pull, a, t) * load(gaps, a, t)
            store(load(here.pull, a, t) - load(there.pull, a, t), here.pull, a, t)
        for pair in range(p.left.size):
            bend = load(there.curvature, pair, t) * load(gaps, p.right[pair], t)
            expansion -= bend * load(gaps, p.left[pair], t) / 2
            store(load(here.pull, p.left[pair], t) + bend, here.pull, p.left[pair], t)
    result = sum_of(here.value[0]) - sum_of(there.value[0]) - total(expansion)
    return result if result < inf else -inf


@helper
def _kick(s: Whitened, length: float) -> None:
    p = s.newton.passes
    p.pull = s.signals.pull
    clear(p.noise_pull)
    clear(p.mean)
    run(s.newton.backward)
    for n in range(0, s.momentum.size, WIDTH):
        store(load(s.momentum, n) + length * load(p.mean, n) / sqrt(load(p.variance, n)), s.momentum, n)


@helper
def _renew(s: Whitened, log_weight: float) -> float:
    u, v, angle = s.trial, s.momentum, (0.7 + 0.3 * uniform(s.random)) * pi / 2 / s.steps
    assign(s.normals, 1.0, u)
    fill_normal(s.random, v)
    before, after = log_weight - (dot(u, u) + dot(v, v)) / 2, log_weight
    for step in range(s.steps):
        _kick(s, angle if step else angle / 2)
        for n in range(0, u.size, WIDTH):
            x, y = load(u, n), load(v, n)
            store(cos(angle) * x + sin(angle) * y, u, n)
            store(cos(angle) * y - sin(angle) * x, v, n)
        after = _log_weight(s, u)
    _kick(s, angle / 2)
    gain = after - (dot(u, u) + dot(v, v)) / 2 - before
    s.acceptance = 1.0 if gain >= 0 else exp(gain) if gain < 0 else 0.0
    if uniform(s.random) < s.acceptance:
        assign(u, 1.0, s.normals)
        return after
    return _log_weight(s, s.normals)


@Routine
def _evaluate(s: Whitened) -> int:
    newton, theta, moved = s.newton, s.signals.tables.theta, False
    for k in range(theta.size):
        moved |= theta[k] != s.theta[k]
    if moved:
        copy(theta, s.theta)
        run(s.fill_tables)
        run(s.approximate)
    s.log_likelihood[0], renewing, s.renewing = -inf, s.renewing, 0
    if newton.log_likelihood > -inf:
        log_weight = _log_weight(s, s.normals)
        s.log_likelihood[0] = newton.log_likelihood + (_renew(s, log_weight) if renewing else log_weight)
        add_mode(newton, s.gap, s.path)
    return DONE


@Routine
def _ask_for_renewal(s: Whitened) -> int:
    s.renewing = 1
    return DONE


class WhitenedStates:
    """`likelihood` is a fixed function of the parameters, but for an evaluation that follows `renew()`."""

    def __init__(
        self, program: Program, approximation: VectorApproximation, steps: int, random: Words, path: bool
    ) -> None:
        tables, gap = approximation.tables, approximation.new_path()
        signals = approximation.new_signals(approximation.new_path().signal, gap.signal)
        self.record = record = Whitened(
            newton=approximation.newton,
            fill_tables=approximation.fill_tables,
            approximate=approximation.task,
            theta=tables.theta.copy(),
            gap=gap,
            signals=signals,
            expand=program.task(signal_kernels.expand, signals),
            log_likelihood=zeros(1),
            path=zeros(program.trace.dimension, tables.steps if path else 1),
            random=random,
            steps=steps,
            **{name: zeros(gap.noise.size) for name in ("normals", "trial", "momentum")},
        )
        self.renew, self.normals = _ask_for_renewal(record), record.normals
        self.likelihood = Likelihood(
            evaluate=_evaluate(record),
            tables=tables,
            log_likelihood=record.log_likelihood,
            path=record.path,
            filter_runs=1,
        )
