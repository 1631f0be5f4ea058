"""Exact likelihoods, scores and smoothed states, in plain NumPy: the references for tests and studies."""

from phmc.exact.hidden_markov import forward
from phmc.exact.linear import kalman
from phmc.exact.quadrature import grid

__all__ = ["forward", "grid", "kalman"]
