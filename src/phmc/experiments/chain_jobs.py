"""The released name of `phmc.experiments.chains.jobs`."""

from phmc.experiments.chains.jobs import add_chains, add_starts, phmc_settings, pmmh_settings

__all__ = ["add_chains", "add_starts", "phmc_settings", "pmmh_settings"]
