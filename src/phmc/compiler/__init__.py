"""From a traced model to numba kernels, and the records through which the engine calls them."""
