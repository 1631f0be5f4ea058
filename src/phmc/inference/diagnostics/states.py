"""Check whether the states have a mode that the chains' filter loses, at the centre or in a tail."""

import numpy as np

from phmc.inference.diagnostics.run import Run
from phmc.inference.importance import tail_points
from phmc.inference.state_modes import SEVERAL_MODES, described, lost_mode


def problems(run: Run) -> list[str]:
    weights = np.full(len(run.pooled), 1 / len(run.pooled))
    thetas = np.array([run.central, *tail_points(run.pooled, weights, run.problem.noisiest_axes())])
    if not (lost := lost_mode(run.estimator, thetas, run.seed)):
        return []
    return [
        f"{SEVERAL_MODES}, and the filter does not give each its share, so their draws are not to be "
        f"trusted: {described(lost)}. To fit the modes one at a time, narrow the law in initial() so that it "
        "holds only one."
    ]
