"""Choose a score estimator for a model, and assemble its backward pass (phmc.smc.backward)."""

import numpy as np

from phmc.checks import one_of
from phmc.compiler import particle_kernels as kernels
from phmc.compiler.program import Program
from phmc.errors import ModelError
from phmc.language.series import Series
from phmc.language.structure import structure_of
from phmc.native.lanes import WIDTH
from phmc.native.records import zeros
from phmc.native.tasks import NOTHING, Task
from phmc.smc.backward import Ancestral, Backward, Smoothing, ancestral_step, backward
from phmc.smc.bins import in_bins, new_binned_sums
from phmc.smc.block import new_block
from phmc.smc.dense import Dense, dense_step
from phmc.smc.fast import Fast, fast
from phmc.smc.forward import Cloud
from phmc.smc.gaussian import AllPairs, GaussianStep, ResidualMoments, all_pairs, gaussian_step
from phmc.smc.retrace import Redraw, retracing

SCORES = ("path", "dense", "fast", "shrinkage", "auto")
_SHRINKAGE = 0.95  # the lambda that Nemeth, Fearnhead and Mihaylova (2016) advise
_DENSE_BUDGET = 1e8  # the most pairs in a run for "auto" to choose "dense": about a tenth of a second


def require_score(program: Program, series: Series) -> None:
    if obstacle := structure_of(program.trace, series).score_obstacle:
        raise ModelError(
            f"the score formula does not hold for this model: {obstacle}. "
            "Use sampler=phmc.PMMH(), or score=None in the filter; neither needs a score"
        )


def chosen_score(program: Program, score: str, series: Series, particles: int) -> str:
    """Return the estimator that runs for `score`, and refuse one that is not valid for the model."""
    one_of("score", score, SCORES)
    require_score(program, series)
    fast, dense = program.has_scalar_gaussian_transition, program.trace.has_transition_density
    if score == "auto":
        affordable = dense and series.steps * particles**2 <= _DENSE_BUDGET
        return "fast" if fast else "dense" if affordable else "shrinkage"
    if score in ("fast", "dense") and not dense:
        raise ModelError(
            f"score={score!r} needs transition() to have a density: distributions with noise in every "
            "component; use score='shrinkage' or 'path'"
        )
    if score == "fast" and not fast:
        raise ModelError(
            "score='fast' needs transition() to be one Normal whose sd does not depend on the state; "
            "use score='dense' or 'shrinkage'"
        )
    return score


def _gaussian_step(program: Program, score: str, smoothing: Smoothing) -> Task:
    frame, size = smoothing.cloud.frame, smoothing.current.size
    moments = ResidualMoments(smoothing=smoothing, first=zeros(size))
    if score == "dense":
        estimator = all_pairs(AllPairs(moments=moments, log_weights=zeros(size), pairs=zeros(size)))
    else:
        block = new_block(size)
        bins = in_bins(new_binned_sums(moments, block))
        estimator = fast(Fast(moments=moments, block=block, bins=bins, linear=program.has_linear_transition))
    mean, gradient = program.task(kernels.transition_mean, frame), program.task(kernels.mean_gradient, frame)
    return gaussian_step(GaussianStep(moments=moments, mean=mean, estimator=estimator, gradient=gradient))


def _step(program: Program, score: str, smoothing: Smoothing) -> Task:
    if score in ("fast", "dense") and program.has_scalar_gaussian_transition:
        return _gaussian_step(program, score, smoothing)
    frame, memory = smoothing.cloud.frame, _SHRINKAGE if score == "shrinkage" else 1.0
    if program.steps:
        return ancestral_step(
            Ancestral(smoothing=smoothing, features=NOTHING, gradient=NOTHING, memory=memory)
        )
    frame.features = zeros(kernels.feature_count(program), frame.out.size)
    pairs = {
        "smoothing": smoothing,
        "features": program.task(kernels.pair_features, frame),
        "gradient": program.task(kernels.pair_gradient, frame),
    }
    if score == "dense":
        single, density = zeros(program.trace.dimension, WIDTH), program.task(kernels.pair_density, frame)
        return dense_step(Dense(**pairs, density=density, single=single, pairs=zeros(frame.out.size)))
    return ancestral_step(Ancestral(**pairs, memory=memory))


def backward_task(program: Program, series: Series, score: str, cloud: Cloud, redraw: Redraw) -> Task:
    """Return a task that adds the score to the adjoints, after a forward pass of finite likelihood."""
    smoothing = Smoothing(cloud=cloud, current=zeros(cloud.weights.size), earlier=zeros(cloud.weights.size))
    state_gradient = program.task(kernels.state_gradient, cloud.frame)
    if program.steps:
        state_gradient = retracing(cloud, state_gradient, redraw)
    noiseless = structure_of(program.trace, series).noiseless_steps.astype(np.int32)
    step = _step(program, score, smoothing)
    return backward(
        Backward(smoothing=smoothing, state_gradient=state_gradient, step=step, noiseless=noiseless)
    )
