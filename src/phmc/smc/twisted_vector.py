"""The guided filter of `twisted` for any linear Gaussian transition, drawing the noises in turn.

Where log-concavity is not proved, a share of the particles takes each step's noises from the transition.
"""

from math import inf

from phmc.laplace.vector.matrices import add, assign, clear
from phmc.laplace.vector.newton import Newton
from phmc.laplace.vector.passes import first_noise, move_at
from phmc.native.lanes import WIDTH, fma, load, log, softplus, spread, sqrt, store, where
from phmc.native.random import fill_normal, uniforms
from phmc.native.records import Matrix, Record, Vector
from phmc.native.tasks import DONE, Routine, Task, run
from phmc.smc.forward import Cloud, add_log_weights


class Guided(Record):
    cloud: Cloud
    newton: Newton
    draw: Task  # from the transition
    observe: Task
    share: float  # of unguided particles
    unguided: Vector  # 1 for those
    log_odds: Vector  # of the transition's density against the guide's, at each particle
    gaps: Matrix  # each signal's distance from the expansion


@Routine
def propose(s: Guided) -> int:
    if s.newton.log_likelihood == -inf:
        run(s.draw)
        return DONE
    frame, p, path, step = s.cloud.frame, s.newton.passes, s.newton.path, s.newton.step
    t, state, source, noise, count = frame.t, frame.state, frame.source, frame.noise[0], frame.out.size
    move, n, share = move_at(p, t), first_noise(p, t), s.share if t else 0.0
    slope, row, value, ends = move.slope, move.noise.row, move.noise.value, move.ends
    for j in range(state.shape[0]):  # until the end, `state` is the distance from the mode
        clear(state[j])
    for e in range(slope.row.size):
        j, k = slope.row[e], slope.column[e]
        centre = path.state[t - 1, k] + step.state[t - 1, k]
        for i in range(0, count, WIDTH):
            store(fma(slope.value[e], load(source, k, i) - centre, load(state, j, i)), state, j, i)
    for i in range(0, count if s.share else 0, WIDTH):
        store(uniforms(frame.random) < share, s.unguided, i)
        store(0.0, s.log_odds, i)
    for k in range(ends.size - 1):
        fill_normal(frame.random, noise)
        gain, g, centre = p.gain[n + k], p.variance[n + k], path.noise[n + k] + step.noise[n + k]
        for i in range(0, count, WIDTH):
            lean = spread(0.0)
            for j in range(state.shape[0]):
                lean = fma(-g * gain[j], load(state, j, i), lean)
            change = fma(sqrt(g), load(noise, i), lean)
            if share:
                change = where(load(s.unguided, i), load(noise, i) - centre, change)
                odds = (change - lean) * (change - lean) / g + log(g) - (change + centre) * (change + centre)
                store(load(s.log_odds, i) + odds / 2, s.log_odds, i)
            for e in range(ends[k], ends[k + 1]):
                store(fma(value[e], change, load(state, row[e], i)), state, row[e], i)
    for j in range(state.shape[0]):
        centre = path.state[t, j] + step.state[t, j]
        for i in range(0, count, WIDTH):
            store(load(state, j, i) + centre, state, j, i)
    return DONE


@Routine
def weigh(s: Guided) -> int:
    run(s.observe)
    if s.newton.log_likelihood == -inf:
        return DONE
    frame, p, gaps, loading = s.cloud.frame, s.newton.passes, s.gaps, s.newton.passes.loading
    t, out, e, term = frame.t, frame.out, p.signals, 0.0
    for n in range(first_noise(p, t), first_noise(p, t + 1)):
        term += s.newton.terms[n]
    for a in range(gaps.shape[0]):
        for i in range(0, out.size, WIDTH):
            store(-e.signal[a, t], gaps, a, i)
    for k in range(loading.row.size):
        add(frame.state[loading.column[k]], loading.value[k], gaps[loading.row[k]])
    for i in range(0, out.size, WIDTH):
        weight = load(out, i) + term
        for a in range(gaps.shape[0]):
            weight = fma(-e.pull[a, t], load(gaps, a, i), weight)
        for pair in range(p.left.size):
            weight += e.curvature[pair, t] / 2 * load(gaps, p.left[pair], i) * load(gaps, p.right[pair], i)
        if s.share and t:
            weight -= log(1 - s.share) + softplus(load(s.log_odds, i) + log(s.share / (1 - s.share)))
        store(weight, out, i)
    return DONE


@Routine
def remove_look_ahead(s: Guided) -> int:
    """The weights at t lean toward the observations after t; the backward pass needs them without that."""
    if s.newton.log_likelihood == -inf:
        return DONE
    cloud, p, centre, work = s.cloud, s.newton.passes, s.newton.path.state, s.log_odds
    for t in range(cloud.ess.size - 1):
        state, log_weights = cloud.states[t], cloud.log_weights[t]
        for i in range(0, work.size, WIDTH):
            lean = spread(0.0)
            for j in range(state.shape[0]):
                inner = spread(-p.future_pull[t, j])
                for k in range(state.shape[0]):
                    inner = fma(p.future[t, j, k] / 2, load(state, k, i) - centre[t, k], inner)
                lean = fma(load(state, j, i) - centre[t, j], inner, lean)
            store(lean, work, i)
        top = add_log_weights(log_weights, work, work)
        assign(work, 1.0, log_weights)
        for i in range(0, work.size, WIDTH):
            store(load(log_weights, i) - top, log_weights, i)
    return DONE
