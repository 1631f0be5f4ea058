"""Choose the Laplace-guided proposal that suits a model."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from phmc.compiler import particle_kernels
from phmc.compiler.program import Program
from phmc.language.form import is_log_concave
from phmc.language.series import Series
from phmc.laplace.approximation import Approximation
from phmc.native.records import zeros
from phmc.smc import defensive, twisted
from phmc.smc.filter import Moves, ParticleFilter, bootstrap
from phmc.smc.forward import Cloud

PROPOSALS = ("bootstrap", "laplace")
_SCOUTS = 1_000_000  # particle-steps of the bootstrap run that looks for the states' best mode


@dataclass(frozen=True, eq=False)
class Guide:
    """A proposal for ParticleFilter. Both fields are fixed before a chain starts."""

    anchor: NDArray[np.float64]  # one state path or several, from which Newton's method sets out
    log_concave: bool

    @property
    def proposes(self) -> bool:
        """A vector state that may have several modes has no defended guide, and is left to the bootstrap."""
        return self.log_concave or self.anchor.shape[-2] == 1

    def __call__(self, program: Program, cloud: Cloud) -> Moves:
        plain = bootstrap(program, cloud)
        approximation = Approximation(program, cloud.frame.tables, self.anchor)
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
                twisted.remove_look_ahead(guided),
            )
        mixture = defensive.Defensive(
            guided=guided, mean=program.task(particle_kernels.transition_mean, cloud.frame)
        )
        return Moves(defensive.propose(mixture), defensive.weigh(mixture), approximation.task)


def guide_for(program: Program, series: Series, *thetas: NDArray[np.float64]) -> Guide | None:
    """The guide anchored at the states' mode under each theta; None where there is no Gaussian approximation.

    Unless the model's form proves that there is one mode, the search also sets out from a bootstrap filter's
    path and from its mirror image, and the mode with the most mass is taken.
    """
    if not (program.has_gaussian_states if program.trace.dimension == 1 else program.has_linear_transition):
        return None
    log_concave, tables = is_log_concave(program.trace, series), program.tables(series)
    scout = (
        None if log_concave else ParticleFilter(program, series, max(64, _SCOUTS // max(series.steps, 50)))
    )
    anchors = []
    for theta in thetas:
        starts: list[NDArray[np.float64] | None] = [None]
        if scout and scout.run(theta) > -np.inf:
            starts += [scout.cloud.path, -scout.cloud.path]
        searches = [Approximation(program, tables, start) for start in starts]
        modes = [(search.mode(theta), search.newton.log_likelihood) for search in searches]
        if (best := max(modes, key=lambda found: found[1])[0]) is not None:
            anchors.append(best)
    return Guide(np.array(anchors), log_concave) if anchors else None
