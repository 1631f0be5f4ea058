"""This package approximates the states by a normal law around their mode, in time linear in their number."""
