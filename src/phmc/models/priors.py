"""Priors that several built-in models share."""

import math

from phmc import dist
from phmc.expressions.expression import Expression

# The prior that Amri, Elvira and Wilson (2025) give a standard deviation, stated on the precision.
PAPER_SCALE = dist.Gamma(0.01, 0.01, on=lambda sigma: 1 / sigma**2)

# The priors below are proper, but so wide that they are flat for data in any unit. They are not normalised:
# _LIFT raises each density to the height of a scale of 1e12, which checkpoints of format 1 recorded and by
# which they recognise their model.
_SCALE = 1e60
_LIFT = math.log(_SCALE / 1e12)


class Flat(dist.Normal):
    def log_density(self, x: Expression) -> Expression:
        return super().log_density(x) + _LIFT


class HalfFlat(dist.HalfNormal):
    def log_density(self, x: Expression) -> Expression:
        return super().log_density(x) + _LIFT


ANY_LEVEL, ANY_SCALE = Flat(0, _SCALE), HalfFlat(_SCALE)
