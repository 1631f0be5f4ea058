"""The short chains start from the posterior, measure acceptance, and can be replayed."""

import numpy as np
import pytest
from scipy import stats
from workflow_tools import TINY, config

from phmc.cache.results import Result
from phmc.errors import InputError
from phmc.experiments.chains.jobs import pmmh_settings
from phmc.experiments.plan import paper_plan
from phmc.experiments.reference import posterior
from phmc.experiments.reference.shifted import ShiftedPosterior
from phmc.experiments.studies.stationarity import starts, step, table

Y = np.array([0.1, 0.9, 0.8, 1.6, 1.5, 2.2, 1.7, 2.3, 2.6, 2.1, 2.2, 2.8, 2.3, 2.0, 2.6, 2.4])
STEP = 1e-4


@pytest.fixture(autouse=True)
def shallow_lattice(monkeypatch):
    monkeypatch.setattr("phmc.experiments.reference.lattice.DEPTH", 8.0)


def within_error(values, expected):
    return abs(np.mean(values) - expected) < 4 * stats.sem(values)


def grid_means(density):
    """For d = 2, by brute force on a grid of rho, both log scales and m; then over kappa, given m."""
    scales, ms = np.exp(np.linspace(-3.5, 0.5, 17)), np.linspace(-0.2, 1.6, 61)
    rho, sigma_h, sigma_y, m = np.meshgrid(
        np.linspace(0.2, 0.99, 50), scales, scales, ms, sparse=True, indexing="ij"
    )
    mean, variance = 0, sigma_h**2 / (1 - rho**2)
    log = sum(-0.02 * np.log(sd) - 0.01 / sd**2 for sd in (sigma_h, sigma_y))
    for y in Y:
        spread = variance + sigma_y**2
        log = log - (np.log(spread) + (y - mean) ** 2 / spread) / 2
        mean = rho * (mean + variance / spread * (y - mean)) + m
        variance = rho**2 * variance * sigma_y**2 / spread + sigma_h**2
    gap = np.linspace(-1, 1, 1000)[:, None]
    joint = density(ms + gap) * density(ms - gap)
    likelihood = np.exp(log - log.max())
    weights = likelihood * joint.sum(0)
    means = {name: (weights * x).sum() for name, x in (("rho", rho), ("sigma_y", sigma_y), ("m", m))}
    means["gap"] = (likelihood * (gap**2 * joint).sum(0)).sum()
    return {name: total / weights.sum() for name, total in means.items()}


@pytest.mark.parametrize(
    ("prior", "law"),
    [(["normal", 0.3, 0.15], stats.norm(0.3, 0.15)), (["uniform", 0, 0.7], stats.uniform(0, 0.7))],
)
def test_gaussian_starts_follow_the_posterior(prior, law):
    exact, rng = ShiftedPosterior(Y, 2, prior), np.random.default_rng(1)
    draws = [exact.draw(rng) for _ in range(1500)]
    found = {name: np.array([draw[name] for draw in draws]) for name in draws[0]}
    found |= {"m": found["kappa"].mean(axis=1), "gap": found["kappa"].var(axis=1)}
    assert [name for name, mean in grid_means(law.pdf).items() if not within_error(found[name], mean)] == []


def test_a_prior_that_the_data_rule_out_is_refused(monkeypatch):
    monkeypatch.setattr("phmc.experiments.reference.shifted._ATTEMPTS", 20)
    with pytest.raises(InputError, match="widen that prior"):
        ShiftedPosterior(Y, 2, ["uniform", -9, -8]).draw(np.random.default_rng(1))


def test_poisson_starts_have_the_quadrature_s_means():
    rng = np.random.default_rng(1)
    y = rng.poisson(np.exp(1 + rng.normal(0, 0.6, 40)))
    stored = posterior.run({"seed": 1}, {"data": {"y": y}}, None)
    start = starts.starter({"stored": "exact"}, y, {"exact": stored})
    draws = [start(rng) for _ in range(2000)]
    for name, mean in zip(posterior.PARAMETERS, stored["mean"], strict=True):
        assert within_error([draw[name] for draw in draws], mean)


def walk_from(rho, chains):
    laws = {"rho": ["at", rho], "sigma_h": ["at", 1.0], "alpha": ["normal", 0, 1]}
    cell = {"model": {"name": "PoissonAR"}, "sampler": pmmh_settings(STEP, 2), "data": "y", "seed": 1}
    spec = {
        "cells": {"a": cell | {"origin": {"laws": laws}, "burn_in": 0, "iterations": 2}},
        "chains": chains,
    }
    return step.run(spec, {"y": {"y": np.full(3, np.nan)}}, None)["a"]


def test_a_walk_without_data_is_refused_as_often_as_it_steps_off_the_edge():
    chances = walk_from(1 - STEP, 200)
    assert within_error(chances[:, 0].astype(float), stats.norm.cdf(1))
    assert walk_from(1 - STEP, 20).tobytes() == chances[:20].tobytes()  # which is what a replay compares


def test_a_start_without_density_accepts_nothing():
    assert walk_from(2.0, 1).tolist() == [[0, 0]]


def test_the_table_leaves_out_burn_in_and_takes_its_error_from_the_chains():
    cell = {"model": {}, "sampler": pmmh_settings(STEP, 2), "origin": {"stored": ""}, "burn_in": 1}
    result = Result({"a": np.array([[1, 0, 0.5], [1, 0.5, 1]])}, {"spec": {"cells": {"a": cell}}})
    row = table.table({}, {"fig4": result}).iloc[0]
    assert row[["acceptance", "standard_error", "drift"]].tolist() == pytest.approx([0.5, 0.25, 0.5])


def test_every_setting_of_figures_2_to_4_is_run_and_can_be_replayed():
    plan = paper_plan(config())
    for figure, short in plan.jobs["stationarity"].needs.items():
        long = [jobs[0].spec for jobs in plan.jobs[figure].needs.values()]
        settings = [
            [(one["model"], one["sampler"]) for one in kind] for kind in (long, short.spec["cells"].values())
        ]
        assert settings[0] == settings[1]
    added = [
        job for name in ("stationarity", "readings", "exactness_noisy") for job in plan.jobs[name].parents()
    ]
    assert {job.name for job in added if not job.replayable} == {"posterior/noisy"}


def test_each_reading_changes_what_it_names():
    plan = paper_plan(config(TINY, {"dimension": {"d": [2, 3, 4]}}))

    def cells(reading, key):
        return [plan.jobs[f"reread/{reading}"].spec["cells"][f"phmc-d{d}"][key] for d in (2, 4)]

    assert cells("bounded", "model")[1]["priors"] == {"kappa": ["Uniform", [0, 1], {"shape": 4}]}
    assert cells("bounded", "origin")[1] == {"shifted": {"d": 4, "prior": ["uniform", 0, 1]}}
    series = [
        plan.jobs[name].spec["seed"]
        for one in ("bounded", "second", "separate")
        for name in cells(one, "data")
    ]
    assert [series.index(seed) for seed in series] == [0, 0, 2, 2, 4, 5]
    assert cells("spread", "origin")[0]["laws"]["kappa"] == ["at", [0.25, 0.75]]
    assert cells("kappa-prior", "origin")[1]["laws"]["kappa"] == ["normal", 0, 10, 4]
