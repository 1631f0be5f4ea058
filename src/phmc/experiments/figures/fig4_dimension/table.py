"""The table behind figure 4: each chain's acceptance rate."""

from phmc.experiments.chains.rates import rates as table

__all__ = ["table"]
