"""The forward algorithm for a state with K values (Baum, Petrie, Soules and Weiss 1970), in time O(T K²).

With the transition probabilities f_t(i, j) and the observation's density g_t(j),

    alpha_t(j) = g_t(j) sum_i alpha_{t-1}(i) f_t(i, j),    p(y) = sum_j alpha_T(j).

The terms of that inner sum are in proportion to the backward kernel P(x_{t-1} = i | x_t = j, y_1..t-1).
Drawing from it gives a path of the states (Chib 1996). Averaging over it gives the smoothed probabilities,
under which the gradient of the joint log-density averages to the score, by Fisher's identity.

Each alpha_t is scaled to add up to 1, and is also kept as a factor times the exponential of an exponent, a
form that cannot underflow. A sum that comes out tiny is taken again from that form, since a value that is all
but ruled out may be the only one that fits later data.

The K values stand in the place of particles, so the model's kernels are those of the particle filter.
"""

from math import inf

import numpy as np
from numpy.typing import NDArray

from phmc.compiler import parameter_kernels, particle_kernels
from phmc.compiler.frames import Frame, new_frame
from phmc.compiler.likelihood import Likelihood
from phmc.compiler.program import Program
from phmc.expressions import expression as ex
from phmc.language.finite import FiniteStates
from phmc.language.series import Series
from phmc.laplace.rows import add, add_log_weights, assign, clear, clear_rows, exponentiate, sum_of
from phmc.native.lanes import WIDTH, exp, load, log, padded, spread, store, total
from phmc.native.random import uniform
from phmc.native.records import Cube, Matrix, Record, Vector, Words, zeros
from phmc.native.tasks import DONE, NOTHING, Routine, Task, dot, helper, inline, run
from phmc.native.threads import Stop
from phmc.smc.history import FilterHistory, new_history
from phmc.smc.resampling import pick

# A term that underflows is below 1e-307, and scaling divides it by at least this. So it stays far too small
# to change a sum that is above this.
_TINY = 1e-100


class Recursion(Record):
    """A row has a place for each value. The matrices of the transition have a row for each value moved to."""

    frame: Frame
    stop: Stop
    count: int  # K
    varies: int  # whether the transition probabilities change with time
    scored: int
    values: Matrix  # a row for each component
    singles: Cube  # each value, repeated across a vector
    padding: Vector  # 0 in the K places, and -inf after them
    first: Vector  # likewise for the initial law's support
    allowed: Matrix  # and for the transition's
    log_moves: Matrix  # log f at the step in hand
    moves: Matrix
    alpha: Matrix  # a row for each step
    factors: Matrix  # alpha = factors * exp(exponents)
    exponents: Matrix
    masses: Vector  # p(y_t | the data before t) = masses * exp(tops)
    tops: Vector
    sums: Vector  # P(x_t | the data before t) = sums * exp(shifts), at the step in hand
    shifts: Vector
    terms: Vector  # those of one inner sum
    smoothed: Vector
    earlier: Vector  # the smoothed probabilities of the step before
    visits: Matrix  # the expected number of each move, if its probability is the same at all steps
    log_likelihood: Vector
    path: Matrix
    fill_tables: Task
    initial: Task
    observe: Task
    features: Task
    density: Task
    state_gradient: Task
    pair_gradient: Task
    chain_rule: Task


@helper
def _fill_moves(s: Recursion, t: int, start: int, stop: int) -> None:
    """Compute f_t(i, j) for start <= j < stop. An invalid law gives 0, as it does a particle."""
    s.frame.t = t
    run(s.features)
    for j in range(start, stop):
        s.frame.state = s.singles[j]
        run(s.density)
        add_log_weights(s.allowed[j], s.frame.out, s.log_moves[j])
        exponentiate(s.log_moves[j], 0.0, s.moves[j])


@helper
def _terms_from_logs(s: Recursion, t: int, j: int) -> tuple[float, float]:
    """Fill `terms` on a scale of their own. Return their sum, and the log of that scale."""
    for i in range(0, s.terms.size, WIDTH):
        store(log(load(s.factors, t - 1, i)) + load(s.exponents, t - 1, i), s.terms, i)
    top = add_log_weights(s.terms, s.log_moves[j], s.terms)
    return (exponentiate(s.terms, top, s.terms)[0] if top > -inf else 0.0), top


@inline
def _backward_kernel(s: Recursion, t: int, j: int) -> float:
    """Set `terms` in proportion to P(x_{t-1} | x_t = j, the data before t), and return their sum."""
    for i in range(0, s.terms.size, WIDTH):
        store(load(s.alpha, t - 1, i) * load(s.moves, j, i), s.terms, i)
    mass = sum_of(s.terms)
    return mass if mass > _TINY else _terms_from_logs(s, t, j)[0]


@inline
def _predict(s: Recursion, t: int) -> None:
    """Find `sums` and `shifts`, which give the probabilities of x_t given the data before t."""
    sums, shifts = s.sums, s.shifts
    if t == 0:
        s.frame.t, s.frame.state = 0, s.values
        run(s.initial)
        add_log_weights(s.first, s.frame.out, shifts)
        for j in range(s.count):
            sums[j] = 1.0
        return
    if s.varies or t == 1:
        _fill_moves(s, t, 0, s.count)
    assign(s.padding, 1.0, shifts)
    for j in range(s.count):
        sums[j] = dot(s.alpha[t - 1], s.moves[j])
        if sums[j] <= _TINY:
            sums[j], shifts[j] = _terms_from_logs(s, t, j)


@inline
def _update(s: Recursion, t: int) -> bool:
    """Find alpha_t from the prediction. Return False if no value fits the observation."""
    alpha, exponents = s.alpha[t], s.exponents[t]
    s.frame.t, s.frame.state = t, s.values
    run(s.observe)
    s.tops[t] = top = add_log_weights(s.shifts, s.frame.out, exponents)
    exponentiate(exponents, top, alpha)
    s.masses[t] = mass = dot(s.sums, alpha)
    for j in range(0, alpha.size, WIDTH):
        factor = load(s.sums, j) * (1 / mass)
        store(factor, s.factors, t, j)
        store(factor * load(alpha, j), alpha, j)
    return top > -inf


@inline
def _draw_value(s: Recursion, weights: Vector, mass: float, out: Matrix, t: int) -> int:
    j = pick(weights, s.count, mass, uniform(s.frame.random))
    for k in range(out.shape[0]):
        out[k, t] = s.values[k, j]
    return j


@helper
def _draw_path(s: Recursion) -> None:
    j = _draw_value(s, s.alpha[-1], 1.0, s.path, -1)
    for t in range(s.path.shape[1] - 1, 0, -1):
        if s.varies:
            _fill_moves(s, t, j, j + 1)
        j = _draw_value(s, s.terms, _backward_kernel(s, t, j), s.path, t - 1)


@helper
def _add_score(s: Recursion) -> None:
    frame, smoothed, earlier = s.frame, s.smoothed, s.earlier
    assign(s.alpha[-1], 1.0, smoothed)
    for t in range(s.alpha.shape[0] - 1, -1, -1):
        frame.t, frame.state, frame.weight = t, s.values, smoothed
        run(s.state_gradient)
        if t == 0 or s.stop.requested:
            break
        if s.varies:
            _fill_moves(s, t, 0, s.count)
        clear(earlier)
        for j in range(s.count):
            if smoothed[j] > 0:
                assign(s.terms, smoothed[j] / _backward_kernel(s, t, j), s.terms)
                add(s.terms, 1.0, earlier)
                if s.varies:
                    frame.state, frame.weight = s.singles[j], s.terms
                    run(s.pair_gradient)
                else:
                    add(s.terms, 1.0, s.visits[j])
        smoothed, earlier = earlier, smoothed
    for j in range(0 if s.varies else s.count):
        frame.state, frame.weight = s.singles[j], s.visits[j]
        run(s.pair_gradient)
    clear_rows(s.visits)
    run(s.chain_rule)


@Routine
def _evaluate(s: Recursion) -> int:
    run(s.fill_tables)
    s.log_likelihood[0] = -inf
    for t in range(s.alpha.shape[0]):
        _predict(s, t)
        if not _update(s, t) or s.stop.requested:
            return DONE
    logs = spread(0.0)
    for t in range(0, s.tops.size, WIDTH):
        logs += load(s.tops, t) + log(load(s.masses, t))
    s.log_likelihood[0] = total(logs)
    _draw_path(s)
    if s.scored:
        _add_score(s)
    return DONE


class _Recorder(Record):
    recursion: Recursion
    history: FilterHistory


@Routine
def _record(record: _Recorder) -> int:
    """Run the recursion, and note each step's log-density and its draws."""
    s, history = record.recursion, record.history
    run(s.fill_tables)
    for t in range(s.alpha.shape[0]):
        _predict(s, t)
        if not _update(s, t):
            history.log_density[t] = -inf
            break
        history.log_density[t] = s.tops[t] + log(s.masses[t])
        _draw_value(s, s.alpha[t], 1.0, history.filtered, t)
        for j in range(0, s.terms.size, WIDTH):
            store(load(s.sums, j) * exp(load(s.shifts, j)), s.terms, j)
        _draw_value(s, s.terms, sum_of(s.terms), history.predicted, t)
    return DONE


def varies_with_time(program: Program) -> bool:
    """Return whether the transition probabilities read the data, and so must be computed at each step."""
    return bool(program.transition.log_density[0].varies & ex.DATA)


def _log_indicator(support: NDArray[np.bool_]) -> NDArray[np.float64]:
    rows = zeros(*support.shape[:-1], padded(support.shape[-1]))
    rows[:] = -inf
    rows[..., : support.shape[-1]][support] = 0
    return rows


def new_recursion(
    program: Program,
    series: Series,
    finite: FiniteStates,
    random: Words,
    *,
    scored: bool = False,
    path: bool = False,
    stop: Stop | None = None,
) -> Recursion:
    """Allocate the recursion's memory. Without `path`, only the last state is drawn."""
    (count, dimension), steps, tables = finite.values.shape, series.steps, program.tables(series)
    frame = new_frame(tables, random, dimension, width := padded(count))
    frame.features = zeros(particle_kernels.feature_count(program), width)
    frame.source[:] = finite.values[np.minimum(np.arange(width), count - 1)].T
    singles = zeros(count, dimension, WIDTH)
    singles[:] = finite.values[:, :, None]
    return Recursion(
        frame=frame,
        stop=stop or Stop(),
        count=count,
        varies=varies_with_time(program),
        scored=scored,
        values=frame.source,
        singles=singles,
        padding=_log_indicator(np.ones(count, bool)),
        first=_log_indicator(finite.first),
        allowed=_log_indicator(finite.moves.T),
        **{name: zeros(count, width) for name in ("log_moves", "moves", "visits")},
        **{name: zeros(steps, width) for name in ("alpha", "factors", "exponents")},
        **{name: zeros(width) for name in ("sums", "shifts", "terms", "smoothed", "earlier")},
        masses=np.ones(padded(steps)),
        tops=zeros(padded(steps)),
        log_likelihood=zeros(1),
        path=zeros(dimension, steps if path else 1),
        fill_tables=program.task(parameter_kernels.fill_tables, tables),
        initial=program.task(particle_kernels.initial_density, frame),
        observe=program.task(particle_kernels.observe, frame),
        features=program.task(particle_kernels.pair_features, frame),
        density=program.task(particle_kernels.pair_density, frame),
        state_gradient=program.task(particle_kernels.state_gradient, frame) if scored else NOTHING,
        pair_gradient=program.task(particle_kernels.pair_gradient, frame) if scored else NOTHING,
        chain_rule=program.task(parameter_kernels.chain_rule, tables) if scored else NOTHING,
    )


def likelihood_of(recursion: Recursion) -> Likelihood:
    return Likelihood(
        evaluate=_evaluate(recursion),
        tables=recursion.frame.tables,
        log_likelihood=recursion.log_likelihood,
        path=recursion.path,
    )


class ForwardFilter:
    """The exact one-step densities and filtered probabilities."""

    method, particles = "forward", 0

    def __init__(self, program: Program, series: Series, finite: FiniteStates, random: Words) -> None:
        self._recursion, self._values = new_recursion(program, series, finite, random), finite.values
        self.history = new_history(program.trace.dimension, series.steps, len(finite.values))
        self._task = _record(_Recorder(recursion=self._recursion, history=self.history))

    def run(self, theta: NDArray[np.float64]) -> bool:
        """Fill the history. Return False if no value fits some step, whose log-density is then -inf."""
        recursion, history = self._recursion, self.history
        recursion.frame.tables.theta[:] = theta
        self._task()
        if history.log_density.min() == -inf:
            return False
        history.probabilities[:] = recursion.alpha[:, : recursion.count].T
        history.mean[:] = self._values.T @ history.probabilities
        gaps = self._values[:, :, None] - history.mean
        history.variance[:] = np.einsum("jt,jkt->kt", history.probabilities, gaps**2)
        return True
