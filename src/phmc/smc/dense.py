"""The O(N²) score of Poyiadjis, Doucet and Singh, for any transition with a density."""

from math import inf, isnan, nan

from phmc.native.lanes import WIDTH, load, store
from phmc.native.records import Matrix, Record, Vector
from phmc.native.tasks import DONE, Routine, Task, run
from phmc.smc.backward import Smoothing
from phmc.smc.forward import add_log_weights, ancestor_of, exponentiate


class Dense(Record):
    smoothing: Smoothing
    features: Task
    density: Task
    gradient: Task
    single: Matrix  # one state, in every lane
    pairs: Vector  # one row of P


@Routine
def dense_step(s: Dense) -> int:
    """P_ij = S_i W_j K_ij / sum_j W_j K_ij, with K_ij = f(x_t^i | x_{t-1}^j); one row i at a time."""
    cloud, frame = s.smoothing.cloud, s.smoothing.cloud.frame
    current, earlier, pairs, out = s.smoothing.current, s.smoothing.earlier, s.pairs, frame.out
    states, log_weights = frame.state, cloud.log_weights[frame.t - 1]
    run(s.features)
    frame.state, frame.weight, frame.stride = s.single, pairs, 0
    for j in range(0, earlier.size, WIDTH):
        store(0.0, earlier, j)
    for i in range(cloud.count):
        if current[i] == 0 or cloud.stop.requested:
            continue
        for k in range(states.shape[0]):
            store(states[k, i], s.single, k, 0)
        run(s.density)
        if isnan(out[ancestor_of(cloud, frame.t, i)]):  # its own step had no density, so there is no score
            for k in range(frame.tables.shared_adjoint.size):
                frame.tables.shared_adjoint[k] = nan
            for k in range(frame.tables.table_adjoint.shape[0]):
                frame.tables.table_adjoint[k, frame.t] = nan
        top = add_log_weights(log_weights, out, out)
        if top == -inf:  # rounding put the state just outside the support
            continue
        scale = current[i] / exponentiate(out, top, pairs)[0]
        for j in range(0, earlier.size, WIDTH):
            weight = load(pairs, j) * scale
            store(weight, pairs, j)
            store(load(earlier, j) + weight, earlier, j)
        run(s.gradient)
    return DONE
