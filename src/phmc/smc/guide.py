"""Choose the guided proposal that suits a model.

A program with a linear form takes phmc.smc.twisted_vector. A scalar normal state takes phmc.smc.twisted if it
is proved log-concave, and phmc.smc.defensive if it is not. Any other model takes phmc.smc.twisted_draws.
"""

from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from phmc.compiler.program import Program
from phmc.language.series import Series
from phmc.language.structure import structure_of
from phmc.laplace.approximation import ScalarApproximation, approximation_of
from phmc.laplace.base import GaussianApproximation
from phmc.laplace.gauss_newton import ROUNDS, GeneralApproximation
from phmc.laplace.vector.approximation import VectorApproximation
from phmc.native.records import zeros
from phmc.native.tasks import NOTHING
from phmc.smc import defensive, twisted, twisted_vector
from phmc.smc.filter import ProposalTasks, bootstrap
from phmc.smc.forward import Cloud
from phmc.smc.twisted_draws import twisted_draws

PROPOSALS = ("bootstrap", "guided", "laplace")  # the last two mean the same
SHORT = 200  # up to this many steps, a defensive guide seldom gains by looking ahead
# The defensive mixture's cost for a particle, in bootstrap steps, without and with looking ahead.
_DEFENCE_COST = {False: 1.0, True: 2.5}


@dataclass(frozen=True, eq=False)
class Guide:
    """A proposal for ParticleFilter. Its fields are fixed before a chain starts."""

    anchor: NDArray[np.float64]  # one state path or several, from which Newton's method starts
    log_concave: bool  # whether the states given the data are proved to be log-concave
    looks_ahead: bool = False  # only the scalar defensive guide has this choice; all others look ahead
    fewest: ClassVar[int] = 0  # particles with which it is worth running

    @property
    def extra_cost(self) -> float:
        """The cost that the guide adds to moving a particle, where a bootstrap step costs 1."""
        return 0.0 if self.log_concave else _DEFENCE_COST[self.looks_ahead]

    def variants(self, program: Program, steps: int) -> list["Guide"]:
        """Return the forms of this guide that are worth trying, with the likeliest to be best first."""
        if self.log_concave or program.matrices:
            return [replace(self, looks_ahead=False)]
        return [replace(self, looks_ahead=ahead) for ahead in (steps > SHORT, steps <= SHORT)]

    def for_filtering(self, program: Program) -> "Guide | None":
        """Return a form whose weights at each step ignore all later observations, if there is one."""
        return None if program.matrices else replace(self, log_concave=False, looks_ahead=False)

    def arrays(self) -> dict[str, Any]:
        """Return what a checkpoint must store of it."""
        return vars(self)

    def _vector_tasks(self, program: Program, cloud: Cloud, plain: ProposalTasks) -> ProposalTasks:
        scored, size = bool(cloud.scored), cloud.weights.size
        approximation = VectorApproximation(program, cloud.frame.tables, self.anchor, look_ahead=scored)
        guided = twisted_vector.VectorTwist(
            cloud=cloud,
            newton=approximation.newton,
            draw=plain.propose,
            observe=plain.weigh,
            probability=0 if self.log_concave else defensive.UNGUIDED_PROBABILITY,
            unguided=zeros(size),
            log_odds=zeros(size),
            gaps=zeros(len(approximation.newton.path.signal), size),
        )
        propose, weigh = twisted_vector.propose(guided), twisted_vector.weigh(guided)
        untwist = twisted_vector.untwist(guided) if scored else NOTHING
        return ProposalTasks(propose, weigh, approximation.task, untwist)

    def __call__(self, program: Program, cloud: Cloud) -> ProposalTasks:
        plain = bootstrap(program, cloud)
        if program.matrices:
            return self._vector_tasks(program, cloud, plain)
        approximation = ScalarApproximation(program, cloud.frame.tables, self.anchor)
        guided = twisted.ScalarTwist(
            cloud=cloud,
            newton=approximation.newton,
            draw=plain.propose,
            observe=plain.weigh,
            work=zeros(cloud.weights.size),
        )
        if self.log_concave:
            untwist = twisted.untwist(guided) if cloud.scored else NOTHING
            return ProposalTasks(twisted.propose(guided), twisted.weigh(guided), approximation.task, untwist)
        return defensive.defended(program, guided, approximation.task, self.looks_ahead)


@dataclass(frozen=True, eq=False, kw_only=True)
class GeneralGuide(Guide):
    """The guide for every other model. An anchor has the states' rows, and then those of the noises."""

    series: Series
    fewest: ClassVar[int] = 32  # a count is drawn for so many particles at once

    def variants(self, program: Program, steps: int) -> list[Guide]:
        return [self]

    def for_filtering(self, program: Program) -> None:
        return None

    def arrays(self) -> dict[str, Any]:
        return {"anchor": self.anchor, "general": True}

    def __call__(self, program: Program, cloud: Cloud) -> ProposalTasks:
        approximation = GeneralApproximation(program, self.series, cloud.frame.tables, self.anchor)
        return twisted_draws(program, cloud, approximation, bootstrap(program, cloud).weigh)


def has_gaussian_guide(program: Program) -> bool:
    """Return whether the states' own law is normal, so that Newton's method applies to the model itself."""
    return bool(program.has_gaussian_states or program.matrices)


def guide_at(program: Program, series: Series, anchor: NDArray[np.float64]) -> Guide:
    """Return the guide that sets out from an anchor which phmc.smc.anchors has found."""
    if has_gaussian_guide(program):
        return Guide(anchor, structure_of(program.trace, series).log_concave)
    return GeneralGuide(anchor, log_concave=False, series=series)


def approximation_at(
    program: Program, series: Series, anchor: NDArray[np.float64] | None, rounds: int = ROUNDS
) -> GaussianApproximation | GeneralApproximation:
    """Return the approximation behind the model's guide. The general one takes at most so many `rounds`."""
    if has_gaussian_guide(program):
        return approximation_of(program, program.tables(series), anchor)
    assert anchor is not None
    return GeneralApproximation(program, series, program.tables(series), anchor, rounds)
