"""The test itself, on a normal posterior. The quick workflow applies it to the real samplers."""

import numpy as np
import pytest

from phmc.cache.results import Result
from phmc.experiments.studies.calibration import table as uniformity

DRAWS = 99


def ranked(rng, default=(0, 1), broken=(0, 1), replicates=200):
    """The truth is standard normal; each sampler draws with the given mean and sd."""
    truth = rng.normal(size=(replicates, 2, 1))
    laws = {"default": default, "broken": broken}
    ranks = {name: (rng.normal(*law, (replicates, 2, DRAWS)) < truth).sum(2) for name, law in laws.items()}
    arrays = {**ranks, "jitter": rng.uniform(size=(replicates, 2)), "quantity": np.array(["rho", "h"])}
    return {"poisson": [Result(arrays, {"spec": {"draws": DRAWS}})]}


def passes(inputs, level=0.01):
    return uniformity.outcomes(uniformity.table({"level": level}, inputs))["passes"].tolist()


@pytest.mark.parametrize("fault", [(0.5, 1), (0, 0.6), (0, 1.6)])
def test_a_shifted_narrow_or_wide_posterior_fails(fault):
    assert passes(ranked(np.random.default_rng(1), broken=fault)) == [True, False]


def test_an_exact_sampler_fails_no_more_often_than_the_level():
    rng = np.random.default_rng(2)
    failures = ~np.array([passes(ranked(rng, replicates=20), level=0.2) for _ in range(60)])
    assert 0 < failures.mean() < 0.2 + 3 * np.sqrt(0.2 * 0.8 / failures.size)


def test_the_plotted_limit_is_where_the_test_fails():
    table = uniformity.table({"level": 0.01}, ranked(np.random.default_rng(3), broken=(0.4, 1)))
    for _, rows in table.groupby(uniformity.TEST):
        distance = np.abs(np.sort(rows["u"]) - (np.arange(200) + 0.5) / 200).max() + 0.5 / 200
        assert (distance > rows["limit"].iloc[0]) == (rows["p"] < rows["threshold"]).all()
    assert (table["p"] < table["threshold"]).any()


@pytest.mark.parametrize("laws", [{"default": (1, 1), "broken": (1, 1)}, {}])
def test_the_target_fails_if_the_default_fails_or_the_control_passes(laws, tmp_path):
    with pytest.raises(SystemExit, match="must pass"):
        uniformity.check({"level": 0.01}, ranked(np.random.default_rng(4), **laws), tmp_path)
    uniformity.check({"level": 0.01}, ranked(np.random.default_rng(4), broken=(1, 1)), tmp_path)
    assert "default,poisson" in (tmp_path / "calibration.csv").read_text()
