"""The Laplace-guided filter for a log-concave model: the psi-auxiliary filter of Vihola, Helske and Franks.

Particles follow the Gaussian approximation of the states given all the data. The transition is linear,
so the approximation errs only in the observation's density, and the weight is that density over its
second-order expansion. The estimate is unbiased wherever the expansion is taken, and exact for a Gaussian
model. If there is no approximation at some parameters, the bootstrap filter runs.
"""

from math import inf

from phmc.laplace.newton import Newton
from phmc.native.lanes import WIDTH, fma, load, store
from phmc.native.random import fill_normal
from phmc.native.records import Record, Vector
from phmc.native.tasks import DONE, Routine, Task, inline, run
from phmc.smc.forward import Cloud, add_log_weights


class Guided(Record):
    cloud: Cloud
    newton: Newton
    draw: Task  # from the transition
    observe: Task
    work: Vector


@inline
def _add_quadratic(s: Guided, t: int, sign: float, whole_future: bool, out: Vector) -> None:
    """out += sign * (b u - B u² / 2), with u a particle's distance from the path. (b, B) is what the
    observation at t says of u, or with `whole_future` what all the observations from t on say.
    """
    system, e, state = s.newton.system, s.newton.system.expansion, s.cloud.frame.state
    linear, quadratic = (system.linear, system.information) if whole_future else (e.pull, e.curvature)
    slope, bend, centre = sign * linear[t], -sign * quadratic[t] * 0.5, e.path[0, t + 1]
    for i in range(0, out.size, WIDTH):
        u = load(state, 0, i) - centre
        store(fma(u, fma(bend, u, slope), load(out, i)), out, i)


@Routine
def propose(s: Guided) -> int:
    if s.newton.log_likelihood == -inf:
        run(s.draw)
        return DONE
    frame, system, path, step = s.cloud.frame, s.newton.system, s.newton.system.expansion.path, s.newton.step
    t, state, source, noise = frame.t, frame.state, frame.source, frame.noise
    fill_normal(frame.random, noise[0])
    mean, mean_before = path[0, t + 1] + step[0, t + 1], path[0, t] + step[0, t]
    root, regression = system.root[t], system.regression[t]
    for i in range(0, state.shape[1], WIDTH):
        change = root * load(noise, 0, i)
        if t > 0:
            change = fma(regression, load(source, 0, i) - mean_before, change)
        store(mean + change, state, 0, i)
    return DONE


@Routine
def weigh(s: Guided) -> int:
    run(s.observe)
    if s.newton.log_likelihood > -inf:
        t, out = s.cloud.frame.t, s.cloud.frame.out
        observed, term = s.newton.system.expansion.value[1, t], s.newton.terms[t]
        for i in range(0, out.size, WIDTH):
            store(load(out, i) - observed + term, out, i)
        _add_quadratic(s, t, -1.0, False, out)
    return DONE


@Routine
def remove_look_ahead(s: Guided) -> int:
    """The weights at t lean toward the observations after t; the backward pass needs them without that."""
    if s.newton.log_likelihood == -inf:
        return DONE
    cloud, work = s.cloud, s.work
    for t in range(cloud.ess.size - 1):
        cloud.frame.state, log_weights = cloud.states[t], cloud.log_weights[t]
        for i in range(0, work.size, WIDTH):
            store(0.0, work, i)
        _add_quadratic(s, t, 1.0, False, work)
        _add_quadratic(s, t, -1.0, True, work)
        top = add_log_weights(log_weights, work, log_weights)
        for i in range(0, work.size, WIDTH):
            store(load(log_weights, i) - top, log_weights, i)
    return DONE
