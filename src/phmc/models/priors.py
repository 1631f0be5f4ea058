"""Priors that several built-in models share."""

import math

from phmc import dist
from phmc.expressions.expression import Expression

PAPER_SCALE = dist.Gamma(0.01, 0.01, on=lambda sigma: 1 / sigma**2)

# Flat for data in any unit, and yet proper. Their height is not normalised: checkpoints know a model by its
# log-densities, and those of format 1 were made at the height of a scale of 1e12.
_SCALE = 1e60
_LIFT = math.log(_SCALE / 1e12)


class Flat(dist.Normal):
    def log_density(self, x: Expression) -> Expression:
        return super().log_density(x) + _LIFT


class HalfFlat(dist.HalfNormal):
    def log_density(self, x: Expression) -> Expression:
        return super().log_density(x) + _LIFT


ANY_LEVEL, ANY_SCALE = Flat(0, _SCALE), HalfFlat(_SCALE)
