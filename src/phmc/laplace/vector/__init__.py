"""The approximation for any linear Gaussian transition. It works in the noises, so a component may
have none.
"""
