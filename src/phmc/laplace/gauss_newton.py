"""The Gaussian approximation for any model, by the Gauss-Newton method on its smooth stand-in.

The stand-in (phmc.compiler.relaxed) is x_t = F(x_{t-1}, z_t), with standard normal noises z. The likeliest z
is found by iterative linear-quadratic regulation (Li and Todorov, 2004). Each round has three passes.

1. F and the observation's log-density are expanded around the present path, for all steps at once.
2. Going backwards, the later observations say exp(h'u - u'Su / 2) of the state's distance u from the path.
   A noise that moves the state along b, and whose present value is z, is integrated out by

       v = S b,   g = 1 / (1 + b'v),   a = g (b'h - z),   S -= g v v',   h -= a v.

   Given the distance u that the step is so far heading for, it is then normal with the mean z + a - g v'u and
   the variance g.
3. Going forwards, F itself is run under that feedback, which keeps even a chaotic model near its path. The
   eight lanes try eight step lengths at once.

The approximate log-likelihood is the sum of log p(y | x) and of (log g + a² / g - z²) / 2 over the noises.
"""

from math import inf

import numpy as np
from numpy.typing import NDArray

from phmc import checks
from phmc.compiler.frames import Frame, Tables, new_frame
from phmc.compiler.likelihood import Likelihood
from phmc.compiler.program import Program
from phmc.compiler.relaxed_tapes import relaxed_tapes
from phmc.language.series import Series
from phmc.laplace.rows import add, assign, clear_rows
from phmc.laplace.vector.riccati import product
from phmc.native.lanes import WIDTH, fma, load, log, padded, spread, store, total
from phmc.native.records import Cube, Matrix, Record, Vector, zeros
from phmc.native.tasks import DONE, Routine, Task, dot, helper, inline, run

_LENGTHS = (1.0, 0.75, 0.5, 0.3, 0.15, 0.06, 0.02, 0.0)  # of the Gauss-Newton step, one for each lane
# The search stops once a step promises less than this gain in the log-density, for each time step. A guide
# needs no more, since its means include that last step.
_TOLERANCE = 0.01
ROUNDS = 8
CENTRE, CHANGE, VARIANCE = range(3)  # the columns of `laws`: z, a and g


class GaussNewton(Record):
    """A vector of the state's size is padded to whole SIMD vectors. Each cube has a matrix for each step."""

    steps: int
    dimension: int
    first_noises: int  # the number of noises in the initial law
    later_noises: int  # and in the transition
    rounds: int
    tolerance: float  # the gain in the log-density that is not worth another round
    anchors: Cube  # paths to start from, with a row for each component and then for each noise
    fill_tables: Task
    path: Matrix  # a column for each step: the previous state, the noises and the state
    expand_first: Task
    expand_later: Task
    first_expansion: Matrix
    later_expansion: Matrix
    laws: Cube  # a row for each noise
    effects: Cube  # b, a row for each noise
    gains: Cube  # g v
    slopes: Cube  # a row for each component of the previous state, with its effect on the state
    states: Matrix  # the path, a row for each step
    defects: Matrix  # F less the path's own state; it is 0 except at an anchor
    future: Cube  # S, from the observations after the step
    future_gradient: Matrix  # h
    work: Matrix
    lanes: Frame  # one step of the forward pass
    step: Task
    lengths: Vector
    heading: Matrix  # u in each lane
    trials: Cube  # the states and noises that each lane has found
    value: float  # the log-density of the path and the data
    improvement: float  # that the next step promises
    log_likelihood: float  # -inf if there is no approximation


@inline
def noises_at(s: GaussNewton, t: int) -> int:
    return s.later_noises if t else s.first_noises


@inline
def _read(rows: Matrix, first: int, t: int, size: int, out: Vector) -> None:
    """Copy `size` rows of column t. A derivative that is not finite counts as 0."""
    for j in range(size):
        x = rows[first + j, t]
        out[j] = x if abs(x) < inf else 0.0


@inline
def _integrate_out(s: GaussNewton, t: int, k: int, z: float) -> tuple[float, float]:
    """Update S and h for noise k, and return b'h - z and g. This is the backward pass's inner loop."""
    d, work, b = s.dimension, s.work, s.effects[t, k]
    h, v, along_h, along_v = work[2 * d], work[2 * d + 1], spread(0.0), spread(0.0)
    for j in range(0, b.size, WIDTH):
        part = spread(0.0)
        for i in range(d):
            part = fma(load(work, i, j), b[i], part)
        store(part, v, j)
        along_h, along_v = fma(load(b, j), load(h, j), along_h), fma(load(b, j), part, along_v)
    pull, g = total(along_h) - z, 1 / (1 + max(total(along_v), 0.0))
    s.laws[t, k, CENTRE], s.laws[t, k, CHANGE], s.laws[t, k, VARIANCE] = z, g * pull, g
    for j in range(0, b.size, WIDTH):
        gain = g * load(v, j)
        store(gain, s.gains[t, k], j)
        store(fma(-pull, gain, load(h, j)), h, j)
        for i in range(d):
            store(fma(-v[i], gain, load(work, i, j)), work, i, j)
    return pull, g


@helper
def _backward(s: GaussNewton) -> None:
    """Make the backward pass, and sum the terms of the approximate log-likelihood.

    `value` sums log p(y | x) - z² / 2, `gain` sums a² / 2g, and `logs` sums log g by way of their product.
    """
    d, most, work = s.dimension, s.laws.shape[1], s.work
    information, spare, h, v = work[:d], work[d : 2 * d], work[2 * d], work[2 * d + 1]
    clear_rows(work)
    value = gain = logs = 0.0
    for t in range(s.steps - 1, -1, -1):
        rows, observed, volume = s.later_expansion if t else s.first_expansion, d * (1 + d + most), 1.0
        assign(h, 1.0, s.future_gradient[t])
        _read(rows, observed, t, d, v)
        add(v, 1.0, h)
        for i in range(d):
            assign(information[i], 1.0, s.future[t, i])
            _read(rows, observed + d * (1 + i), t, d, v)
            add(v, 1.0, information[i])
            _read(rows, d * (1 + i), t, d, s.slopes[t, i])
            s.states[t, i] = s.path[d + most + i, t]
            s.defects[t, i] = rows[i, t] - s.states[t, i]
        value += rows[rows.shape[0] - 1, t]
        for k in range(noises_at(s, t)):
            _read(rows, d * (1 + d + k), t, d, s.effects[t, k])
        for k in range(noises_at(s, t) - 1, -1, -1):
            z = s.path[d + k, t]
            pull, g = _integrate_out(s, t, k, z)
            value, gain, volume = value - z * z / 2, gain + g * pull * pull / 2, volume * g
            if volume < 1e-100:
                logs, volume = logs + log(volume), 1.0
        logs += log(volume)
        product(information, s.defects[t], v)
        gain += dot(h, s.defects[t]) - dot(v, s.defects[t]) / 2
        add(v, -1.0, h)
        assign(h, 1.0, v)
        for i in range(d):
            h[i] = dot(s.slopes[t, i], v)
            product(information, s.slopes[t, i], spare[i])
        for i in range(d):
            for j in range(i + 1):
                information[i, j] = information[j, i] = dot(spare[i], s.slopes[t, j])
    # A large gain that no step has realised is an artefact of the expansion.
    result = value + min(gain, s.tolerance) + logs / 2
    s.value, s.improvement, s.log_likelihood = value, gain, result if abs(result) < inf else -inf


@helper
def _expand(s: GaussNewton) -> None:
    d, most = s.dimension, s.laws.shape[1]
    for i in range(d):
        for t in range(1, s.steps):
            s.path[i, t] = s.path[d + most + i, t - 1]
    run(s.expand_first)
    run(s.expand_later)
    _backward(s)


@helper
def head_for(s: GaussNewton, t: int, source: Matrix, width: int, heading: Matrix) -> None:
    """Set `heading` to the distance from the path at which each lane would arrive if no noise changed."""
    for j in range(s.dimension):
        for i in range(0, width, WIDTH):
            distance = spread(s.defects[t, j])
            for k in range(s.dimension if t else 0):
                distance = fma(s.slopes[t, k, j], load(source, k, i) - s.states[t - 1, k], distance)
            store(distance, heading, j, i)


@helper
def _forward(s: GaussNewton, to_beat: float) -> bool:
    """Take the best of the step lengths, and return whether its log-density is above `to_beat`."""
    d, most, frame, heading = s.dimension, s.laws.shape[1], s.lanes, s.heading
    source, state, values, lengths = frame.source, frame.state, spread(0.0), load(s.lengths, 0)
    for t in range(s.steps):
        head_for(s, t, source, WIDTH, heading)
        laws, gains, effects, trial = s.laws[t], s.gains[t], s.effects[t], s.trials[t]
        for k in range(noises_at(s, t)):
            change = lengths * laws[k, CHANGE]
            for j in range(d):
                change = fma(-gains[k, j], load(heading, j, 0), change)
            for j in range(d):
                store(fma(effects[k, j], change, load(heading, j, 0)), heading, j, 0)
            z = change + laws[k, CENTRE]
            store(z, source, d + k, 0)
            store(z, trial, k, 0)
            values = fma(-0.5 * z, z, values)
        frame.t = t
        clear_rows(state)
        run(s.step)
        for j in range(d):
            store(load(state, j, 0), source, j, 0)
            store(load(state, j, 0), trial, most + j, 0)
        values += load(state, d, 0)
    store(values, frame.out, 0)
    best = -1
    for lane in range(WIDTH):
        if to_beat < frame.out[lane] < inf:
            best, to_beat = lane, frame.out[lane]
    for t in range(s.steps if best >= 0 else 0):
        for row in range(most + d):
            s.path[d + row, t] = s.trials[t, row, best]
    return best >= 0


@helper
def _start_at(s: GaussNewton, anchor: Matrix) -> None:
    d, most = s.dimension, s.laws.shape[1]
    for row in range(d + most):
        for t in range(s.steps):
            s.path[d + most + row if row < d else row, t] = anchor[row, t]
    _expand(s)


@Routine
def _approximate(s: GaussNewton) -> int:
    """If no forward pass succeeds, the expansion around the anchor stands. It is a guide all the same."""
    run(s.fill_tables)
    best, top = 0, -inf
    for k in range(s.anchors.shape[0]):
        _start_at(s, s.anchors[k])
        if s.log_likelihood > top:
            best, top = k, s.log_likelihood
    if best + 1 < s.anchors.shape[0]:
        _start_at(s, s.anchors[best])
    for done in range(s.rounds):
        if (done and s.improvement < s.tolerance) or not _forward(s, s.value if done else -inf):
            break
        _expand(s)
    return DONE


class GeneralApproximation:
    """`anchor` is a path to start from, or several. The noises' rows may follow the states'."""

    def __init__(
        self,
        program: Program,
        series: Series,
        tables: Tables,
        anchor: NDArray[np.float64],
        rounds: int = ROUNDS,
    ) -> None:
        tapes, d, steps = relaxed_tapes(program), program.trace.dimension, series.steps
        most, width, columns = max(tapes.noises), padded(d), padded(steps)
        needed = 8 * steps * (tapes.rows + (2 * width + WIDTH) * (most + d))
        checks.fits_in_memory(f"a guide for {steps:,} steps", needed, "take a shorter series")
        own, self.tables = tapes.tables(series, tables), tables
        anchor = anchor.reshape(-1, *anchor.shape[-2:])
        anchors = zeros(len(anchor), d + most, steps)
        anchors[:, : anchor.shape[1]] = anchor

        def frame(t: int, source: Matrix, state: Matrix) -> Frame:
            made = new_frame(own, np.zeros(0, np.uint64), 0, state.shape[1])
            made.t, made.source, made.state = t, source, state
            return made

        path, lanes = zeros(2 * d + most, columns), frame(0, zeros(d + most, WIDTH), zeros(d + 1, WIDTH))
        first, later, task = zeros(tapes.rows, WIDTH), zeros(tapes.rows, columns), tapes.assembler.task
        self.newton = GaussNewton(
            steps=steps,
            dimension=d,
            first_noises=tapes.noises[0],
            later_noises=tapes.noises[1],
            rounds=rounds,
            tolerance=_TOLERANCE * steps,
            anchors=anchors,
            fill_tables=task(frame(0, path, own.table), tapes.fill, tapes.fill),
            path=path,
            expand_first=task(frame(0, path, first), tapes.expansions[0], tapes.expansions[0]),
            expand_later=task(frame(1, path, later), tapes.expansions[1], tapes.expansions[1]),
            first_expansion=first,
            later_expansion=later,
            laws=zeros(steps, most, 3),
            **{name: zeros(steps, most, width) for name in ("effects", "gains")},
            **{name: zeros(steps, d, width) for name in ("slopes", "future")},
            **{name: zeros(steps, width) for name in ("states", "defects", "future_gradient")},
            work=zeros(2 * d + 2, width),
            lanes=lanes,
            step=task(lanes, tapes.steps[0], tapes.steps[1]),
            lengths=np.array(_LENGTHS),
            heading=zeros(d, WIDTH),
            trials=zeros(steps, most + d, WIDTH),
        )
        self.task = _approximate(self.newton)

    @property
    def log_likelihood(self) -> float:
        return self.newton.log_likelihood

    def likelihood(self) -> Likelihood:
        """Return the approximate likelihood. It has no gradient, and is only piecewise smooth."""
        result = self.newton.view("log_likelihood")
        return Likelihood(evaluate=self.task, tables=self.tables, log_likelihood=result, path=zeros(0, 0))

    def start_from(self, anchor: NDArray[np.float64]) -> None:
        """Put this path in the place of the first anchor, which is far quicker than building anew."""
        self.newton.anchors[0] = 0
        self.newton.anchors[0, : len(anchor)] = anchor

    def path(self) -> NDArray[np.float64]:
        """Return the path that the last search reached, as an anchor."""
        d, path = self.newton.dimension, self.newton.path[:, : self.newton.steps]
        return np.concatenate([path[-d:], path[d:-d]])

    def mode(self, theta: NDArray[np.float64]) -> NDArray[np.float64] | None:
        """Return the states' mode with the shape (components, steps), or None if the search fails."""
        self.tables.theta[:] = theta
        self.task()
        return self.path()[: self.newton.dimension] if self.log_likelihood > -inf else None
