"""For long series, the chain carries the states as standard normal numbers u, and runs no particle filter.

The Laplace approximation maps u to a state path, and the chain targets the joint posterior

    prior(theta) * the Laplace likelihood(theta) * w(theta, u) * N(u; 0, I),

where the importance weight w is the observations' density at that path over its second-order expansion. This
is the transport map of Osmundsen, Kleppe and Liesenfeld (2021). The parameters move at a fixed u. Over a
posterior of width 1 / sqrt(T), the noise in log w changes by an amount that does not grow with T, whereas a
particle filter would need N to grow with T.

u is renewed by split Hamiltonian Monte Carlo (Shahbaba, Lan, Johnson and Neal, 2014). The normal part of the
dynamics is an exact rotation, so only the small log w is integrated numerically.
"""

from math import inf, pi

from phmc.compiler import signal_kernels
from phmc.compiler.frames import Signals
from phmc.compiler.likelihood import Likelihood
from phmc.compiler.program import Program
from phmc.laplace.rows import assign, clear, move_along, sum_of
from phmc.laplace.vector.approximation import VectorApproximation
from phmc.laplace.vector.newton import VectorNewton, add_mode, draw_deviation
from phmc.laplace.vector.passes import Path
from phmc.native.lanes import WIDTH, cos, exp, load, sin, spread, sqrt, store, total
from phmc.native.random import fill_normal, uniform
from phmc.native.records import Matrix, Record, Vector, Words, zeros
from phmc.native.tasks import DONE, Routine, Task, copy, dot, helper, run


class _Whitened(Record):
    newton: VectorNewton
    fill_tables: Task
    approximate: Task
    theta: Vector  # the parameters at which the approximation was last computed
    normals: Vector  # u
    gap: Path  # the distance from the mode of the path that u gives
    signals: Signals  # the observations' expansion at that path
    expand: Task
    log_likelihood: Vector
    path: Matrix
    random: Words
    renewing: int  # whether the next evaluation first renews u
    steps: int  # the leapfrog steps in one renewal
    trial: Vector
    momentum: Vector
    acceptance: float  # the acceptance probability of the last renewal


@helper
def _log_weight(s: _Whitened, normals: Vector) -> float:
    """Return log w, and leave its gradient in the signals in `signals.gradient`."""
    newton, model, drawn, centre = s.newton, s.newton.passes.model, s.signals, s.newton.passes.signals
    draw_deviation(newton, normals, s.gap)
    gaps, expansion = s.gap.signal, spread(0.0)
    move_along(gaps, newton.step.signal, 1.0, gaps)
    move_along(centre.signal, gaps, 1.0, drawn.signal)
    run(s.expand)
    for t in range(0, gaps.shape[1], WIDTH):
        for a in range(gaps.shape[0]):
            expansion += load(centre.gradient, a, t) * load(gaps, a, t)
            store(load(drawn.gradient, a, t) - load(centre.gradient, a, t), drawn.gradient, a, t)
        for pair in range(model.left.size):
            a, b = model.left[pair], model.right[pair]
            change = load(centre.curvature, pair, t) * load(gaps, b, t)
            expansion -= change * load(gaps, a, t) / 2
            store(load(drawn.gradient, a, t) + change, drawn.gradient, a, t)
    result = sum_of(drawn.value[0]) - sum_of(centre.value[0]) - total(expansion)
    return result if result < inf else -inf


@helper
def _kick(s: _Whitened, length: float) -> None:
    """Add `length` times the gradient of log w in u to the momentum."""
    p = s.newton.passes
    p.gradient = s.signals.gradient
    clear(p.noise_gradient)
    clear(p.mean)
    run(s.newton.backward)
    for n in range(0, s.momentum.size, WIDTH):
        store(load(s.momentum, n) + length * load(p.mean, n) / sqrt(load(p.variance, n)), s.momentum, n)


@helper
def _renew(s: _Whitened, log_weight: float) -> float:
    """Make one Hamiltonian move of u, through 0.7 to 1 of a quarter turn, and return the new log w."""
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
    log_ratio = after - (dot(u, u) + dot(v, v)) / 2 - before
    s.acceptance = 1.0 if log_ratio >= 0 else exp(log_ratio) if log_ratio < 0 else 0.0
    if uniform(s.random) < s.acceptance:
        assign(u, 1.0, s.normals)
        return after
    return _log_weight(s, s.normals)


@Routine
def _evaluate(s: _Whitened) -> int:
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
def _ask_for_renewal(s: _Whitened) -> int:
    s.renewing = 1
    return DONE


class WhitenedStates:
    """`likelihood` is a fixed function of the parameters, except that after `renew()` it first moves u."""

    def __init__(
        self, program: Program, approximation: VectorApproximation, steps: int, random: Words, path: bool
    ) -> None:
        tables, gap = approximation.tables, approximation.new_path()
        signals = approximation.new_signals(approximation.new_path().signal, gap.signal)
        self.record = record = _Whitened(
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
