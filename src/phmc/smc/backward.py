"""The backward pass that every score estimator shares, and the two estimators that follow ancestors.

By Fisher's identity (Amri, Elvira and Wilson, 2025, equations 7 and 8), the score is the mean, under the
smoothing law, of the gradient of the joint log-density. For a transition f and an observation density g, its
estimate is the sum over t of

    sum_i S_t^i grad log g(y_t | x_t^i)  +  sum_ij P_ij grad log f(x_t^i | x_{t-1}^j),

with the initial density in place of f at the first step. The smoothing weights S start from the last
filtering weights, S_T = W_T. The pair weights P_ij sum over j to S_t^i, and their sum over i defines
S_{t-1}^j. The estimators differ only in P.

They are published as forward recursions in which each particle carries a score vector. Run backwards they
give the same number, at a cost that does not grow with the number of parameters.
"""

from phmc.laplace.rows import assign, clear, exponentiate
from phmc.native.lanes import WIDTH, load, store
from phmc.native.records import Indices, Record, Vector
from phmc.native.tasks import DONE, Routine, Task, inline, run
from phmc.smc.forward import Cloud, gather, sum_by_ancestor


class Smoothing(Record):
    cloud: Cloud
    current: Vector  # S_t
    earlier: Vector  # S_{t-1}, which the estimator fills


class Backward(Record):
    smoothing: Smoothing
    state_gradient: Task
    step: Task  # the estimator, which adds the transition's gradient at frame.t and fills `earlier`
    noiseless: Indices  # marks the steps at which a particle comes from its ancestor alone, with no gradient


@inline
def _normalise(log_weights: Vector, scale: float, out: Vector) -> None:
    """Set `out` to the weights, scaled so that they add up to `scale`."""
    assign(out, scale / exponentiate(log_weights, 0.0, out)[0], out)


@Routine
def backward(s: Backward) -> int:
    smoothing, cloud, frame = s.smoothing, s.smoothing.cloud, s.smoothing.cloud.frame
    steps = cloud.ess.size
    _normalise(cloud.log_weights[steps - 1], 1.0, smoothing.current)
    for t in range(steps - 1, -1, -1):
        frame.t, frame.state, frame.weight = t, cloud.states[t], smoothing.current
        run(s.state_gradient)
        if t == 0 or cloud.stop.requested:
            break
        frame.source = cloud.states[t - 1]
        if s.noiseless[t]:
            sum_by_ancestor(cloud, t, smoothing.current, smoothing.earlier)
        else:
            run(s.step)
        smoothing.current, smoothing.earlier = smoothing.earlier, smoothing.current
    return DONE


class Ancestral(Record):
    smoothing: Smoothing
    features: Task
    gradient: Task
    memory: float  # lambda


@Routine
def ancestral_step(s: Ancestral) -> int:
    """Pair each particle with its ancestor, and pass the smoothing weights back by

        S_{t-1}^j = lambda (the sum of S_t over the children of j) + (1 - lambda) W_{t-1}^j.

    lambda = 1 is the O(N) path estimator of Poyiadjis, Doucet and Singh (2011). A smaller lambda is the
    estimator of Nemeth, Fearnhead and Mihaylova (2016), in whose forward form each particle's score shrinks
    towards the mean at every step.
    """
    cloud, frame, t = s.smoothing.cloud, s.smoothing.cloud.frame, s.smoothing.cloud.frame.t
    current, earlier, memory = s.smoothing.current, s.smoothing.earlier, s.memory
    if memory < 1:
        _normalise(cloud.log_weights[t - 1], 1 - memory, earlier)
    else:
        clear(earlier)
    if cloud.resampled[t]:
        ancestors = cloud.ancestors[t]
        gather(frame.source, ancestors, cloud.parents)
        frame.source = cloud.parents
        for i in range(cloud.count):
            earlier[ancestors[i]] += memory * current[i]
    else:
        for i in range(0, earlier.size, WIDTH):
            store(load(earlier, i) + memory * load(current, i), earlier, i)
    frame.stride = 1
    run(s.features)
    run(s.gradient)
    return DONE
