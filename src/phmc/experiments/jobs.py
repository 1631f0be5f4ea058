"""The released name of `phmc.cache.jobs`."""

from phmc.cache.jobs import Job, Plan

__all__ = ["Job", "Plan"]
