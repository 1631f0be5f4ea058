"""Re-export from `phmc.cache.jobs`, so that the released import path still works."""

from phmc.cache.jobs import Job, Plan

__all__ = ["Job", "Plan"]
