"""Prove properties of a model with its data, which decide the methods that are valid for it.

Every estimator that is quicker than the bootstrap filter assumes something of the model. This module is the
one place that says whether the assumption holds. It asks `phmc.expressions.analysis` for a proof, and what is
not proved counts as false, which leaves the model to the general methods.
"""

import hashlib
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from phmc.distributions.distribution import Requirement
from phmc.expressions import expression as ex
from phmc.expressions import intervals
from phmc.expressions.algebra import Algebra
from phmc.expressions.analysis import Analysis, Facts
from phmc.expressions.expression import Expression
from phmc.expressions.graph import data_terms, evaluate, inputs, substitute
from phmc.language.crosscheck import contradiction
from phmc.language.finite import FiniteStates, finite_states
from phmc.language.laws import Law
from phmc.language.linear import linear_form
from phmc.language.series import Series
from phmc.language.steps import moved_components
from phmc.language.tracing import Trace, symbols


@dataclass(frozen=True, eq=False)
class Structure:
    """Each flag is true only if it is proved for all states and all parameters that the priors allow."""

    # This marks the steps at which the covariates make a noise scale 0, as an elapsed time of 0 does.
    noiseless_steps: NDArray[np.bool_]
    gradient_obstacle: str | None  # why the likelihood's gradient does not follow from those of the laws
    score_obstacle: str | None  # why Fisher's identity, on which every particle score rests, does not hold
    fixed_domain: bool  # the parameters do not change which states give valid arguments
    finite: FiniteStates | None = None  # the state's values, if there are few of them
    linear: bool = False  # the first state and the transition are linear Gaussian
    # The next four describe the observation's log-density as a function of the state, and imply `linear`.
    log_concave: bool = False  # it is concave, so the states' posterior has one mode and light tails
    smooth: bool = False  # it has no kink, so its curvature describes it
    gaussian: bool = False  # it is concave and quadratic
    separable: bool = False  # it is a sum of terms that read one signal each
    contradiction: str | None = None  # a proof that `crosscheck` refuted; the five flags above are then false

    @property
    def suits_laplace(self) -> bool:
        """This is true if the Laplace approximation and its gradient can stand in for the likelihood."""
        return self.log_concave and self.smooth and not self.gradient_obstacle


class _Bounds:
    """Gives an `Analysis` the priors' supports, and the ranges of the data at the chosen `steps`."""

    def __init__(self, trace: Trace, series: Series, steps: Any = slice(None)) -> None:
        self._parameters = trace.parameters
        self._data = {name: rows[:, steps] for name, rows in (series.inputs() | {"y": series.y}).items()}

    def values(self, x: Expression) -> NDArray[np.float64]:
        return evaluate([x], self._data)[0]

    def __call__(self, x: Expression) -> Facts | None:
        if x.operation == "input" and x.detail[0] == "theta":
            ends = self._parameters.lower[x.detail[1]], self._parameters.upper[x.detail[1]]
            return Facts(intervals.between(*map(float, ends)), defined=True)
        if x.varies != ex.DATA:
            return None
        values = self.values(x)
        known = values[~np.isnan(values)]  # a missing observation is never read
        bounds = intervals.hull([float(known.min()), float(known.max())]) if known.size else intervals.ANY
        return Facts(bounds, defined=bool(np.isfinite(values).all()))


def _alike_steps(trace: Trace, series: Series, roots: Sequence[Expression], steps: Any) -> Iterator[Any]:
    """Split the steps into groups, within which each function of the data is all 0, all 1 or neither."""
    rows = np.array([*map(_Bounds(trace, series, steps).values, data_terms(roots)), np.zeros(len(steps))])
    groups = np.unique((rows == 0) + 2 * (rows == 1).astype(np.int8), axis=1, return_inverse=True)[1].ravel()
    return (steps[groups == group] for group in range(groups.max(initial=-1) + 1))


def _without_noise(trace: Trace, series: Series, law: Law) -> NDArray[np.bool_]:
    """Return a mask of shape (components, steps) that is true where the covariates make the law's scale 0."""
    found = np.zeros((law.size, series.steps), bool)
    scales = [scale for _, part in law.spans() for scale in part.scales()]
    used = np.arange(series.steps)[slice(1) if law is trace.initial else slice(1, None)]
    for scale in {scale for scale in scales if scale.varies & ex.DATA}:
        components = [k for k, one in enumerate(scales) if one is scale]
        for steps in _alike_steps(trace, series, [scale], used):
            bounds = Analysis([], _Bounds(trace, series, steps))[scale].interval
            found[np.ix_(components, steps)] = bounds == intervals.FALSE
    return found


def _is_free_of_parameters(trace: Trace, series: Series, steps: NDArray[np.intp]) -> bool:
    """Return whether the next state is free of the parameters at these steps, which have no noise."""
    parts = trace.transition.parts
    means = [mean for part in parts for mean in part.means()]
    zeros = {scale: ex.ZERO for part in parts for scale in part.scales()}
    for group in _alike_steps(trace, series, means, steps):
        bounds = _Bounds(trace, series, group)
        constants = {x: ex.wrap(v[0]) for x in data_terms(means) if np.ptp(v := bounds.values(x)) == 0}
        if any(Algebra().varies(substitute(mean, zeros | constants)) & ex.PARAMETER for mean in means):
            return False
    return True


def _noiseless_obstacle(trace: Trace, series: Series, first: Any, later: Any) -> str | None:
    """Return the reason why a lack of noise makes Fisher's identity fail, or None if it does not.

    `first` and `later` are the masks from `_without_noise`. A step is harmless if no component has noise and
    the result is free of the parameters: it just adds nothing to the score.
    """
    for law in trace.laws[:2]:
        if law.is_moved_by_parameters:
            return f"{law.method}() has no noise in a component that depends on a parameter"
    if first.any():
        return "initial() has no noise at step 0, in a component that has it elsewhere"
    steps = np.flatnonzero(later.any(axis=0))
    noisy = [k for span, part in trace.transition.spans() if not part.noiseless for k in np.r_[span]]
    partial = steps[~later[np.ix_(noisy, steps)].all(axis=0)] if steps.size else steps
    if partial.size or (steps.size and not _is_free_of_parameters(trace, series, steps)):
        step = (partial if partial.size else steps)[0]
        return f"transition() has no noise at step {step}, in a component that has it elsewhere"
    return None


def _in_parameters(trace: Trace, bounds: _Bounds) -> Analysis:
    """Return an analysis whose variables are the parameters, and the state components that they move.

    Such components are counted only in a model that draws step by step: see `steps.moved_components`.
    """
    moved = moved_components(trace.laws) if trace.stepwise else []
    states = {x for k in moved for x in (trace.source[k], trace.state[k])}
    variables = [*symbols("theta", ex.PARAMETER, (trace.parameters.size,)), *states]
    analysis = Analysis(variables, bounds)
    made = [analysis[law.draw()[k]] for law in trace.laws[:2] for k in moved]
    carried = Facts(defined=True, smooth=all(one.smooth for one in made), pole=any(one.pole for one in made))
    if carried.smooth and not carried.pole:
        return analysis
    return Analysis(variables, lambda x: carried if x in states else bounds(x))


def _gradient_obstacle(trace: Trace, analysis: Analysis) -> str | None:
    for law in trace.laws:
        if any(analysis[end].variables for end in law.ends):
            return (
                f"the support of {'a distribution in ' * trace.stepwise}{law.method}() moves with a parameter"
            )
        if not all(analysis[argument].continuous for argument in law.arguments):
            return f"{law.method}() jumps at a threshold that a parameter moves"
    return None


def _is_fixed(requirement: Requirement, analysis: Analysis) -> bool:
    """Return whether it is proved that the parameters cannot change whether the requirement holds."""
    facts, rule = analysis[requirement.value], requirement.rule
    by_sign = abs(rule.low) <= math.ulp(0.0) and (facts.fixed_sign or facts.interval.low >= 0)
    within = (by_sign or facts.interval.low >= rule.low) and facts.interval.high <= rule.high
    return within or not facts.variables


def _has_fixed_domain(trace: Trace, analysis: Analysis) -> bool:
    requirements = [one for law in trace.laws for one in law.requirements() if one.value.varies & ex.PARTICLE]
    arguments = [x for law in trace.laws for x in law.arguments if x.varies & ex.PARTICLE]
    return all(analysis[x].fixed_domain for x in arguments) and all(
        _is_fixed(requirement, analysis) for requirement in requirements
    )


def _proved(trace: Trace, series: Series) -> Structure:
    bounds = _Bounds(trace, series)
    analysis = _in_parameters(trace, bounds)
    first, later = (_without_noise(trace, series, law) for law in trace.laws[:2])
    obstacle = _gradient_obstacle(trace, analysis)
    general = Structure(
        noiseless_steps=np.logical_or.reduce([*first, *later]),
        gradient_obstacle=obstacle,
        score_obstacle=obstacle
        or (None if trace.stepwise else _noiseless_obstacle(trace, series, first, later)),
        fixed_domain=_has_fixed_domain(trace, analysis),
        finite=finite_states(trace),
    )
    if not (form := linear_form(trace)):
        return general
    facts = Analysis(inputs([form.log_density], "signal"), bounds)[form.log_density]
    gaussian = facts.concave and facts.degree <= 2
    if refuted := contradiction(trace, series, form, concave=facts.concave, quadratic=gaussian):
        return replace(general, contradiction=refuted)
    shape: dict[str, Any] = {"smooth": facts.smooth, "gaussian": gaussian, "separable": facts.separable}
    return replace(general, linear=True, log_concave=facts.concave, **shape)


@dataclass(frozen=True)
class _Case:
    """A cache key for a model and its data, in which a hash stands for the data."""

    trace: Trace
    digest: bytes
    series: list[Series] = field(compare=False)  # emptied on use, so that the cache holds no data


@lru_cache(maxsize=32)
def _cached(case: _Case) -> Structure:
    return _proved(case.trace, case.series.pop())


def structure_of(trace: Trace, series: Series) -> Structure:
    digest = hashlib.sha256(series.y.tobytes() + series.covariates.tobytes()).digest()
    return _cached(_Case(trace, digest, [series]))
