"""This package handles any linear Gaussian transition.

Its unknowns are the transition's noises and not the states, so a component of the state may have no noise.
"""
