"""The Laplace-guided filter for a scalar model that is not log-concave.

There the Gaussian approximation may miss a mode or have too light a tail. So nothing looks ahead, and a
fixed share of the particles comes from the transition itself. No weight can then exceed the bootstrap
filter's by more than 1 / share, however poor the approximation.
"""

from math import inf

from phmc.native.lanes import WIDTH, exp, load, log, log1p, softplus, sqrt, store, where
from phmc.native.random import fill_normal, uniforms
from phmc.native.records import Record
from phmc.native.tasks import DONE, Routine, Task, run
from phmc.smc.twisted import Guided

SHARE = 0.3


class Defensive(Record):
    guided: Guided
    mean: Task


@Routine
def propose(s: Defensive) -> int:
    """The other particles come from the transition times the expansion of this step's observation."""
    newton, frame, correction = s.guided.newton, s.guided.cloud.frame, s.guided.work
    if newton.log_likelihood == -inf:
        run(s.guided.draw)
        return DONE
    run(s.mean)
    fill_normal(frame.random, frame.noise[0])
    e, t, sd = newton.system.expansion, frame.t, exp(frame.log_sd[0])
    pull, curvature, centre = e.pull[0, t] * sd, e.curvature[0, 0, t] * sd * sd, e.path[0, t + 1]  # in sds
    narrowing, log_odds = 1 / sqrt(1 + curvature), log((1 - SHARE) / SHARE) + log1p(curvature) / 2
    for i in range(0, correction.size, WIDTH):
        mean, noise = load(frame.out, i), load(frame.noise, 0, i)
        shift = (pull - curvature * (mean - centre) / sd) * narrowing**2
        z = where(uniforms(frame.random) < SHARE, noise, shift + narrowing * noise)
        guided_z = (z - shift) / narrowing
        store(mean + sd * z, frame.state, 0, i)
        store(-log(SHARE) - softplus(log_odds + 0.5 * (z * z - guided_z * guided_z)), correction, i)
    return DONE


@Routine
def weigh(s: Defensive) -> int:
    run(s.guided.observe)
    if s.guided.newton.log_likelihood > -inf:
        out, correction = s.guided.cloud.frame.out, s.guided.work
        for i in range(0, out.size, WIDTH):
            store(load(out, i) + load(correction, i), out, i)
    return DONE
