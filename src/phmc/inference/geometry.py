"""What tuning learns of the posterior's shape, on the unconstrained scale."""

from dataclasses import dataclass, replace

import numpy as np

from phmc.inference.problem import Array, Problem
from phmc.mcmc.mixture import Mixture

TILT_ARM = 1.5  # a tilt is measured this many sds from the centre
_STEEPEST_TILT = 100  # per sd; a steeper one comes from a point at which an evaluation failed


@dataclass(frozen=True, eq=False)
class Geometry:
    """The chains start near the modes, and take their first mass matrix from the curvature at the centre."""

    centre: Array  # the heaviest mode
    factor: Array  # the Cholesky factor of the covariance there
    modes: Mixture | None = None  # a component for each mode that the search found
    mixture: Mixture | None = None  # fitted to the whole posterior, for independent proposals
    # The slope of log(likelihood / its Laplace approximation), for each sd along the factor's columns.
    # Laplace's method errs mostly by such a shift, as in a noise's sd when counts are sparse.
    tilt: Array | None = None

    def tilted(self, tilt: Array) -> "Geometry | None":
        """Return the geometry with this tilt and the mode to which it leads, or None if it is of no use."""
        if not 0 < np.linalg.norm(tilt) < _STEEPEST_TILT:
            return None
        return replace(self, tilt=tilt, centre=self.centre + self.factor @ tilt)

    def heavy_modes(self) -> list[tuple[Array, Array]]:
        """Return the centre and the Cholesky factor of each mode that holds real mass."""
        if self.modes and len(heavy := self.modes.heavy()) > 1:
            return [(self.modes.centres[k], self.modes.factors[k]) for k in heavy]
        return [(self.centre, self.factor)]

    def on_natural_scale(self, problem: Problem) -> "Geometry":
        """Return about the same geometry for chains that move on the parameters' own scale."""

        def mapped(centres: Array, factors: Array) -> tuple[Array, Array]:
            return problem.constrained(centres), problem.parameters.derivatives(centres)[..., None] * factors

        if mixture := self.mixture:
            centres = mixture.on_warped_scale(mixture.centres, back=True)
            mixture = Mixture(mixture.weights, *mapped(centres, mixture.factors), given_df=mixture.given_df)
        return Geometry(*mapped(self.centre, self.factor), mixture=mixture, tilt=self.tilt)
