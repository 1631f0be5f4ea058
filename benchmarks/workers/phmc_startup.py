"""CPU seconds until the default call's chains start: in a new process, then for a model of one's own."""

import time
import warnings
from typing import Any
from unittest.mock import patch

from benchmarks.workers.phmc_models import NewModel
from benchmarks.workers.protocol import serve
from phmc import Model, SamplingWarning, models
from phmc.inference import sampling


def _chains_start_at(model: Model, y: list[float]) -> float:
    """The process's CPU time once the model is compiled, the mode found and the pilot runs made."""
    run_chains, moments = sampling.run_chains, []

    def noted(*arguments: Any, **options: Any) -> None:
        moments.append(time.process_time())
        run_chains(*arguments, **options)

    with patch.object(sampling, "run_chains", noted), warnings.catch_warnings():
        warnings.simplefilter("ignore", SamplingWarning)  # the run is too short to mix
        sampling.sample(model, y, draws=10, warmup=20, seed=1, cores=1, progress=False)
    return moments[0]


def work(y: list[float]) -> dict[str, Any]:
    built_in = _chains_start_at(models.PoissonAR(), y)
    began = time.process_time()
    return {"process_seconds": built_in, "new_model_seconds": _chains_start_at(NewModel(), y) - began}


if __name__ == "__main__":
    serve(work, "phmc", "numba", "numpy")
