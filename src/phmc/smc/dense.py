"""The O(N²) score of Poyiadjis, Doucet and Singh (2011), for any transition that has a density f.

In the notation of phmc.smc.backward, its pair weights are

    P_ij = S_t^i W_{t-1}^j K_ij / sum_k W_{t-1}^k K_ik,    where K_ij = f(x_t^i | x_{t-1}^j).

Amri, Elvira and Wilson (2025, section 4.2) use these weights too. Their equation 17 averages sums along
ancestral paths, whereas the original, and this module, average over the backward kernel at every step.
"""

from math import inf, isnan, nan

from phmc.laplace.rows import add_log_weights, clear, exponentiate
from phmc.native.lanes import WIDTH, load, store
from phmc.native.records import Matrix, Record, Vector
from phmc.native.tasks import DONE, Routine, Task, run
from phmc.smc.backward import Smoothing
from phmc.smc.forward import ancestor_of


class Dense(Record):
    smoothing: Smoothing
    features: Task
    density: Task
    gradient: Task
    single: Matrix  # one state, repeated across a vector
    pairs: Vector  # one row of P


@Routine
def dense_step(s: Dense) -> int:
    """Compute P one row i at a time, and add that row's gradient."""
    cloud, frame = s.smoothing.cloud, s.smoothing.cloud.frame
    current, earlier, pairs, out = s.smoothing.current, s.smoothing.earlier, s.pairs, frame.out
    states, log_weights = frame.state, cloud.log_weights[frame.t - 1]
    run(s.features)
    frame.state, frame.weight, frame.stride = s.single, pairs, 0
    clear(earlier)
    for i in range(cloud.count):
        if current[i] == 0 or cloud.stop.requested:
            continue
        for k in range(states.shape[0]):
            store(states[k, i], s.single, k, 0)
        run(s.density)
        # If the particle's own transition had no density, there is no score.
        if isnan(out[ancestor_of(cloud, frame.t, i)]):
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
