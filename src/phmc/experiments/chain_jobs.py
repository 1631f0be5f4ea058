"""Re-export from `phmc.experiments.chains.jobs`, so that the released import path still works."""

from phmc.experiments.chains.jobs import add_chains, add_starts, phmc_settings, pmmh_settings

__all__ = ["add_chains", "add_starts", "phmc_settings", "pmmh_settings"]
