"""The model language, and the way from a model's three methods to compiled kernels."""
