"""A particle filter for one model and one series, ready to run at any parameters.

A run fills the model's tables, prepares the proposal, and makes the forward pass (phmc.smc.forward). If a
score is wanted, the backward pass (phmc.smc.backward) and the chain rule follow.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from math import inf

import numpy as np
from numpy.typing import NDArray

from phmc import checks
from phmc.compiler import parameter_kernels, particle_kernels
from phmc.compiler.frames import Frame, new_frame
from phmc.compiler.likelihood import Likelihood
from phmc.compiler.program import Program
from phmc.compiler.tape import tape_task
from phmc.expressions.graph import evaluate
from phmc.language.series import Series
from phmc.language.structure import structure_of
from phmc.language.validity import step_fault
from phmc.native.lanes import padded
from phmc.native.random import generator
from phmc.native.records import Record, Vector, Words, zeros
from phmc.native.tasks import DONE, NOTHING, Routine, Task, run
from phmc.native.threads import Stop, run_jobs
from phmc.smc.forward import Cloud, forward
from phmc.smc.retrace import Redraw
from phmc.smc.scores import backward_task, chosen_score

_QUICK = 1e7  # a run with fewer particle-steps or pairs than this is over before anyone presses Ctrl-C
_RETRIED = 1000  # the most particles whose step is repeated to find why a run failed


@dataclass(frozen=True)
class ProposalTasks:
    """The tasks that a proposal contributes to a run. `Cloud` describes the first two."""

    propose: Task
    weigh: Task
    prepare: Task = NOTHING  # runs before the forward pass
    untwist: Task = NOTHING  # runs before the backward pass, and leaves the filtering weights in the cloud
    redraw: Redraw | None = None  # how to repeat the draws for the score, if they are not the model's own


Proposal = Callable[[Program, Cloud], ProposalTasks]


def transition_task(program: Program, frame: Frame) -> Task:
    """Return a task that draws the frame's states from the model's own law."""
    return tape_task(program, frame) if program.steps else program.task(particle_kernels.draw_states, frame)


def bootstrap(program: Program, cloud: Cloud) -> ProposalTasks:
    """Propose from the transition and weigh by the observation (Gordon, Salmond and Smith, 1993)."""
    observe = program.task(particle_kernels.observe, cloud.frame)
    return ProposalTasks(transition_task(program, cloud.frame), observe)


class _Run(Record):
    cloud: Cloud
    log_likelihood: Vector
    fill_tables: Task
    prepare: Task
    forward: Task
    untwist: Task
    backward: Task
    chain_rule: Task


@Routine
def _run(s: _Run) -> int:
    run(s.fill_tables)
    run(s.prepare)
    run(s.forward)
    s.log_likelihood[0] = s.cloud.log_likelihood
    if s.cloud.log_likelihood > -inf:
        run(s.untwist)
        run(s.backward)
        run(s.chain_rule)
    return DONE


def filter_memory(program: Program, steps: int, particles: int, history: bool) -> int:
    """Return the bytes that one filter needs, and refuse a size that is past the limits."""
    row = padded(particles) * (8 * program.trace.dimension + 12)
    needed = row * ((steps if history else 2) + 12)
    checks.within_limit("particles", particles, checks.MAX_PARTICLES, needed, "use fewer")
    checks.within_limit(
        "particles * steps", particles * steps, checks.MAX_PARTICLE_STEPS, needed, "use fewer particles"
    )
    checks.fits_in_memory(
        f"a filter of {particles:,} particles and {steps:,} steps", needed, "use fewer particles"
    )
    return needed


def _cloud(program: Program, series: Series, particles: int, rows: int, random: Words, stop: Stop) -> Cloud:
    d, n, steps = program.trace.dimension, padded(particles), series.steps
    frame, equal = new_frame(program.tables(series), random, d, n), zeros(n)
    equal[particles:] = -inf
    return Cloud(
        frame=frame,
        stop=stop,
        propose=NOTHING,
        weigh=NOTHING,
        count=particles,
        states=zeros(rows, d, n),
        log_weights=zeros(rows, n),
        ancestors=np.zeros((rows, n + 1), np.int32),
        resampled=np.zeros(steps, np.int32),
        weights=frame.weight,
        equal=equal,
        parents=frame.source,
        seeds=np.zeros(0, np.uint64),
        ess=zeros(steps),
        increments=zeros(steps),
        path=zeros(d, steps),
    )


class ParticleFilter:
    """A filter that allocates its memory once, and then runs any number of times.

        problem = Problem(model, y, covariates)
        pf = ParticleFilter(problem.program, problem.series, 500, score="fast")
        pf.run(problem.parameters.flatten(params), generator(seed)), pf.score

    Without `path`, only the last state is drawn. If there is no score either, only two steps of particles are
    kept.
    """

    def __init__(
        self,
        program: Program,
        series: Series,
        particles: int,
        *,
        score: str | None = None,
        proposal: Proposal = bootstrap,
        threshold: float = 0.5,
        path: bool = True,
        random: Words | None = None,
        stop: Stop | None = None,
    ) -> None:
        particles, steps = checks.whole("particles", particles, 2), series.steps
        self._trace, self._series = program.trace, series
        self.score_method = None if score is None else chosen_score(program, score, series, particles)
        history = path or score is not None
        filter_memory(program, steps, particles, history)
        random = generator(0) if random is None else random
        rows = steps if history else 2
        self.cloud = cloud = _cloud(program, series, particles, rows, random, stop or Stop())
        if not path:
            cloud.path = zeros(program.trace.dimension, 1)
        cloud.threshold = checks.fraction("threshold", threshold)
        cloud.scored = score is not None
        tasks, tables = proposal(program, cloud), cloud.frame.tables
        cloud.propose, cloud.weigh = tasks.propose, tasks.weigh
        method, log_likelihood = self.score_method, zeros(1)
        redraw = tasks.redraw or partial(tape_task, program, cloud.frame)
        whole = _Run(
            cloud=cloud,
            log_likelihood=log_likelihood,
            fill_tables=program.task(parameter_kernels.fill_tables, tables),
            prepare=tasks.prepare,
            forward=forward(cloud),
            untwist=tasks.untwist if method else NOTHING,
            backward=backward_task(program, series, method, cloud, redraw) if method else NOTHING,
            chain_rule=program.task(parameter_kernels.chain_rule, tables) if method else NOTHING,
        )
        self.likelihood = Likelihood(
            evaluate=_run(whole), tables=tables, log_likelihood=log_likelihood, path=cloud.path, filter_runs=1
        )
        self._slow = steps * program.effort * particles ** (2 if method == "dense" else 1) > _QUICK

    def run(self, theta: NDArray[np.float64], random: Words | None = None) -> float:
        """Return the log of an unbiased estimate of the likelihood.

        Without `random`, the random numbers carry on from the last run.
        """
        self.likelihood.tables.theta[:] = theta
        self.likelihood.tables.score[:] = self.cloud.stop.requested = 0
        if random is not None:
            self.cloud.frame.random[:] = random
        self.wait_for(self.likelihood.evaluate)
        return self.cloud.log_likelihood

    def wait_for(self, task: Task) -> None:
        """Run a task that includes this filter, in a way that Ctrl-C can stop if it is long."""
        if self._slow:
            run_jobs([task], 1, self.cloud.stop)
        else:
            task()

    def fault(self) -> str | None:
        """Describe what was invalid, if anything, at the step where the last run's likelihood became 0."""
        cloud, theta = self.cloud, self.likelihood.tables.theta
        step = int(cloud.increments.argmin())
        before = (step - 1) % len(cloud.states)
        alive = np.flatnonzero(cloud.log_weights[before] > -inf) if step else np.arange(cloud.count)
        sources = cloud.states[before][:, alive[:_RETRIED]]
        return step_fault(self._trace, self._series, theta, step, sources)[0]

    def met_moving_edge(self) -> bool:
        """Tell whether the last run, if it had a score, lost particles at a boundary that may move.

        The boundary is that of the states at which the model's arguments are valid. If the parameters move
        it, Fisher's identity leaves out the mass that crosses it.
        """
        cloud = self.cloud
        if not cloud.scored or structure_of(self._trace, self._series).fixed_domain:
            return False
        steps, lost = np.nonzero(cloud.log_weights[:, : cloud.count] == -inf)
        states = cloud.states[steps, :, lost].T
        inputs = {name: rows[:, steps] for name, rows in self._series.inputs().items()}
        inputs |= {"theta": self.likelihood.tables.theta, "state": states}
        undefined = steps.size and np.isnan(evaluate([self._trace.observed], inputs)[0]).any()
        return bool(undefined or not np.isfinite(states).all())

    @property
    def score(self) -> NDArray[np.float64]:
        """The last run's estimate of the score, or zeros if its likelihood was 0."""
        return self.likelihood.tables.score.copy()
