"""This package turns a traced model into numba kernels, and defines the records that they work on."""
