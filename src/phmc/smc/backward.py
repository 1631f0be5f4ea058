"""The backward pass that every score estimator shares, and the two estimators that follow ancestors.

By Fisher's identity the score is a sum over time of averaged gradients. With smoothing weights S
(S_T = W_T), the observation's gradient is averaged by S_t, and the transition's by pair weights P_ij
whose sums over j are S_t and over i are S_{t-1}. The estimators differ only in P. Run backwards, none
carries a score vector with each particle, so the cost does not grow with the number of parameters.
"""

from phmc.native.lanes import WIDTH, load, store
from phmc.native.records import Indices, Record, Vector
from phmc.native.tasks import DONE, Routine, Task, inline, run
from phmc.smc.forward import Cloud, ancestor_of, exponentiate, gather


class Smoothing(Record):
    cloud: Cloud
    current: Vector  # S_t
    earlier: Vector  # S_{t-1}, for the estimator to fill


class Backward(Record):
    smoothing: Smoothing
    state_gradient: Task
    step: Task  # the estimator: adds the transition's gradient at frame.t, and fills `earlier`
    noiseless: Indices  # at such a step a particle comes from its ancestor alone, and there is no gradient


@inline
def normalised(log_weights: Vector, scale: float, out: Vector) -> None:
    """out = the weights, adding up to `scale`."""
    factor = scale / exponentiate(log_weights, 0.0, out)[0]
    for i in range(0, out.size, WIDTH):
        store(load(out, i) * factor, out, i)


@Routine
def backward(s: Backward) -> int:
    smoothing, cloud, frame = s.smoothing, s.smoothing.cloud, s.smoothing.cloud.frame
    steps = cloud.ess.size
    normalised(cloud.log_weights[steps - 1], 1.0, smoothing.current)
    for t in range(steps - 1, -1, -1):
        frame.t, frame.state, frame.weight = t, cloud.states[t], smoothing.current
        run(s.state_gradient)
        if t == 0 or cloud.stop.requested:
            break
        frame.source = cloud.states[t - 1]
        if s.noiseless[t]:
            for i in range(0, smoothing.earlier.size, WIDTH):
                store(0.0, smoothing.earlier, i)
            for i in range(cloud.count):
                smoothing.earlier[ancestor_of(cloud, t, i)] += smoothing.current[i]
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
    """Particles pair with their ancestors: S_{t-1}^j = lambda (S_t of j's children) + (1 - lambda) W_{t-1}^j.

    lambda = 1 is the path estimator. Below 1 it is the estimator of Nemeth, Fearnhead and Mihaylova, in
    which each particle's score shrinks toward the mean at every step, read backwards.
    """
    cloud, frame, t = s.smoothing.cloud, s.smoothing.cloud.frame, s.smoothing.cloud.frame.t
    current, earlier, memory = s.smoothing.current, s.smoothing.earlier, s.memory
    if memory < 1:
        normalised(cloud.log_weights[t - 1], 1 - memory, earlier)
    else:
        for i in range(0, earlier.size, WIDTH):
            store(0.0, earlier, i)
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
