"""Choose the Laplace-guided proposal that suits a model."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from phmc.compiler import particle_kernels
from phmc.compiler.program import Program
from phmc.language.series import Series
from phmc.laplace.approximation import Approximation
from phmc.native.records import zeros
from phmc.smc import defensive, twisted
from phmc.smc.filter import Moves, bootstrap
from phmc.smc.forward import Cloud

PROPOSALS = ("bootstrap", "laplace")


@dataclass(frozen=True, eq=False)
class Guide:
    """A proposal for ParticleFilter. Both fields are fixed before a chain starts."""

    anchor: NDArray[np.float64]
    log_concave: bool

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


def guide_for(program: Program, series: Series, theta: NDArray[np.float64]) -> Guide | None:
    """The guide anchored at the states' mode under theta; None where only the bootstrap filter applies."""
    scalar = program.trace.dimension == 1
    if not (program.has_gaussian_states if scalar else program.has_linear_transition):
        return None
    approximation = Approximation(program, program.tables(series))
    if (mode := approximation.mode(theta)) is None:
        return None
    log_concave = approximation.is_log_concave(mode)
    return Guide(mode, log_concave) if log_concave or scalar else None
