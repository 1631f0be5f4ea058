"""What the paper says about acceptance rates, judged on its own sampler.

The chains of different settings share their starting values, so they are resampled together.
"""

from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd

from phmc.experiments.common.intervals import Estimate, resampled
from phmc.experiments.report.verdicts import Claim, Part

PAPER = "PHMC (paper)"
LITTLE = 0.05  # A change in an acceptance rate that counts as none.


class Medians:
    """The median rates of a figure, as an array with an axis for each of `settings`, in rising order."""

    def __init__(self, table: pd.DataFrame, *settings: str) -> None:
        rates = table.set_index([*settings, "chain"])["acceptance"].sort_index()
        self.levels, self._rates = rates.index.levels, rates.to_numpy().reshape(rates.index.levshape)

    def estimate(self, contrast: Callable[[np.ndarray], float]) -> Estimate:
        return resampled(
            lambda chains: contrast(np.median(self._rates[..., chains], -1)), self._rates.shape[-1]
        )

    def change(self, first: tuple[int, ...], second: tuple[int, ...]) -> Estimate:
        return self.estimate(lambda medians: medians[second] - medians[first])


def by_particles(fig2: pd.DataFrame) -> Iterator[Claim]:
    medians = Medians(fig2[fig2["sampler"] == PAPER], "particles")
    particles, measure = medians.levels[0], "Change in the median rate"
    if len(particles) < 2:
        return
    rise = Part(f"N = {particles[0]} to {particles[-1]}", medians.change((0,), (-1,)), least=0)
    yield Claim("rises", "Acceptance rises with the number of particles.", measure, [rise])
    last = Part(f"N = {particles[-2]} to {particles[-1]}", medians.change((-2,), (-1,)), -LITTLE, LITTLE)
    yield Claim("levels", "With many particles, acceptance changes little.", measure, [last])


def by_trajectory(fig3: pd.DataFrame) -> Iterator[Claim]:
    medians = Medians(fig3, "step_size", "steps")
    yield Claim(
        "trajectory",
        "Larger steps, and more steps, lower acceptance.",
        "Change in the median rate from the least to the greatest, averaged over the other setting",
        [
            Part("step size", medians.estimate(lambda m: (m[-1] - m[0]).mean()), most=0),
            Part("steps", medians.estimate(lambda m: (m[:, -1] - m[:, 0]).mean()), most=0),
        ],
    )
    yield Claim(
        "corner",
        "Acceptance is highest when both are low.",
        "Median rate at the least of both, less the highest median rate",
        [Part("shortfall", medians.estimate(lambda m: m[0, 0] - m.max()), least=-LITTLE)],
    )


def by_dimension(fig4: pd.DataFrame) -> Iterator[Claim]:
    medians = Medians(fig4, "sampler", "parameters")
    sizes, (phmc, pmmh) = medians.levels[1], medians.levels[0].get_indexer([PAPER, "PMMH"])
    yield Claim(
        "above-pmmh",
        "PHMC accepts more often than PMMH.",
        "PHMC's median rate less PMMH's",
        [Part(f"{n} parameters", medians.change((pmmh, k), (phmc, k)), least=0) for k, n in enumerate(sizes)],
    )
    yield Claim(
        "falls",
        "Acceptance falls as the parameters grow in number.",
        f"Change in the median rate from {sizes[0]} to {sizes[-1]} parameters",
        [Part(name, medians.change((k, 0), (k, -1)), most=0) for name, k in (("PHMC", phmc), ("PMMH", pmmh))],
    )
