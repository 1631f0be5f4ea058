"""The guided filter of phmc.smc.twisted, for any linear Gaussian transition.

Each step's noises are drawn in turn, from the conditional normal laws of phmc.laplace.vector.passes. Where
log-concavity is not proved, the proposal after the first step is the defensive mixture (Hesterberg, 1995)

    (1 - c) q + c f

of that guide q and the transition f, and the weight is divided by 1 - c + c f / q.
"""

from math import inf

from phmc.laplace.rows import add, clear_rows
from phmc.laplace.vector.matrices import first_noise, transition_at
from phmc.laplace.vector.newton import VectorNewton
from phmc.native.lanes import WIDTH, fma, load, log, softplus, spread, sqrt, store, where
from phmc.native.random import fill_normal, uniforms
from phmc.native.records import Matrix, Record, Vector
from phmc.native.tasks import DONE, Routine, Task, run
from phmc.smc.forward import Cloud, remove_twist


class VectorTwist(Record):
    cloud: Cloud
    newton: VectorNewton
    draw: Task  # draws from the transition
    observe: Task
    probability: float  # c, the probability that a particle is unguided
    unguided: Vector  # 1 for a particle that is drawn from the transition
    log_odds: Vector  # log(f / q) at each particle
    gaps: Matrix  # each signal's distance from the expansion's path


@Routine
def propose(s: VectorTwist) -> int:
    if s.newton.log_likelihood == -inf:
        run(s.draw)
        return DONE
    frame, p, path, step = s.cloud.frame, s.newton.passes, s.newton.path, s.newton.step
    t, state, source, noise, count = frame.t, frame.state, frame.source, frame.noise[0], frame.out.size
    law, n, probability = transition_at(p.model, t), first_noise(p.model, t), s.probability if t else 0.0
    slope, row, value, ends = law.slope, law.noise.row, law.noise.value, law.ends
    clear_rows(state)  # until the last loop, `state` holds the distance from the mode
    for e in range(slope.row.size):
        j, k = slope.row[e], slope.column[e]
        centre = path.state[t - 1, k] + step.state[t - 1, k]
        for i in range(0, count, WIDTH):
            store(fma(slope.value[e], load(source, k, i) - centre, load(state, j, i)), state, j, i)
    for i in range(0, count if s.probability else 0, WIDTH):
        store(uniforms(frame.random) < probability, s.unguided, i)
        store(0.0, s.log_odds, i)
    for k in range(ends.size - 1):
        fill_normal(frame.random, noise)
        gain, g, centre = p.gain[n + k], p.variance[n + k], path.noise[n + k] + step.noise[n + k]
        for i in range(0, count, WIDTH):
            mean = spread(0.0)
            for j in range(state.shape[0]):
                mean = fma(-g * gain[j], load(state, j, i), mean)
            change = fma(sqrt(g), load(noise, i), mean)
            if probability:
                change = where(load(s.unguided, i), load(noise, i) - centre, change)
                odds = (change - mean) * (change - mean) / g + log(g) - (change + centre) * (change + centre)
                store(load(s.log_odds, i) + odds / 2, s.log_odds, i)
            for e in range(ends[k], ends[k + 1]):
                store(fma(value[e], change, load(state, row[e], i)), state, row[e], i)
    for j in range(state.shape[0]):
        centre = path.state[t, j] + step.state[t, j]
        for i in range(0, count, WIDTH):
            store(load(state, j, i) + centre, state, j, i)
    return DONE


@Routine
def weigh(s: VectorTwist) -> int:
    run(s.observe)
    if s.newton.log_likelihood == -inf:
        return DONE
    frame, model, gaps, e = s.cloud.frame, s.newton.passes.model, s.gaps, s.newton.passes.signals
    t, out, loading, left, right, term = frame.t, frame.out, model.loading, model.left, model.right, 0.0
    for n in range(first_noise(model, t), first_noise(model, t + 1)):
        term += s.newton.log_factors[n]
    for a in range(gaps.shape[0]):
        for i in range(0, out.size, WIDTH):
            store(-e.signal[a, t], gaps, a, i)
    for k in range(loading.row.size):
        add(frame.state[loading.column[k]], loading.value[k], gaps[loading.row[k]])
    for i in range(0, out.size, WIDTH):
        weight = load(out, i) + term
        for a in range(gaps.shape[0]):
            weight = fma(-e.gradient[a, t], load(gaps, a, i), weight)
        for pair in range(left.size):
            weight += e.curvature[pair, t] / 2 * load(gaps, left[pair], i) * load(gaps, right[pair], i)
        if s.probability and t:
            odds = s.probability / (1 - s.probability)
            weight -= log(1 - s.probability) + softplus(load(s.log_odds, i) + log(odds))
        store(weight, out, i)
    return DONE


@Routine
def untwist(s: VectorTwist) -> int:
    """Divide the weights at each step t by the twist exp(h' z - z' S z / 2) of the observations after t."""
    if s.newton.log_likelihood == -inf:
        return DONE
    cloud, p, centre, work = s.cloud, s.newton.passes, s.newton.path.state, s.log_odds
    for t in range(cloud.ess.size - 1):
        state = cloud.states[t]
        for i in range(0, work.size, WIDTH):
            minus_log_twist = spread(0.0)
            for j in range(state.shape[0]):
                inner = spread(-p.future_gradient[t, j])
                for k in range(state.shape[0]):
                    inner = fma(p.future_information[t, j, k] / 2, load(state, k, i) - centre[t, k], inner)
                minus_log_twist = fma(load(state, j, i) - centre[t, j], inner, minus_log_twist)
            store(minus_log_twist, work, i)
        remove_twist(cloud.log_weights[t], work)
    return DONE
