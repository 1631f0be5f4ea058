"""The recursions of phmc.laplace.system, which defines their symbols.

They are arranged so that no step of a recursion waits for a division: all divisions are made before or after
it, eight time steps at once. An index is written max(t, 0) so that numba need not test it for being negative.
"""

from phmc.laplace.system import TridiagonalSystem
from phmc.native.lanes import WIDTH, fma, larger, load, log, sqrt, store
from phmc.native.tasks import DONE, Routine

_RESCALE_ABOVE = 1e60  # the denominator of C only grows, and is reset here so that it cannot overflow


@Routine
def factor(s: TridiagonalSystem) -> int:
    """Compute C, V and M. A negative curvature, where the density is not log-concave, is replaced by 0."""
    e, steps = s.expansion, s.expansion.tables.steps
    curvature, slope, precision = e.curvature, e.slope, e.precision
    top, bottom, noise = s.information, s.variance, s.gain  # scratch space until the last loop
    for t in range(0, top.size, WIDTH):
        store(larger(0.0, load(curvature, t)), curvature, t)
        store(1 / load(precision, t), noise, t)
        store(0.0, top, t)
        store(1.0, bottom, t)
    n, m = 0.0, 1.0  # C = n / m, and the pair (n, m) follows a linear recursion
    for t in range(steps - 1, -1, -1):
        n = fma(curvature[max(t, 0)], m, n)
        if m > _RESCALE_ABOVE:
            n, m = n / m, 1.0
        top[max(t, 0)], bottom[max(t, 0)] = n, m
        n, m = slope[max(t, 0)] ** 2 * n, fma(n, noise[max(t, 0)], m)
    for t in range(0, top.size, WIDTH):
        information = load(top, t) / load(bottom, t)
        variance = 1 / (load(precision, t) + information)
        gain = variance * load(precision, t)
        store(information, s.information, t)
        store(variance, s.variance, t)
        store(gain, s.gain, t)
        store(gain * load(slope, t), s.regression, t)
    return DONE


@Routine
def fill_sds(s: TridiagonalSystem) -> int:
    for t in range(0, s.log_sd.size, WIDTH):
        variance = load(s.variance, t)
        store(sqrt(variance), s.sd, t)
        store(0.5 * log(variance), s.log_sd, t)
    return DONE


@Routine
def solve(s: TridiagonalSystem) -> int:
    """Compute h backwards, then the solution forwards, and then each step's improvement."""
    steps, regression, solution = s.expansion.tables.steps, s.regression, s.solution[0]
    linear = s.information_vector
    gradient, residual, information, term = s.gradient, s.expansion.residual, s.information, s.improvement
    for t in range(0, term.size, WIDTH):
        store(load(regression, t) * load(information, t) * load(residual, t), term, t)
    h = gradient[steps - 1]
    for t in range(steps - 1, 0, -1):
        linear[max(t, 1)] = h
        h = fma(regression[max(t, 1)], h, gradient[max(t, 1) - 1] + term[max(t, 1)])
    linear[0] = h
    for t in range(0, term.size, WIDTH):
        store(load(s.variance, t) * load(linear, t) - load(s.gain, t) * load(residual, t), term, t)
    u = 0.0
    for t in range(steps):
        solution[t + 1] = u = fma(regression[t], u, term[t])
    for t in range(0, term.size, WIDTH):
        change = load(solution, t + 1) - load(s.expansion.slope, t) * load(solution, t)
        state_part = load(residual, t) * load(s.expansion.precision, t) * change
        store(0.5 * (load(gradient, t) * load(solution, t + 1) - state_part), s.improvement, t)
    return DONE


@Routine
def marginals(s: TridiagonalSystem) -> int:
    """Compute the expansion's `covariance`, `residual_covariance` and `slope_adjoint`."""
    e, covariance, regression, variance = s.expansion, s.expansion.covariance, s.regression, s.variance
    before, last = s.improvement, 0.0
    for t in range(e.tables.steps):
        before[t] = last
        covariance[t] = last = fma(regression[t] ** 2, last, variance[t])
    for t in range(0, before.size, WIDTH):
        residual_slope = -load(variance, t) * load(s.information, t) * load(e.slope, t)  # (M - 1) A
        store(load(variance, t) + residual_slope * residual_slope * load(before, t), e.residual_covariance, t)
        store(load(e.precision, t) * residual_slope * load(before, t), e.slope_adjoint, t)
    return DONE
