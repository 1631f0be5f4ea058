"""The released name of `phmc.cache.results`."""

from phmc.cache.results import Result, load

__all__ = ["Result", "load"]
