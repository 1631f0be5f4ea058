"""The system's operations for a scalar state, arranged so that no step waits on a division."""

from phmc.laplace.system import System
from phmc.native.lanes import WIDTH, fma, larger, load, log, sqrt, store
from phmc.native.tasks import DONE, Routine


@Routine
def factor(s: System) -> int:
    """A negative curvature, where the observation's density is not log-concave, counts as none."""
    e, steps = s.expansion, s.expansion.tables.steps
    curvature, slope, precision = e.curvature, e.slope, e.precision
    top, bottom, noise = s.information, s.variance, s.gain  # all three are rewritten below
    for t in range(0, top.size, WIDTH):
        store(larger(0.0, load(curvature, t)), curvature, t)
        store(1 / load(precision, t), noise, t)
        store(0.0, top, t)
        store(1.0, bottom, t)
    n, m = 0.0, 1.0  # C = n / m follows a linear recursion in the pair
    for t in range(steps - 1, -1, -1):
        n = fma(curvature[max(t, 0)], m, n)
        if m > 1e60:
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
def roots(s: System) -> int:
    for t in range(0, s.log_root.size, WIDTH):
        variance = load(s.variance, t)
        store(sqrt(variance), s.root, t)
        store(0.5 * log(variance), s.log_root, t)
    return DONE


@Routine
def solve(s: System) -> int:
    steps = s.expansion.tables.steps
    regression = s.regression
    linear = s.linear
    solution = s.solution[0]
    pull, residual, information, term = s.pull, s.expansion.residual, s.information, s.rise
    for t in range(0, term.size, WIDTH):
        store(load(regression, t) * load(information, t) * load(residual, t), term, t)
    h = pull[steps - 1]
    for t in range(steps - 1, 0, -1):
        linear[max(t, 1)] = h
        h = fma(regression[max(t, 1)], h, pull[max(t, 1) - 1] + term[max(t, 1)])
    linear[0] = h
    for t in range(0, term.size, WIDTH):
        store(load(s.variance, t) * load(linear, t) - load(s.gain, t) * load(residual, t), term, t)
    u = 0.0
    for t in range(steps):
        solution[t + 1] = u = fma(regression[t], u, term[t])
    for t in range(0, term.size, WIDTH):
        change = load(solution, t + 1) - load(s.expansion.slope, t) * load(solution, t)
        state_part = load(residual, t) * load(s.expansion.precision, t) * change
        store(0.5 * (load(pull, t) * load(solution, t + 1) - state_part), s.rise, t)
    return DONE


@Routine
def marginals(s: System) -> int:
    """The state's variance, the residual's, and precision * their covariance one step apart."""
    e = s.expansion
    covariance = s.expansion.covariance
    regression = s.regression
    variance = s.variance
    before, last = s.rise, 0.0
    for t in range(e.tables.steps):
        before[t] = last
        covariance[t] = last = fma(regression[t] ** 2, last, variance[t])
    for t in range(0, before.size, WIDTH):
        lean = -load(variance, t) * load(s.information, t) * load(e.slope, t)  # (M - 1) A
        store(load(variance, t) + lean * lean * load(before, t), e.residual_covariance, t)
        store(load(e.precision, t) * lean * load(before, t), e.slope_adjoint, t)
    return DONE
