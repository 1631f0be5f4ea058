"""Extreme parameters and data give a right value, minus infinity or a clear error."""

import os
import subprocess
import sys

import numpy as np
import pytest
from agreement import flat

import phmc
from phmc.native.lanes import store
from phmc.native.records import Record, Vector
from phmc.native.tasks import DONE, Routine

pytestmark = pytest.mark.slow

SCORES = (None, "path", "dense", "fast", "shrinkage")


def extreme_case(seed):
    rng = np.random.default_rng(seed)
    steps = int(rng.choice([1, 2, 7, 8, 9, 30]))
    ordinary = rng.poisson(3, steps).astype(float)
    spiked = np.where(rng.random(steps) < 0.2, 1e9, np.where(rng.random(steps) < 0.2, np.nan, ordinary))
    y = [ordinary, spiked, np.zeros(steps), np.full(steps, 1e9), np.full(steps, np.nan)][seed % 5]
    rho = rng.choice([-1, 1]) * (1 - rng.choice([1e-12, 1e-6, 1e-2, 0.5, 1]))
    shared = {"rho": rho, "sigma_h": rng.choice([1e-8, 1e8, 10 ** rng.uniform(-8, 8), 0.3])}
    if seed % 2:
        return phmc.models.PoissonAR(), y, {**shared, "alpha": rng.choice([0, 20.7, -50])}, rng
    return (
        phmc.models.ShiftedGaussian(d=2),
        y,
        {**shared, "kappa": 0.5, "sigma_y": 10 ** rng.uniform(-8, 8)},
        rng,
    )


@pytest.mark.parametrize("proposal", ["bootstrap", "laplace"])
@pytest.mark.filterwarnings("ignore:The log-likelihood is minus infinity")
def test_no_filter_or_score_gives_nan(proposal):
    for seed in range(150):
        model, y, params, rng = extreme_case(seed)
        options = {
            "particles": int(rng.choice([2, 7, 16, 33, 100])),
            "threshold": rng.choice([0, 0.5, 1]),
            "seed": seed,
        }
        values = set()
        for score in SCORES:
            run = phmc.particle_filter(model, y, params, score=score, proposal=proposal, **options)
            values.add(run.log_likelihood)
            assert run.log_likelihood < np.inf, seed
            assert not np.isnan([*run.ess, *run.step_log_likelihood]).any(), seed
            assert run.path is None or np.isfinite(run.path).all(), seed
            assert score is None or np.isfinite(flat(run.score)).all(), seed
        assert len(values) == 1, seed
        if np.isnan(y).all():
            assert values.pop() == pytest.approx(0, abs=1e-6), seed
        elif seed % 2:  # counts have probabilities; by Markov's inequality an estimate is not far above 1
            assert values.pop() < 20, seed


def test_counts_of_a_billion_get_the_right_likelihood():
    """At such a count the Poisson law is as good as a normal law, of variance 1 / y, for the log-rate."""
    y, params = np.round(1e9 * np.exp([0.1, -0.2, 0.3])), {"rho": 0.5, "sigma_h": 0.3, "alpha": np.log(1e9)}
    run = phmc.particle_filter(phmc.models.PoissonAR(), y, params, 16, proposal="laplace", seed=1)
    normal = {"kappa": 0, "rho": 0.5, "sigma_h": 0.3, "sigma_y": 1e9**-0.5}
    expected = (
        phmc.exact.kalman(phmc.models.ShiftedGaussian(), np.log(y / 1e9), normal).log_likelihood
        - np.log(y).sum()
    )
    assert run.log_likelihood == pytest.approx(expected, abs=1e-3)


class Short(Record):
    values: Vector


@Routine
def overrun(s: Short):
    store(0.0, s.values, 1)
    return DONE


@pytest.mark.filterwarnings("ignore::pytest.PytestUnraisableExceptionWarning")
def test_the_same_holds_with_bounds_checks():
    if os.environ.get("NUMBA_BOUNDSCHECK") == "1":  # the inner run: are the checks really on, for lanes too?
        with pytest.raises(RuntimeError):
            overrun(Short(values=np.zeros(8)))()
        return
    command = [sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider", __file__]
    inner = subprocess.run(
        command, env={**os.environ, "NUMBA_BOUNDSCHECK": "1"}, capture_output=True, text=True
    )
    assert inner.returncode == 0, inner.stdout
