"""The Laplace-guided filter for a scalar normal state, in a model that is not proved log-concave.

There the Gaussian approximation may miss a mode, or have too light a tail. So the proposal is a defensive
mixture (Hesterberg, 1995) of the transition f and of f times the observations' expanded likelihood psi:

    (K f psi / E_f[psi] + floor f) / (K + floor).

Without looking ahead, psi covers this step's observation, floor = UNGUIDED_PROBABILITY and K = 1 - floor. No
weight can then exceed the bootstrap filter's by more than a factor of 1 / floor, however poor the
approximation is.

When looking ahead, psi covers all the observations from this step on, K is proportional to E_f[psi], and the
weights are twisted by the next step's K + floor. The twisting function is then psi plus a constant, as in
Guarniero, Johansen and Lee (2017).
"""

from math import inf

from phmc.compiler import particle_kernels
from phmc.compiler.program import Program
from phmc.native.lanes import WIDTH, Lanes, exp, load, log, smaller, spread, sqrt, store, where
from phmc.native.random import fill_normal, uniforms
from phmc.native.records import Matrix, Record, Vector, zeros
from phmc.native.tasks import DONE, NOTHING, Routine, Task, helper, inline, run
from phmc.smc.filter import ProposalTasks
from phmc.smc.forward import remove_twist
from phmc.smc.twisted import ScalarTwist

UNGUIDED_PROBABILITY = 0.3  # the probability that a particle is drawn from the transition alone
_FLOOR = 0.05  # the floor when looking ahead, where K is scaled to be 1 on the approximation's own path
_MOST_LOG_ODDS = 30.0  # a cap on the exponent in K


class _Defensive(Record):
    guided: ScalarTwist
    moments: Task
    looks_ahead: int
    # These describe each particle's next step.
    mean: Vector  # the mean and sd of the transition
    sd: Vector
    shift: Vector  # the mean and sd of the standardised noise under f psi
    narrowing: Vector
    odds: Vector  # K
    minus_log_twists: Matrix  # -log(K + floor) at each step; empty unless a backward pass follows


@inline
def _log_mean(b: float, c: float, gap: Lanes, sd: Lanes, narrowing: Lanes) -> Lanes:
    """Return log(E[exp(b u - c u² / 2)] / narrowing), where u is normal with mean `gap` and this sd."""
    return narrowing * narrowing * (0.5 * (b * sd) * (b * sd) + gap * (b - 0.5 * c * gap))


@helper
def _prepare(s: _Defensive) -> None:
    """Compute each particle's mixture for the step from frame.source to time frame.t."""
    system, frame = s.guided.newton.system, s.guided.cloud.frame
    e, t = system.expansion, frame.t
    run(s.moments)
    gradient = system.information_vector[t] if s.looks_ahead else e.gradient[t]
    curvature = system.information[t] if s.looks_ahead else e.curvature[t]
    usual_sd, usual = spread(1 / sqrt(e.precision[t])), spread(sqrt(system.gain[t]))
    level = _log_mean(gradient, curvature, spread(-e.residual[t]), usual_sd, usual)
    for i in range(0, s.mean.size, WIDTH):
        mean, sd = load(frame.out, i), load(frame.noise, 0, i)
        gap, narrowing = mean - e.path[0, t + 1], 1 / sqrt(1 + curvature * sd * sd)
        odds = spread(1 - UNGUIDED_PROBABILITY)
        if s.looks_ahead:
            log_mean = _log_mean(gradient, curvature, gap, sd, narrowing)
            odds = narrowing / usual * exp(smaller(_MOST_LOG_ODDS, log_mean - level))
        store(mean, s.mean, i)
        store(sd, s.sd, i)
        store((gradient - curvature * gap) * sd * narrowing * narrowing, s.shift, i)
        store(narrowing, s.narrowing, i)
        store(odds, s.odds, i)


@Routine
def _propose(s: _Defensive) -> int:
    """Draw the states, and leave in `work` the proposal's density over f, times the last step's twist."""
    cloud, frame, ratios = s.guided.cloud, s.guided.cloud.frame, s.guided.work
    if s.guided.newton.log_likelihood == -inf:
        run(s.guided.draw)
        return DONE
    if not s.looks_ahead or frame.t == 0 or cloud.resampled[frame.t]:
        _prepare(s)
    fill_normal(frame.random, frame.noise[0])
    floor = _FLOOR if s.looks_ahead else UNGUIDED_PROBABILITY
    for i in range(0, ratios.size, WIDTH):
        noise, odds = load(frame.noise, 0, i), load(s.odds, i)
        shift, narrowing = load(s.shift, i), load(s.narrowing, i)
        z = where(uniforms(frame.random) * (odds + floor) < floor, noise, shift + narrowing * noise)
        widening = 1 / narrowing
        guided_z = (z - shift) * widening
        store(load(s.mean, i) + load(s.sd, i) * z, frame.state, 0, i)
        ratio = floor + odds * widening * exp(0.5 * (z * z - guided_z * guided_z))
        store(ratio if frame.t else ratio / (odds + floor), ratios, i)
    return DONE


@Routine
def _weigh(s: _Defensive) -> int:
    cloud, frame, ratios = s.guided.cloud, s.guided.cloud.frame, s.guided.work
    guided, t = s.guided.newton.log_likelihood > -inf, frame.t
    twisting = guided and s.looks_ahead and t + 1 < cloud.ess.size
    if twisting:
        frame.t, frame.source = t + 1, frame.state
        _prepare(s)
        frame.t = t
    run(s.guided.observe)
    for i in range(0, ratios.size if guided else 0, WIDTH):
        twist = load(s.odds, i) + _FLOOR if twisting else spread(1.0)
        store(load(frame.out, i) + log(twist / load(ratios, i)), frame.out, i)
        if s.minus_log_twists.size:
            store(-log(twist), s.minus_log_twists, t, i)
    return DONE


@Routine
def _untwist(s: _Defensive) -> int:
    for t in range(s.minus_log_twists.shape[0] - 1 if s.guided.newton.log_likelihood > -inf else 0):
        remove_twist(s.guided.cloud.log_weights[t], s.minus_log_twists[t])
    return DONE


def defended(program: Program, guided: ScalarTwist, approximate: Task, looks_ahead: bool) -> ProposalTasks:
    cloud, size = guided.cloud, guided.work.size
    untwists = looks_ahead and cloud.scored
    record = _Defensive(
        guided=guided,
        moments=program.task(particle_kernels.normal_moments, cloud.frame),
        looks_ahead=looks_ahead,
        **{name: zeros(size) for name in ("mean", "sd", "shift", "narrowing", "odds")},
        minus_log_twists=zeros(cloud.ess.size if untwists else 0, size),
    )
    untwist = _untwist(record) if untwists else NOTHING
    return ProposalTasks(_propose(record), _weigh(record), approximate, untwist)
