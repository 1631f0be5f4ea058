"""Starting values for chains, one row for each.

The paper draws them from the priors, which are so vague that most chains then never reach the posterior
(`prior_starts` measures that). These come from stated ranges.
"""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np


def run(spec: Mapping[str, Any], inputs: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """`laws` gives each parameter a method of NumPy's generator, with its arguments."""
    generators = [np.random.default_rng(seed) for seed in spec["seeds"]]
    return {
        name: np.array([getattr(generator, law)(*arguments) for generator in generators])
        for name, (law, *arguments) in sorted(spec["laws"].items())
    }
