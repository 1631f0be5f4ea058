"""Compare the chains' last draws with the exact posterior."""

import pandas as pd

from phmc.cache.results import Result
from phmc.experiments.reference.errors import references

FOUND = 0.999  # A chain has found the posterior if it ends in each parameter's central interval of this mass.


def arrivals(moves: Result, posterior: Result) -> pd.DataFrame:
    """Count the chains that were refused, never moved or found the posterior, by start and PHMC variant."""
    chains = pd.DataFrame(dict(moves)).assign(found=True, unmoved=moves["moves"] == 0)
    for name, reference in references(posterior).items():
        chains["found"] &= chains[f"final_{name}"].between(
            *reference.quantile([(1 - FOUND) / 2, (1 + FOUND) / 2])
        )
    counts = {name: (name, "sum") for name in ("refused", "unmoved", "found")}
    groups = chains.groupby(["origin", "refresh"], sort=False)
    return groups.agg(chains=("found", "size"), **counts, sigma_h=("sigma_h", "median")).reset_index()
