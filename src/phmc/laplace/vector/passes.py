"""The backward information filter and the forward passes that solve for the mode of a quadratic expansion.

The unknowns are the standard normal noises e, taken one at a time. Each moves the state by z += l e, where l
is a column of the noise matrix. Going backwards, as in Mayne (1966), the likelihood of z from all later
observations is exp(h' z - z' S z / 2). Integrating out one noise, whose own linear coefficient is p, gives

    v = S l,   g = 1 / (1 + l' v),   a = g (l' h + p),   S -= g v v',   h -= a v.

Going forwards, that noise is normal with mean a - g v' z and variance g. No matrix is inverted, and a vague
first state costs no precision.
"""

from math import inf

from phmc.compiler.frames import Signals
from phmc.laplace.rows import add, assign, clear, clear_rows
from phmc.laplace.vector.matrices import (
    LinearModel,
    add_adjoint,
    fill_loading,
    first_noise,
    multiply,
    transition_at,
)
from phmc.laplace.vector.riccati import add_outer, downdate, product, propagate
from phmc.native.records import Cube, Matrix, Record, Vector
from phmc.native.tasks import DONE, Routine, dot

# With a smaller g the downdate would leave too few correct digits in S. The first step is exempt.
_LEAST_G = 1e-13


class Path(Record):
    state: Matrix  # a row for each step
    noise: Vector  # the noises of all steps, in order
    signal: Matrix  # a column for each step


class Passes(Record):
    model: LinearModel
    signals: Signals
    # `factor` writes these.
    gain: Matrix  # v, for each noise
    variance: Vector  # g, or NaN if the system is not positive definite
    rows: Cube  # for each step, the rows of S that the fitted entries of `noise` and then of `slope` need
    first_rows: Matrix  # the same for t = 0
    future_information: Cube  # each step's S before its own observation; empty unless a score needs it
    # `backward` reads these.
    gradient: Matrix  # the linear coefficients of the signals
    noise_gradient: Vector  # p, for each noise
    # `backward` writes these.
    mean: Vector  # a, for each noise
    future_gradient: Matrix  # each step's h before its own observation; empty unless a score needs it
    # `forward` writes `out` from `mean`.
    out: Path
    means_only: int  # 1 for the path of the prior means; 0 for a change of path, which leaves out the shifts
    # The rest is scratch space.
    matrix: Matrix  # S in `factor`, and the state's covariance in `covariances`
    work: Matrix
    vectors: Matrix


@Routine
def factor(s: Passes) -> int:
    """Run the recursion for S backwards, and keep v and g for each noise."""
    model, tables, matrix, curvature, gain = s.model, s.model.tables, s.matrix, s.signals.curvature, s.gain
    dense, left, right, variance, rows = model.dense_loading, model.left, model.right, s.variance, s.rows
    clear_rows(matrix)
    for t in range(tables.steps - 1, -1, -1):
        law, n = transition_at(model, t), first_noise(model, t)
        row, value, ends, fitted = law.noise.row, law.noise.value, law.ends, law.noise.fitted
        if model.loading.moving.size or t == tables.steps - 1:
            fill_loading(model)
        for i in range(matrix.shape[0] if s.future_information.size else 0):
            assign(matrix[i], 1.0, s.future_information[t, i])
        for pair in range(left.size):
            add_outer(matrix, curvature[pair, t], dense[left[pair]], dense[right[pair]])
        kept = fitted.size - 1
        for k in range(ends.size - 2, -1, -1):
            v, precision = gain[n + k], 1.0
            assign(matrix[row[ends[k]]], value[ends[k]], v)
            for e in range(ends[k] + 1, ends[k + 1]):
                add(matrix[row[e]], value[e], v)
            for e in range(ends[k], ends[k + 1]):
                precision += value[e] * v[row[e]]
            while kept >= 0 and fitted[kept] >= ends[k]:
                assign(matrix[row[fitted[kept]]], 1.0, rows[t, kept] if t else s.first_rows[kept])
                kept -= 1
            variance[n + k] = g = 1 / precision if 0 < precision < (1 / _LEAST_G if t else inf) else inf - inf
            downdate(matrix, g, v, v)
        if t:
            for kept in range(law.slope.fitted.size):
                assign(matrix[law.slope.row[law.slope.fitted[kept]]], 1.0, rows[t, fitted.size + kept])
            propagate(law.slope.column, law.slope.row, law, matrix, s.work)
    return DONE


@Routine
def backward(s: Passes) -> int:
    """Run the recursion for h backwards, and keep a for each noise."""
    model, gain, variance, mean = s.model, s.gain, s.variance, s.mean
    gradient, noise_gradient = s.gradient, s.noise_gradient
    loading, h, other, size = model.loading, s.vectors[0], s.vectors[1], s.matrix.shape[0]
    signal, component, weight = loading.row, loading.column, loading.value
    clear(h)
    for t in range(model.tables.steps - 1, -1, -1):
        law, n = transition_at(model, t), first_noise(model, t)
        row, value, ends, slope = law.noise.row, law.noise.value, law.ends, law.slope
        if s.future_gradient.size:
            assign(h, 1.0, s.future_gradient[t])
        for e in range(weight.size):
            h[component[e]] += weight[e] * gradient[signal[e], t]
        for k in range(ends.size - 2, -1, -1):
            b = noise_gradient[n + k]
            for e in range(ends[k], ends[k + 1]):
                b += value[e] * h[row[e]]
            mean[n + k] = a = variance[n + k] * b
            for i in range(size):
                h[i] -= a * gain[n + k, i]
        multiply(slope.column, slope.row, slope.value, h, other, size)
        h, other = other, h
    return DONE


@Routine
def forward(s: Passes) -> int:
    """Set each noise to its conditional mean, or with `means_only` to 0, and compute the path from them."""
    model, gain, variance, mean, size = s.model, s.gain, s.variance, s.mean, s.matrix.shape[0]
    loading, states, noises, signals = model.loading, s.out.state, s.out.noise, s.out.signal
    signal, component, weight = loading.row, loading.column, loading.value
    for t in range(model.tables.steps):
        law, n, z = transition_at(model, t), first_noise(model, t), states[t]
        row, value, ends, slope = law.noise.row, law.noise.value, law.ends, law.slope
        multiply(slope.row, slope.column, slope.value, states[max(t - 1, 0)], z, size)
        for e in range(law.shift.row.size if s.means_only else 0):
            z[law.shift.row[e]] += law.shift.value[e]
        for k in range(0 if s.means_only else ends.size - 1):
            projection = 0.0
            for i in range(size):
                projection += gain[n + k, i] * z[i]
            noises[n + k] = noise = mean[n + k] - variance[n + k] * projection
            for e in range(ends[k], ends[k + 1]):
                z[row[e]] += value[e] * noise
        for a in range(signals.shape[0]):
            signals[a, t] = 0.0
        for e in range(weight.size):
            signals[signal[e], t] += weight[e] * z[component[e]]
    return DONE


@Routine
def covariances(s: Passes) -> int:
    """Compute the signals' covariances, and add the log-determinant's derivative in each fitted entry.

    With the costate u = h - S z, a matrix entry that adds (entry * w) to component i of the state has the
    derivative E[u_i w]. This pass adds the covariance of u_i and w to the entry's adjoint, and
    `newton.gradient` adds the product of their means.
    """
    model, tables, matrix, gain, variance = s.model, s.model.tables, s.matrix, s.gain, s.variance
    loading, dense, left, right = model.loading, model.dense_loading, model.left, model.right
    size, cross = matrix.shape[0], s.vectors[0]
    clear_rows(matrix)
    for t in range(tables.steps):
        law, n, rows = transition_at(model, t), first_noise(model, t), s.rows[t] if t else s.first_rows
        row, value, ends, slope = law.noise.row, law.noise.value, law.ends, law.slope
        fitted = law.noise.fitted
        if t:
            propagate(slope.row, slope.column, law, matrix, s.work)
        for kept, e in enumerate(slope.fitted):
            add_adjoint(slope, e, tables, t, -dot(rows[fitted.size + kept], s.work[slope.column[e]]))
        kept = 0
        for k in range(ends.size - 1):
            v, g = gain[n + k], variance[n + k]
            assign(matrix[0], -g * v[0], cross)  # the covariance of the state with this noise
            for i in range(1, size):
                add(matrix[i], -g * v[i], cross)
            marginal = g - g * dot(v, cross)  # the variance of this noise
            while kept < fitted.size and fitted[kept] < ends[k + 1]:
                e = fitted[kept]
                add_adjoint(law.noise, e, tables, t, -dot(rows[kept], cross) - marginal * v[row[e]])
                kept += 1
            for e in range(ends[k], ends[k + 1]):
                cross[row[e]] += marginal / 2 * value[e]
            for e in range(ends[k], ends[k + 1]):
                for i in range(size):
                    matrix[row[e], i] += value[e] * cross[i]
                    matrix[i, row[e]] += value[e] * cross[i]
        if loading.moving.size or t == 0:
            fill_loading(model)
        for pair in range(left.size):
            product(matrix, dense[right[pair]], cross)
            s.signals.covariance[pair, t] = dot(dense[left[pair]], cross)
            for e in loading.fitted:
                if loading.row[e] == left[pair]:
                    derivative = -s.signals.curvature[pair, t] * cross[loading.column[e]]
                    add_adjoint(loading, e, tables, t, derivative)
    return DONE
