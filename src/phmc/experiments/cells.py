"""The released name of `phmc.experiments.chains.cells`."""

from phmc.experiments.chains.cells import Cell

__all__ = ["Cell"]
