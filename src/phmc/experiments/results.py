"""Re-export from `phmc.cache.results`, so that the released import path still works."""

from phmc.cache.results import Result, load

__all__ = ["Result", "load"]
