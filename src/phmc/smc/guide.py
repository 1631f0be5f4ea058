"""Choose the Laplace-guided proposal that suits a model.

A program with a linear form takes phmc.smc.twisted_vector. Any other has a scalar normal state, and takes
phmc.smc.twisted if it is proved log-concave and phmc.smc.defensive if it is not.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from phmc.compiler.program import Program
from phmc.language.series import Series
from phmc.language.structure import structure_of
from phmc.laplace.approximation import ScalarApproximation, approximation_of
from phmc.laplace.vector.approximation import VectorApproximation
from phmc.native.records import zeros
from phmc.native.tasks import NOTHING
from phmc.smc import defensive, twisted, twisted_vector
from phmc.smc.filter import ParticleFilter, ProposalTasks, bootstrap
from phmc.smc.forward import Cloud

PROPOSALS = ("bootstrap", "laplace")
SHORT = 200  # up to this many steps, a defensive guide seldom gains by looking ahead
# The defensive mixture's cost for a particle, in bootstrap steps, without and with looking ahead.
_DEFENCE_COST = {False: 1.0, True: 2.5}
_PILOT_WORK = 1_000_000  # the particle-steps of the bootstrap run that looks for the states' best mode


@dataclass(frozen=True, eq=False)
class Guide:
    """A proposal for ParticleFilter. Its fields are fixed before a chain starts."""

    anchor: NDArray[np.float64]  # one state path or several, from which Newton's method starts
    log_concave: bool  # whether the states given the data are proved to be log-concave
    looks_ahead: bool = False  # only the scalar defensive guide has this choice; all others look ahead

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


def has_guide(program: Program) -> bool:
    """Return whether the model has a Gaussian approximation of its states, from which a guide is made."""
    return bool(program.has_gaussian_states or program.matrices)


def guide_for(program: Program, series: Series, *thetas: NDArray[np.float64]) -> Guide | None:
    """Return a guide anchored at the states' mode under each theta, or None if there is no approximation.

    Unless the model's form proves that there is one mode, the search also starts from a bootstrap filter's
    path and from its negative, and the mode with the most mass is taken.
    """
    if not has_guide(program):
        return None
    log_concave, tables = structure_of(program.trace, series).log_concave, program.tables(series)
    particles = max(64, _PILOT_WORK // max(series.steps, 50))
    pilot = None if log_concave else ParticleFilter(program, series, particles)
    anchors = []
    for theta in thetas:
        starts: list[NDArray[np.float64] | None] = [None]
        if pilot and pilot.run(theta) > -np.inf:
            starts += [pilot.cloud.path, -pilot.cloud.path]
        searches = [approximation_of(program, tables, start) for start in starts]
        modes = [(search.mode(theta), search.log_likelihood) for search in searches]
        if (best := max(modes, key=lambda found: found[1])[0]) is not None:
            anchors.append(best)
    return Guide(np.array(anchors), log_concave) if anchors else None
