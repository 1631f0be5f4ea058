"""Draw a starting value for each chain.

The paper draws them from the priors, which are so vague that most chains then never reach the posterior (the
study `prior_starts` measures that). These come from the ranges stated in the config.
"""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np


def run(spec: Mapping[str, Any], inputs: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """Return each parameter's starts, one a seed.

    `laws` gives it a NumPy generator method and its arguments.
    """
    generators = [np.random.default_rng(seed) for seed in spec["seeds"]]
    return {
        name: np.array([getattr(generator, law)(*arguments) for generator in generators])
        for name, (law, *arguments) in sorted(spec["laws"].items())
    }
