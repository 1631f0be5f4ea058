import numpy as np
import pytest

from phmc.experiments.common import tuned
from phmc.experiments.studies.growth import step as scores
from phmc.inference.samplers import PMMH
from phmc.inference.sampling import sample
from phmc.models import PoissonAR

POISSON = {"name": "PoissonAR"}


def test_score_errors_are_taken_from_the_exact_score_of_the_same_stretch():
    spec = {
        "model": POISSON,
        "params": {"rho": 0.5, "sigma_h": 0.4, "alpha": 1.0},
        "seeds": [1, 2],
        "runs": 40,
    }
    found = scores.run(
        spec | {"lengths": [3, 12], "particles": [400, 4000], "scores": ["path", "fast"]}, {}, None
    )
    assert found["bias"].shape == (2, 2, 2, 2, 3)
    assert (np.abs(found["bias"]) < 4 * np.sqrt(found["variance"] / 40))[:, :, 1].all()
    assert (found["variance"][:, :, 1] < found["variance"][:, :, 0]).all()


@pytest.mark.filterwarnings("ignore::phmc.errors.SamplingWarning")
def test_a_tuned_call_stores_the_draws_and_filter_runs_of_sample():
    y, sizes = np.array([3.0, 1, 4, 1, 5, 9, 2, 6]), {"chains": 2, "draws": 30, "warmup": 20, "thin": 3}
    call = {"sampler": "PMMH", "options": {"proposal": "bootstrap"}, "sizes": sizes, "seed": 7}
    found = tuned.run({"model": POISSON, "calls": {"walk": call}}, {"data": {"y": y}}, None)
    fit = sample(
        PoissonAR(), y, sampler=PMMH(proposal="bootstrap"), **sizes, seed=7, states=False, progress=False
    )
    np.testing.assert_array_equal(found["walk.rho"], fit["posterior"]["rho"].astype(np.float32))
    assert found["walk.filter_runs"].tolist() == [90, 90]
    assert (found["walk.proposal"], found["walk.score"]) == ("bootstrap", "none")
