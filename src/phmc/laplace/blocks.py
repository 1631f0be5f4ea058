"""The system's operations for a vector state. Matrices are small, and slices of the time-last arrays."""

from phmc.laplace.system import System
from phmc.native.lanes import log, sqrt
from phmc.native.records import Matrix
from phmc.native.tasks import DONE, Routine, helper

WORK = 3  # matrices of scratch space


@helper
def _product(a: Matrix, b: Matrix, out: Matrix, keep: float = 0.0) -> None:
    """out = a b, plus out itself if `keep`."""
    for i in range(out.shape[0]):
        for j in range(out.shape[1]):
            total = out[i, j] if keep else 0.0
            for k in range(b.shape[0]):
                total += a[i, k] * b[k, j]
            out[i, j] = total


@helper
def _set(source: Matrix, out: Matrix) -> None:
    for i in range(out.shape[0]):
        for j in range(out.shape[1]):
            out[i, j] = source[i, j]


@helper
def _inverse_root(a: Matrix, b: Matrix, lower: Matrix, root: Matrix) -> None:
    """The upper triangle with root root' = (a + b)^-1, through the Cholesky factor `lower`."""
    for i in range(root.shape[0]):
        for j in range(i + 1):
            entry = a[i, j] + b[i, j]
            for k in range(j):
                entry -= lower[i, k] * lower[j, k]
            lower[i, j] = entry * root[j, j] if j < i else sqrt(entry)
        root[i, i] = 1 / lower[i, i]
        for j in range(i):
            entry = 0.0
            for k in range(j, i):
                entry -= lower[i, k] * root[j, k]
            root[j, i] = entry * root[i, i]


@Routine
def factor(s: System) -> int:
    e, steps = s.expansion, s.expansion.tables.steps
    for t in range(steps - 1, -1, -1):
        information, root = s.information[:, :, t], s.root[:, :, t]
        _set(e.curvature[:, :, t], information)
        if t + 1 < steps:
            _product(s.information[:, :, t + 1], s.regression[:, :, t + 1], s.work[0])
            _product(e.slope[:, :, t + 1].T, s.work[0], information, 1.0)
        _inverse_root(e.precision[:, :, t], information, s.work[0], root)
        _product(root, root.T, s.variance[:, :, t])
        _product(s.variance[:, :, t], e.precision[:, :, t], s.gain[:, :, t])
        _product(s.gain[:, :, t], e.slope[:, :, t], s.regression[:, :, t])
    return DONE


@Routine
def roots(s: System) -> int:
    for t in range(s.expansion.tables.steps):
        s.log_root[t] = 0.0
        for k in range(s.root.shape[0]):
            s.log_root[t] += log(s.root[k, k, t])
    return DONE


@Routine
def solve(s: System) -> int:
    e, steps, d = s.expansion, s.expansion.tables.steps, s.pull.shape[0]
    h, u, r, change = s.linear, s.solution, e.residual, s.work[0, 0]
    for t in range(steps - 1, -1, -1):
        for i in range(d):
            h[i, t] = s.pull[i, t]
        if t + 1 < steps:
            for j in range(d):  # C M is symmetric, so A' (M' h + C M r) = (M A)' (h + C r)
                pushed = h[j, t + 1]
                for k in range(d):
                    pushed += s.information[j, k, t + 1] * r[k, t + 1]
                for i in range(d):
                    h[i, t] += s.regression[j, i, t + 1] * pushed
    for t in range(steps):
        rise = 0.0
        for i in range(d):
            new = carried = 0.0
            for j in range(d):
                new += (
                    s.regression[i, j, t] * u[j, t]
                    + s.variance[i, j, t] * h[j, t]
                    - s.gain[i, j, t] * r[j, t]
                )
                carried += e.slope[i, j, t] * u[j, t]
            u[i, t + 1], change[i] = new, new - carried
            rise += s.pull[i, t] * new
        for i in range(d):
            for j in range(d):
                rise -= r[i, t] * e.precision[i, j, t] * change[j]
        s.rise[t] = rise / 2
    return DONE


@Routine
def marginals(s: System) -> int:
    """With L = (I - M) A = V C A and S the covariance one step back: the state's covariance, the
    residual's V + L S L', and the slope's adjoint -P L S.
    """
    e, first, lean, leaned = s.expansion, s.work[0], s.work[1], s.work[2]
    for t in range(e.tables.steps):
        variance, regression = s.variance[:, :, t], s.regression[:, :, t]
        _set(variance, e.covariance[:, :, t])
        _set(variance, e.residual_covariance[:, :, t])
        if t > 0:
            before = e.covariance[:, :, t - 1]
            _product(regression, before, first)
            _product(first, regression.T, e.covariance[:, :, t], 1.0)
            _product(s.information[:, :, t], e.slope[:, :, t], first)
            _product(variance, first, lean)
            _product(lean, before, leaned)
            _product(leaned, lean.T, e.residual_covariance[:, :, t], 1.0)
            for i in range(leaned.shape[0]):
                for j in range(leaned.shape[0]):
                    leaned[i, j] = -leaned[i, j]
            _product(e.precision[:, :, t], leaned, e.slope_adjoint[:, :, t])
    return DONE
