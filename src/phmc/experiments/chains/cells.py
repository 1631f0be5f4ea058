"""Read back a cell of an experiment: all the chains of one setting, from the several jobs that ran them."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from phmc.cache.results import Result


def sampler_label(sampler: Mapping[str, Any]) -> str:
    if sampler["kernel"] == "walk":
        return "PMMH"
    return "PHMC (paper)" if sampler["refresh"] else "PHMC (exact)"


class Cell:
    """The chains of one setting. Draws and statistics have the chain on their first axis, and no burn-in."""

    def __init__(self, results: Sequence[Result], burn_in: int) -> None:
        self.spec = results[0].spec
        self.sampler: dict[str, Any] = self.spec["sampler"]
        self.arrays = {name: np.concatenate([result[name] for result in results]) for name in results[0]}
        self.burn_in = burn_in

    @property
    def label(self) -> str:
        return sampler_label(self.sampler)

    @property
    def parameters(self) -> list[str]:
        """The names of the stored scalar draws."""
        return [name for name, array in self.arrays.items() if array.dtype == np.float32 and array.ndim == 2]

    def stat(self, name: str) -> np.ndarray:
        """Return `accepted`, `diverging` or `filter_runs` after burn-in, with shape (chain, iteration)."""
        return self.arrays[name][:, self.burn_in :]

    def acceptance(self) -> np.ndarray:
        return self.stat("accepted").mean(axis=1)

    def iterations(self, thin: int) -> np.ndarray:
        """Return the iterations, counted from 0, that are left after burn-in and thinning."""
        return np.arange(math.ceil(self.burn_in / thin) * thin, self.spec["iterations"], thin)

    def draws(self, name: str, thin: int | None = None) -> np.ndarray:
        """Return every `thin`-th draw of a parameter or of the states `h`; by default, all stored draws."""
        stored = self.spec["states_every" if name == "h" else "keep_every"]
        if (thin := thin or stored) % stored:
            raise ValueError(f"{name} is stored at every {stored} iterations, so cannot be thinned by {thin}")
        return self.arrays[name][:, self.iterations(thin) // stored].astype(float)
