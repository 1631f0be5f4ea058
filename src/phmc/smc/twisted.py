"""The Laplace-guided filter for a log-concave model with a scalar state.

This is the psi-auxiliary particle filter of Vihola, Helske and Franks (2020). The particles are drawn from
the Gaussian approximation of each state given the previous one and all the data. The transition is linear, so
the approximation errs only in the observation's density g, and the incremental weight is

    g(y_t | x_t) / exp(the second-order expansion of log g at x_t),

times that step's factor of the Laplace likelihood. The estimate is unbiased wherever the expansion is taken,
and exact for a Gaussian model. At parameters where there is no approximation, the bootstrap filter runs.
"""

from math import inf

from phmc.laplace.newton import ScalarNewton
from phmc.laplace.rows import clear
from phmc.native.lanes import WIDTH, fma, load, store
from phmc.native.random import fill_normal
from phmc.native.records import Record, Vector
from phmc.native.tasks import DONE, Routine, Task, inline, run
from phmc.smc.forward import Cloud, remove_twist


class ScalarTwist(Record):
    cloud: Cloud
    newton: ScalarNewton
    draw: Task  # draws from the transition
    observe: Task
    work: Vector


@inline
def _add_quadratic(s: ScalarTwist, t: int, sign: float, whole_future: bool, out: Vector) -> None:
    """Add sign * (b u - c u² / 2) to `out`, where u is a particle's distance from the expansion's path.

    The quadratic is the expanded log-likelihood of the observation at t, or with `whole_future` of all the
    observations from t on.
    """
    system, e, state = s.newton.system, s.newton.system.expansion, s.cloud.frame.state
    b, c = (system.information_vector, system.information) if whole_future else (e.gradient, e.curvature)
    linear, quadratic, centre = sign * b[t], -sign * c[t] * 0.5, e.path[0, t + 1]
    for i in range(0, out.size, WIDTH):
        u = load(state, 0, i) - centre
        store(fma(u, fma(quadratic, u, linear), load(out, i)), out, i)


@Routine
def propose(s: ScalarTwist) -> int:
    if s.newton.log_likelihood == -inf:
        run(s.draw)
        return DONE
    frame, system, path, step = s.cloud.frame, s.newton.system, s.newton.system.expansion.path, s.newton.step
    t, state, source, noise = frame.t, frame.state, frame.source, frame.noise
    fill_normal(frame.random, noise[0])
    mean, mean_before = path[0, t + 1] + step[0, t + 1], path[0, t] + step[0, t]
    sd, regression = system.sd[t], system.regression[t]
    for i in range(0, state.shape[1], WIDTH):
        change = sd * load(noise, 0, i)
        if t > 0:
            change = fma(regression, load(source, 0, i) - mean_before, change)
        store(mean + change, state, 0, i)
    return DONE


@Routine
def weigh(s: ScalarTwist) -> int:
    run(s.observe)
    if s.newton.log_likelihood > -inf:
        t, out = s.cloud.frame.t, s.cloud.frame.out
        observed, term = s.newton.system.expansion.value[1, t], s.newton.log_factors[t]
        for i in range(0, out.size, WIDTH):
            store(load(out, i) - observed + term, out, i)
        _add_quadratic(s, t, -1.0, False, out)
    return DONE


@Routine
def untwist(s: ScalarTwist) -> int:
    """Divide the weights at each step t by the twist: the expanded likelihood of the observations after t."""
    if s.newton.log_likelihood == -inf:
        return DONE
    cloud, work = s.cloud, s.work
    for t in range(cloud.ess.size - 1):
        cloud.frame.state = cloud.states[t]
        clear(work)
        _add_quadratic(s, t, 1.0, False, work)
        _add_quadratic(s, t, -1.0, True, work)
        remove_twist(cloud.log_weights[t], work)
    return DONE
