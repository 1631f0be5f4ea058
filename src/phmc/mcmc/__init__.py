"""Markov kernels, warm-up, checkpoints and the driver that runs the chains.

This package knows nothing of state-space models. It sees only a target, which takes a position and gives a
log-density, its gradient and a path of the states.
"""
