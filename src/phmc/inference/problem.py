"""A model with its data, what is proved of them, and the compiled form of the model."""

from collections.abc import Mapping
from copy import copy
from typing import Any

import numpy as np
from numpy.typing import NDArray

from phmc.compiler.program import program_of
from phmc.errors import warn
from phmc.language.binding import Bound, bind
from phmc.language.model import Model
from phmc.language.series import Series
from phmc.language.structure import structure_of

Array = NDArray[np.float64]


class Problem:
    """Parameters are called `theta` on their natural scale, and a `position` on the unconstrained one."""

    def __init__(self, model: Model, y: Any, covariates: Mapping[str, Any] | None) -> None:
        self._take(bind(model, y, covariates))

    def _take(self, bound: Bound) -> None:
        self.model, self.trace, self.series, self.scales = bound
        self.parameters = self.trace.parameters
        self.structure = structure_of(self.trace, self.series)
        self.program = program_of(self.trace, self.structure)
        self.constrained = self.parameters.constrained
        if self.structure.contradiction:
            warn(self.structure.contradiction)

    def head(self, steps: int) -> "Problem":
        """Return the same model with only the first steps of its series."""
        short = copy(self)
        short.series = Series(self.series.y[:, :steps].copy(), self.series.covariates[:, :steps].copy())
        return short

    def positions(self, thetas: Array) -> Array:
        """Map draws to the unconstrained scale. One that is rounded to an end of its support stays finite."""
        with np.errstate(divide="ignore"):
            return np.nan_to_num(self.parameters.unconstrained(thetas), posinf=700, neginf=-700)

    def noisiest_axes(self) -> list[int]:
        """Order the parameters by their usual effect on a filter's noise: scales, bounded ones, others."""
        ends = np.isfinite([self.parameters.lower, self.parameters.upper]).sum(axis=0)
        return sorted(range(len(ends)), key=lambda k: (2, 0, 1)[ends[k]])

    def states(self, paths: Array) -> Array:
        """Reshape paths that are flat along the last axis to (..., time) or (..., time, component)."""
        by_time = paths.reshape(*paths.shape[:-1], self.trace.dimension, -1).swapaxes(-1, -2)
        return by_time if self.trace.initial.shape else by_time[..., 0]
