"""The Laplace-guided filter for a scalar normal state, in a model that is not log-concave.

There the Gaussian approximation may miss a mode or have too light a tail. So a particle comes from the
transition f times the expansion psi of the observations with the odds K, and from f alone with fixed odds.

Without looking ahead, psi is this step's observation, and K is fixed too. No weight can then exceed the
bootstrap filter's by more than 1 / SHARE, however poor the approximation. Looking ahead, psi is all the
observations from this step on, K is its mean under f, and the weights lean by K + floor toward the next
step: the twisting function is psi plus a constant, as Guarniero, Johansen and Lee have it.
"""

from math import inf

from phmc.compiler import particle_kernels
from phmc.compiler.program import Program
from phmc.native.lanes import WIDTH, Lanes, exp, load, log, smaller, spread, sqrt, store, where
from phmc.native.random import fill_normal, uniforms
from phmc.native.records import Matrix, Record, Vector, zeros
from phmc.native.tasks import DONE, NOTHING, Routine, Task, helper, inline, run
from phmc.smc.filter import Moves
from phmc.smc.forward import add_log_weights
from phmc.smc.twisted import Guided

SHARE = 0.3
_FLOOR = 0.05  # looking ahead, where K is 1 on the approximation's own path


class _Defensive(Record):
    guided: Guided
    moments: Task
    looks_ahead: int
    # For each particle's next step:
    mean: Vector
    sd: Vector
    shift: Vector  # the mean and sd of the guided noise
    narrowing: Vector
    odds: Vector
    leans: Matrix  # less the log of K + floor, at each step, if a backward pass follows


@inline
def _log_mean(pull: float, curvature: float, gap: Lanes, sd: Lanes, narrowing: Lanes) -> Lanes:
    """Of exp(pull u - curvature u² / 2), for u ~ N(gap, sd), but for the factor `narrowing`."""
    return narrowing * narrowing * (0.5 * (pull * sd) * (pull * sd) + gap * (pull - 0.5 * curvature * gap))


@helper
def _prepare(s: _Defensive) -> None:
    """The step from frame.source to frame.t."""
    system, frame = s.guided.newton.system, s.guided.cloud.frame
    e, t = system.expansion, frame.t
    run(s.moments)
    pull = system.linear[t] if s.looks_ahead else e.pull[t]
    curvature = system.information[t] if s.looks_ahead else e.curvature[t]
    usual_sd, usual = spread(1 / sqrt(e.precision[t])), spread(sqrt(system.gain[t]))
    level = _log_mean(pull, curvature, spread(-e.residual[t]), usual_sd, usual)
    for i in range(0, s.mean.size, WIDTH):
        mean, sd = load(frame.out, i), load(frame.noise, 0, i)
        gap, narrowing = mean - e.path[0, t + 1], 1 / sqrt(1 + curvature * sd * sd)
        odds = spread(1 - SHARE)
        if s.looks_ahead:
            odds = (
                narrowing / usual * exp(smaller(30.0, _log_mean(pull, curvature, gap, sd, narrowing) - level))
            )
        store(mean, s.mean, i)
        store(sd, s.sd, i)
        store((pull - curvature * gap) * sd * narrowing * narrowing, s.shift, i)
        store(narrowing, s.narrowing, i)
        store(odds, s.odds, i)


@Routine
def _propose(s: _Defensive) -> int:
    """Leaves in `work` the proposal's density over the transition's, times the last step's lean."""
    cloud, frame, excess = s.guided.cloud, s.guided.cloud.frame, s.guided.work
    if s.guided.newton.log_likelihood == -inf:
        run(s.guided.draw)
        return DONE
    if not s.looks_ahead or frame.t == 0 or cloud.resampled[frame.t]:
        _prepare(s)
    fill_normal(frame.random, frame.noise[0])
    floor = _FLOOR if s.looks_ahead else SHARE
    for i in range(0, excess.size, WIDTH):
        noise, odds = load(frame.noise, 0, i), load(s.odds, i)
        shift, narrowing = load(s.shift, i), load(s.narrowing, i)
        z = where(uniforms(frame.random) * (odds + floor) < floor, noise, shift + narrowing * noise)
        widening = 1 / narrowing
        guided_z = (z - shift) * widening
        store(load(s.mean, i) + load(s.sd, i) * z, frame.state, 0, i)
        ratio = floor + odds * widening * exp(0.5 * (z * z - guided_z * guided_z))
        store(ratio if frame.t else ratio / (odds + floor), excess, i)
    return DONE


@Routine
def _weigh(s: _Defensive) -> int:
    cloud, frame, excess = s.guided.cloud, s.guided.cloud.frame, s.guided.work
    guided, t = s.guided.newton.log_likelihood > -inf, frame.t
    leaning = guided and s.looks_ahead and t + 1 < cloud.ess.size
    if leaning:
        frame.t, frame.source = t + 1, frame.state
        _prepare(s)
        frame.t = t
    run(s.guided.observe)
    for i in range(0, excess.size if guided else 0, WIDTH):
        lean = load(s.odds, i) + _FLOOR if leaning else spread(1.0)
        store(load(frame.out, i) + log(lean / load(excess, i)), frame.out, i)
        if s.leans.size:
            store(-log(lean), s.leans, t, i)
    return DONE


@Routine
def _remove_look_ahead(s: _Defensive) -> int:
    for t in range(s.leans.shape[0] - 1 if s.guided.newton.log_likelihood > -inf else 0):
        log_weights = s.guided.cloud.log_weights[t]
        top = add_log_weights(log_weights, s.leans[t], log_weights)
        for i in range(0, log_weights.size, WIDTH):
            store(load(log_weights, i) - top, log_weights, i)
    return DONE


def defended(program: Program, guided: Guided, approximate: Task, looks_ahead: bool) -> Moves:
    cloud, size = guided.cloud, guided.work.size
    restores = looks_ahead and cloud.scored
    record = _Defensive(
        guided=guided,
        moments=program.task(particle_kernels.normal_moments, cloud.frame),
        looks_ahead=looks_ahead,
        **{name: zeros(size) for name in ("mean", "sd", "shift", "narrowing", "odds")},
        leans=zeros(cloud.ess.size if restores else 0, size),
    )
    return Moves(
        _propose(record), _weigh(record), approximate, _remove_look_ahead(record) if restores else NOTHING
    )
