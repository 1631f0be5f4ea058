"""Choose the Laplace-guided proposal that suits a model."""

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
from phmc.smc.filter import Moves, ParticleFilter, bootstrap
from phmc.smc.forward import Cloud

PROPOSALS = ("bootstrap", "laplace")
SHORT = 200  # steps, up to which a defended guide seldom gains by looking ahead
# The defensive mixture's cost for a particle, in bootstrap steps, without and with looking ahead.
_DEFENCE_COST = {False: 1.0, True: 2.5}
_SCOUTS = 1_000_000  # particle-steps of the bootstrap run that looks for the states' best mode


@dataclass(frozen=True, eq=False)
class Guide:
    """A proposal for ParticleFilter. Its fields are fixed before a chain starts."""

    anchor: NDArray[np.float64]  # one state path or several, from which Newton's method sets out
    log_concave: bool
    looks_ahead: bool = False  # for a scalar state without that proof; all other guides do

    @property
    def extra_cost(self) -> float:
        """What the guide adds to the cost of moving a particle, where a bootstrap step costs 1."""
        return 0.0 if self.log_concave else _DEFENCE_COST[self.looks_ahead]

    def variants(self, program: Program, steps: int) -> list["Guide"]:
        """Return the forms of this guide that are worth trying, with the likeliest to be best first."""
        if self.log_concave or program.linear:
            return [replace(self, looks_ahead=False)]
        return [replace(self, looks_ahead=ahead) for ahead in (steps > SHORT, steps <= SHORT)]

    def for_filtering(self, program: Program) -> "Guide | None":
        """Return a form whose weights at each step ignore all later observations, if there is one."""
        return None if program.linear else replace(self, log_concave=False, looks_ahead=False)

    def _in_noises(self, program: Program, cloud: Cloud, plain: Moves) -> Moves:
        approximation = VectorApproximation(
            program, cloud.frame.tables, self.anchor, look_ahead=bool(cloud.scored)
        )
        size = cloud.weights.size
        guided = twisted_vector.Guided(
            cloud=cloud,
            newton=approximation.newton,
            draw=plain.propose,
            observe=plain.weigh,
            share=0 if self.log_concave else defensive.SHARE,
            unguided=zeros(size),
            log_odds=zeros(size),
            gaps=zeros(len(approximation.newton.path.signal), size),
        )
        restore = twisted_vector.remove_look_ahead(guided) if cloud.scored else NOTHING
        return Moves(
            twisted_vector.propose(guided), twisted_vector.weigh(guided), approximation.task, restore
        )

    def __call__(self, program: Program, cloud: Cloud) -> Moves:
        plain = bootstrap(program, cloud)
        if program.linear:
            return self._in_noises(program, cloud, plain)
        approximation = ScalarApproximation(program, cloud.frame.tables, self.anchor)
        guided = twisted.Guided(
            cloud=cloud,
            newton=approximation.newton,
            draw=plain.propose,
            observe=plain.weigh,
            work=zeros(cloud.weights.size),
        )
        if self.log_concave:
            return Moves(
                twisted.propose(guided),
                twisted.weigh(guided),
                approximation.task,
                twisted.remove_look_ahead(guided) if cloud.scored else NOTHING,
            )
        return defensive.defended(program, guided, approximation.task, self.looks_ahead)


def has_guide(program: Program) -> bool:
    """Return whether the model has a Gaussian approximation of its states, from which a guide is made."""
    return bool(program.has_gaussian_states or program.linear)


def guide_for(program: Program, series: Series, *thetas: NDArray[np.float64]) -> Guide | None:
    """The guide anchored at the states' mode under each theta; None where there is no Gaussian approximation.

    Unless the model's form proves that there is one mode, the search also sets out from a bootstrap filter's
    path and from its mirror image, and the mode with the most mass is taken.
    """
    if not has_guide(program):
        return None
    log_concave, tables = structure_of(program.trace, series).log_concave, program.tables(series)
    scout = (
        None if log_concave else ParticleFilter(program, series, max(64, _SCOUTS // max(series.steps, 50)))
    )
    anchors = []
    for theta in thetas:
        starts: list[NDArray[np.float64] | None] = [None]
        if scout and scout.run(theta) > -np.inf:
            starts += [scout.cloud.path, -scout.cloud.path]
        searches = [approximation_of(program, tables, start) for start in starts]
        modes = [(search.mode(theta), search.log_likelihood) for search in searches]
        if (best := max(modes, key=lambda found: found[1])[0]) is not None:
            anchors.append(best)
    return Guide(np.array(anchors), log_concave) if anchors else None
