"""The studies' tables, on draws whose answer is known."""

import numpy as np
import pytest
from scipy import signal, stats
from workflow_tools import chain_result

from phmc.cache.results import Result
from phmc.experiments.common import intervals
from phmc.experiments.studies.convergence import table as convergence
from phmc.experiments.studies.efficiency import table as efficiency
from phmc.experiments.studies.exactness import table as exactness
from phmc.experiments.studies.growth import table as growth

NAMES = ("rho", "sigma_h", "alpha")
VALUES = np.linspace(-10, 12, 2001)
POSTERIOR = {"parameter": NAMES, "mean": [1.0] * 3, "sd": [2.0] * 3, "values": [VALUES] * 3}
POSTERIOR["cdf"] = [stats.norm.cdf(VALUES, 1, 2)] * 3


def chains(rng, count=10, length=2000, shift=0.0, scale=1.0, **more):
    draws = {name: rng.normal(1, 2, (count, length)) for name in NAMES}
    draws["alpha"] = 1 + scale * (draws["alpha"] - 1) + 2 * shift
    result = chain_result(np.ones((count, length)), **draws, **more)
    result["cpu_seconds"] = np.ones(count)
    return result


@pytest.mark.parametrize(
    ("fault", "statistic", "size"), [({"shift": 0.2}, "mean", 0.2), ({"scale": 0.8}, "coverage", 0.0602)]
)
def test_exactness_detects_and_measures_a_fault(fault, statistic, size):
    table = exactness.table(
        {"burn_in": 0}, {"a": [chains(np.random.default_rng(1), **fault)], "posterior": POSTERIOR}
    )
    row = table.set_index(["parameter", "statistic"]).loc["alpha", statistic]
    assert row["detected"]
    assert abs(row["error"] - size) < 4 * row["standard_error"]


def test_exactness_accuses_an_exact_sampler_as_often_as_its_level(monkeypatch):
    monkeypatch.setattr(exactness, "LEVEL", 0.2)
    rng, trials = np.random.default_rng(1), 200
    tables = (
        exactness.table({"burn_in": 0}, {"a": [chains(rng, 5, 500)], "posterior": POSTERIOR})
        for _ in range(trials)
    )
    assert abs(np.mean([table["detected"].sum() for table in tables]) - 0.2) < 4 * np.sqrt(0.2 / trials)


def test_exactness_leaves_out_and_counts_a_chain_that_never_moved():
    result = chains(np.random.default_rng(2))
    result["accepted"][3], result["alpha"][3] = False, 50.0
    table = exactness.table({"burn_in": 0}, {"a": [result], "posterior": POSTERIOR})
    assert set(zip(table["chains"], table["stuck"], strict=True)) == {(9, 1)}
    assert table["error"].abs().max() < 4 / np.sqrt(9 * 2000)


def test_growth_recovers_each_exponent():
    spec = {"seeds": [0, 1, 2], "lengths": [10, 20, 80], "particles": [5, 50], "scores": ["path", "fast"]}
    series, length, particles, power = np.ix_([1, 2, 7], spec["lengths"], spec["particles"], [2, 1])
    variance = (series * length**power / particles)[..., None]
    result = Result(
        {"parameter": np.array(["rho"]), "variance": variance, "bias": 0 * variance}, {"spec": spec}
    )
    table = growth.table({}, {"scores": result})
    assert growth.exponent(table.query("estimator == 'path' and particles == 50"), "length") == pytest.approx(
        [2] * 3
    )
    assert growth.exponent(
        table.query("estimator == 'fast' and particles == 5"), "length"
    ).value == pytest.approx(1)
    assert growth.exponent(
        table.query("estimator == 'fast' and length == 20"), "particles"
    ).value == pytest.approx(-1)


def gaussian_cell(draws):
    result = chain_result(np.ones(draws["rho"].shape), **draws)
    result |= {"cpu_seconds": np.full(8, 0.5), "filter_runs": np.full(draws["rho"].shape, 3, np.uint16)}
    result.spec["model"] = {"options": {"d": 5}}
    return efficiency.table({"burn_in": 1000}, {"cell": [result], "tuned": []}).iloc[0]


def test_efficiency_is_that_of_the_slowest_identified_quantity():
    rng = np.random.default_rng(3)
    draws = {name: rng.normal(size=(8, 5000)) for name in efficiency.STORED}
    draws["sigma_y"] = signal.lfilter([1], [1, -0.8], draws["sigma_y"])
    draws["kappa_0"] = draws["kappa_0"].cumsum(1)
    row = gaussian_cell(draws)
    assert abs(np.log(row["ess"] / (8 * 4000 * 0.2 / 1.8))) < 4 * row["log_ess_error"] < 0.4
    assert (row["per_second"], row["per_filter_run"]) == pytest.approx((row["ess"] / 4, row["ess"] / 96_000))
    assert row["mixed"]
    assert row["ess_kappa_0"] < 30


@pytest.mark.parametrize("points", [np.arange(8.0), np.zeros(8)])
def test_chains_that_never_moved_have_not_mixed(points):
    row = gaussian_cell(dict.fromkeys(efficiency.STORED, np.repeat(points[:, None], 1100, axis=1)))
    assert not row["mixed"]
    assert row["ess"] < 20


def test_convergence_sees_runs_that_disagree():
    rng = np.random.default_rng(4)
    inputs = {"paper": [chains(rng, 1, shift=2)], "paper again": [chains(rng, 3)], "posterior": POSTERIOR}
    inputs |= {"exact": [chains(rng, 1, refresh=False)], "exact again": [chains(rng, 3, refresh=False)]}
    inputs["tuned"] = {f"default.{name}": array for name, array in chains(rng, 4).items()} | {
        "default.cpu_seconds": 1
    }
    table = convergence.table({"burn_in": 0, "thin": 2, "data": "=mine"}, inputs)
    unmixed = table[table["r_hat"] > 1.05]
    assert set(zip(unmixed["sampler"], unmixed["parameter"], strict=True)) == {("PHMC (paper)", "alpha")}
    assert unmixed["mean_error"].to_numpy() == pytest.approx([2, 0, 0, 0], abs=4 / np.sqrt(1000))
    assert table.query("sampler == 'Quadrature'")["q95"].to_numpy() == pytest.approx(
        1 + 2 * 1.64485, abs=1e-3
    )
    assert set(table["data"]) == {"'=mine"}


def test_intervals_have_their_textbook_widths():
    values = np.random.default_rng(5).normal(size=400)
    student = intervals.mean_of(values)
    assert student[1:] == pytest.approx(stats.ttest_1samp(values, 0).confidence_interval())
    quantile_error = 0.06 * stats.sem(values)  # of a 2.5% quantile from 2,000 resamples
    assert intervals.resampled(lambda k: values[k].mean(), 400) == pytest.approx(
        student, abs=4 * quantile_error
    )
    assert intervals.share(0, 50) == pytest.approx((0, 0, 1 - 0.025 ** (1 / 50)))
