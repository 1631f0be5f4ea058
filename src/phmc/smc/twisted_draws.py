"""The guided filter for any model: each of its draws is steered by phmc.laplace.gauss_newton.

That approximation gives each standardised draw a normal law, whose mean is linear in the particle's state
and in its earlier draws of the step. A normal draw takes that law. A gamma, Poisson or binomial draw is
tilted within its own family to that mean, and a uniform one is shifted on the logit scale. Call the result q,
and the model's own law p.

The twist K_t(x) = exp(h'u - u'Su / 2) says how well a state fits the later observations. The filter is
twisted by K_t + c_t, as in Guarniero, Johansen and Lee (2017): a particle draws from q with the odds K
against c, and from p otherwise. So one that is far from the approximation's path follows the model alone. Its
weight is

    p(y_t | x_t) (K_t(x_t) + c_t) / (K_{t-1}(x_{t-1}) q / p + c_{t-1}),

and the estimate of the likelihood is unbiased however poor the approximation. The floor c_t is a fixed
fraction of the mean of K_t under the filtering weights, so this defence always has that share of the weight.
It may depend on the particles, since each one's factor K_t + c_t is divided out again at the next step.
"""

from collections.abc import Sequence
from math import inf
from math import log as plain_log

import numpy as np

from phmc.compiler.frames import DrawRequest
from phmc.compiler.program import Program
from phmc.compiler.relaxed import LEAST_VARIANCE, LOGISTIC_SCALE
from phmc.compiler.tape import BLOCK, FAMILIES, tape_task
from phmc.laplace.gauss_newton import CENTRE, CHANGE, VARIANCE, GaussNewton, GeneralApproximation, head_for
from phmc.laplace.rows import add_log_weights, clear, exponentiate
from phmc.native.counts import binomials, poissons
from phmc.native.lanes import (
    BROAD,
    WIDTH,
    Lanes,
    absolute,
    fma,
    larger,
    load,
    load_broad,
    log,
    logistic,
    padded,
    smaller,
    softplus,
    spread,
    sqrt,
    store,
    where,
)
from phmc.native.random import fill_normal, gammas, uniforms
from phmc.native.records import Matrix, Record, Vector, zeros
from phmc.native.tasks import DONE, NOTHING, Routine, Task, helper, inline, run
from phmc.smc.filter import ProposalTasks
from phmc.smc.forward import Cloud, remove_twist

_NORMAL, _UNIFORM, _GAMMA, _POISSON = map(FAMILIES.index, ("normal", "uniform", "gamma", "poisson"))
_MOST_TILT = 3.0  # a draw's mean is moved by at most this factor
_LEAST_GAMMA_SCALE = 0.6  # at a half or less, the weight p / q would have no variance
# A draw whose mean would move by less than this many sds, even for a particle one sd off, is left to p.
_IDLE = 0.01
# The defence's share of the weight. Each step adds about that much to N var, so a long series has less.
_DEFENCE, _DEFENCE_IN_ALL = 0.05, 3.0
_LARGEST = 1e6  # bounds |log K|, which would otherwise round away the weights that it is added to


class _Twist(Record):
    """The vectors have a place for each particle."""

    cloud: Cloud
    newton: GaussNewton
    request: DrawRequest
    observe: Task
    log_defence: float
    log_floors: Vector  # log c, for the draws of each step
    heading: Matrix  # the distance from the path at which each particle is so far expected to arrive
    guided: Vector  # 1 for a particle that draws from q, and 0 for one that draws from p
    log_odds: Vector  # log(K q / (c p)), over the draws so far
    log_twists: Vector
    work: Matrix
    aim: Vector  # q's mean for the standardised draw; then the value that it took
    term: Vector  # the draw's own log(q / p)
    twists: Matrix  # -log(K / c + 1) at each step, if a backward pass follows


@inline
def _log_twist(s: GaussNewton, t: int, states: Matrix, i: int) -> Lanes:
    result = spread(0.0)
    for j in range(s.dimension):
        inner = spread(s.future_gradient[t, j])
        for k in range(s.dimension):
            inner = fma(-0.5 * s.future[t, j, k], load(states, k, i) - s.states[t, k], inner)
        result = fma(inner, load(states, j, i) - s.states[t, j], result)
    return where(result > -_LARGEST, smaller(result, _LARGEST), -_LARGEST)


@inline
def _finite(x: Lanes) -> Lanes:
    """A draw that is not valid is NaN. It must not spoil a particle that never uses it."""
    return where(absolute(x) < inf, x, 0.0)


@inline
def _times(count: Lanes, logarithm: Lanes) -> Lanes:
    return where(count, count * logarithm, 0.0)


@helper
def _draw_continuous(s: _Twist, sd: float) -> None:
    """Draw a normal or a uniform variate, whose standardised value has the mean `aim` and this sd under q."""
    q, random = s.request, s.cloud.frame.random
    out, log_sd = q.registers[q.out], log(sd)
    if q.family == _NORMAL:
        fill_normal(random, out[: q.width])
    for i in range(0, q.width, WIDTH):
        aim, guided = load(s.aim, i), load(s.guided, q.first + i)
        if q.family == _NORMAL:
            z = where(guided, fma(sd, load(out, i), aim), load(out, i))
            own = (z - aim) * (1 / sd)
            term, value = 0.5 * (z * z - own * own), z
        else:
            u = uniforms(random)
            logit = where(guided, fma(sd, log(u / (1 - u)), LOGISTIC_SCALE * aim), log(u / (1 - u)))
            own, z = (logit - LOGISTIC_SCALE * aim) * (1 / sd), logit * (1 / LOGISTIC_SCALE)
            term, value = own - 2 * softplus(own) - logit + 2 * softplus(logit), logistic(logit)
        store(value, out, i)
        store(z, s.aim, i)
        store(term - log_sd, s.term, i)


@helper
def _draw_gamma(s: _Twist) -> None:
    q = s.request
    for i in range(0, q.width, WIDTH):
        shape = load(q.registers, q.a, i)
        sd = sqrt(shape)
        scale = smaller(_MOST_TILT, larger(_LEAST_GAMMA_SCALE, 1 + load(s.aim, i) / sd))
        value = gammas(s.cloud.frame.random, shape) * where(load(s.guided, q.first + i), scale, 1.0)
        store(value, q.registers, q.out, i)
        store((value - shape) / sd, s.aim, i)
        store(value - value / scale - shape * log(scale), s.term, i)


@helper
def _draw_poisson(s: _Twist, steered: bool) -> None:
    q, random = s.request, s.cloud.frame.random
    for i in range(0, q.width, BROAD):
        rate = load_broad(q.registers, q.a, i)
        if not steered:
            store(poissons(random, rate), q.registers, q.out, i)
            continue
        sd = sqrt(rate + LEAST_VARIANCE)
        ratio = smaller(_MOST_TILT, larger(1 / _MOST_TILT, 1 + sd * load_broad(s.aim, i) / rate))
        count = poissons(random, rate * where(load_broad(s.guided, q.first + i), ratio, 1.0))
        store(count, q.registers, q.out, i)
        store((count - rate) / sd, s.aim, i)
        store(count * log(ratio) + rate * (1 - ratio), s.term, i)


@helper
def _draw_binomial(s: _Twist, steered: bool) -> None:
    q, random = s.request, s.cloud.frame.random
    for i in range(0, q.width, BROAD):
        n, p = load_broad(q.registers, q.a, i), load_broad(q.registers, q.b, i)
        if not steered:
            store(binomials(random, n, p), q.registers, q.out, i)
            continue
        sd, rest = sqrt(fma(n * p, 1 - p, LEAST_VARIANCE)), 1 - p
        low, high = (
            larger(p / _MOST_TILT, 1 - _MOST_TILT * rest),
            smaller(p * _MOST_TILT, 1 - rest / _MOST_TILT),
        )
        tilted = smaller(high, larger(low, p + sd * load_broad(s.aim, i) / n))
        tilted = where((p > 0.0) * (p < 1.0), tilted, p)
        count = binomials(random, n, where(load_broad(s.guided, q.first + i), tilted, p))
        store(count, q.registers, q.out, i)
        store((count - n * p) / sd, s.aim, i)
        store(_times(count, log(tilted / p)) + _times(n - count, log((1 - tilted) / rest)), s.term, i)


@Routine
def _draw(s: _Twist) -> int:
    """Make the draw that the tape requests, for one block of particles."""
    newton, q, t, heading = s.newton, s.request, s.cloud.frame.t, s.heading
    law, gains, effects = newton.laws[t, q.index], newton.gains[t, q.index], newton.effects[t, q.index]
    mean, variance = law[CENTRE] + law[CHANGE], law[VARIANCE]
    steered = newton.log_likelihood > -inf and (abs(mean) > _IDLE or 1 - variance > _IDLE**2)
    if not steered:
        clear(s.aim)
    for i in range(0, q.width if steered else 0, WIDTH):
        aim = spread(mean)
        for j in range(newton.dimension):
            aim = fma(-gains[j], load(heading, j, q.first + i), aim)
        store(_finite(aim), s.aim, i)
    if q.family in (_NORMAL, _UNIFORM):
        _draw_continuous(s, sqrt(variance) if steered else 1.0)
    elif q.family == _GAMMA:
        _draw_gamma(s)
    elif q.family == _POISSON:
        _draw_poisson(s, steered)
    else:
        _draw_binomial(s, steered)
    for i in range(0, q.width if steered else 0, WIDTH):
        at, change = q.first + i, _finite(load(s.aim, i) - law[CENTRE])
        store(load(s.log_odds, at) + _finite(load(s.term, i)), s.log_odds, at)
        for j in range(newton.dimension):
            store(fma(effects[j], change, load(heading, j, at)), heading, j, at)
    return DONE


class _Step(Record):
    twist: _Twist
    tape: Task


@Routine
def _step(step: _Step) -> int:
    """Decide which particles are guided, and run the tape."""
    s, frame = step.twist, step.twist.cloud.frame
    t, width = frame.t, frame.out.size if s.newton.log_likelihood > -inf else 0
    head_for(s.newton, t, frame.source, width, s.heading)
    clear(s.guided)
    for i in range(0, width, WIDTH):
        log_odds = (_log_twist(s.newton, t - 1, frame.source, i) if t else spread(0.0)) - s.log_floors[t]
        store(uniforms(frame.random) < logistic(log_odds), s.guided, i)
        store(log_odds, s.log_odds, i)
    run(step.tape)
    return DONE


@helper
def _log_mean_twist(s: _Twist) -> float:
    """Return the log of the mean of K under the filtering weights, whose last factor is in frame.out."""
    cloud, t, logs, weights = s.cloud, s.cloud.frame.t, s.work[0], s.work[1]
    earlier = cloud.log_weights[(t - 1) % cloud.log_weights.shape[0]]
    top = add_log_weights(earlier if t and not cloud.resampled[t] else cloud.equal, cloud.frame.out, logs)
    mass = exponentiate(logs, top, weights)[0]
    top = add_log_weights(logs, s.log_twists, logs)
    result = top + log(exponentiate(logs, top, weights)[0] / mass)
    return result if abs(result) < inf else 0.0


@Routine
def _weigh(s: _Twist) -> int:
    """Write the log-weights. The numerator and the denominator are divided by their c, which cancels."""
    frame, t = s.cloud.frame, s.cloud.frame.t
    run(s.observe)
    if s.newton.log_likelihood == -inf:
        return DONE
    first = 0.0 if t else softplus(-s.log_defence)  # the first proposal is (q + c p) / (1 + c)
    for i in range(0, frame.out.size, WIDTH):
        store(load(frame.out, i) + first - softplus(load(s.log_odds, i)), frame.out, i)
        store(_log_twist(s.newton, t, frame.state, i), s.log_twists, i)
    if t + 1 < s.newton.steps:
        s.log_floors[t + 1] = log_floor = s.log_defence + _log_mean_twist(s)
        for i in range(0, frame.out.size, WIDTH):
            twist = softplus(load(s.log_twists, i) - log_floor)
            store(load(frame.out, i) + twist, frame.out, i)
            if s.twists.size:
                store(-twist, s.twists, t, i)
    return DONE


@Routine
def _untwist(s: _Twist) -> int:
    for t in range(s.newton.steps - 1 if s.newton.log_likelihood > -inf else 0):
        remove_twist(s.cloud.log_weights[t], s.twists[t])
    return DONE


def twisted_draws(
    program: Program, cloud: Cloud, approximation: GeneralApproximation, observe: Task
) -> ProposalTasks:
    size, request = padded(cloud.weights.size, BROAD), DrawRequest(draw=NOTHING, registers=zeros(0, 0))
    log_defence = plain_log(min(_DEFENCE, _DEFENCE_IN_ALL / cloud.ess.size))
    twist = _Twist(
        cloud=cloud,
        newton=approximation.newton,
        request=request,
        observe=observe,
        log_defence=log_defence,
        log_floors=np.full(cloud.ess.size, log_defence),
        log_twists=zeros(cloud.weights.size),
        work=zeros(2, cloud.weights.size),
        heading=zeros(program.trace.dimension, size),
        **{name: zeros(size) for name in ("guided", "log_odds")},
        **{name: zeros(BLOCK) for name in ("aim", "term")},
        twists=zeros(cloud.ess.size * cloud.scored, cloud.weights.size),
    )
    request.draw = _draw(twist)

    def step(adjoints: Sequence[Matrix] = ()) -> Task:
        return _step(_Step(twist=twist, tape=tape_task(program, cloud.frame, adjoints, request)))

    return ProposalTasks(
        step(), _weigh(twist), approximation.task, _untwist(twist) if cloud.scored else NOTHING, step
    )
