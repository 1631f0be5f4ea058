"""statsmodels' log-likelihood and smoothed states for the basic structural model."""

from typing import Any

import numpy as np
from statsmodels.tsa.statespace.structural import UnobservedComponents

from benchmarks.workers.protocol import serve


def work(y: list[float], period: int, sds: list[float]) -> dict[str, Any]:
    model = UnobservedComponents(np.array(y), "local linear trend", seasonal=period)
    model.initialize_known(np.zeros(period + 1), 100 * np.eye(period + 1))
    model.loglikelihood_burn = 0
    found = model.smooth(np.square(sds))
    return {"log_likelihood": found.llf, "states": found.smoothed_state.T}


if __name__ == "__main__":
    serve(work, "statsmodels")
