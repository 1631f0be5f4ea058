"""Re-export `Cell` from `phmc.experiments.chains.cells`, so that its released import path still works."""

from phmc.experiments.chains.cells import Cell

__all__ = ["Cell"]
