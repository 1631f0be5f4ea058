"""Priors that several built-in models share."""

from phmc import dist

PAPER_SCALE = dist.Gamma(0.01, 0.01, on=lambda sigma: 1 / sigma**2)

# Flat for data in any usual unit, so that a change of unit changes no conclusion.
ANY_LEVEL, ANY_SCALE = dist.Normal(0, 1e12), dist.HalfNormal(1e12)
