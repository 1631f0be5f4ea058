from pathlib import Path

import numpy as np
import pytest

from phmc.cache import results, runner, store
from phmc.cache.compare import mismatches
from phmc.cache.jobs import Job, Plan
from phmc.errors import InputError
from phmc.experiments.chains.jobs import add_starts

LAWS = {"rho": ["uniform", -1, 1]}


def one_job(folder, seed=1):
    plan = Plan(str(folder), seed)
    return plan, add_starts(plan, "starts/few", LAWS, 3)


def run(folder, seed=1):
    plan, job = one_job(folder, seed)
    runner.run(plan.request(job))
    return Path(plan.path(job))


def test_a_result_carries_its_provenance_and_leaves_nothing_behind(tmp_path):
    path = run(tmp_path)
    result = results.load(path)
    assert result["rho"].tolist() == [np.random.default_rng(s).uniform(-1, 1) for s in result.spec["seeds"]]
    assert result.meta["versions"]["numpy"] == np.__version__
    assert result.meta["cpu_seconds"] > 0
    assert result.meta["key"] in path.name
    assert [found for found in tmp_path.rglob("*") if found.is_file()] == [path]


@pytest.mark.parametrize("when", ["before", "during"])
def test_data_that_change_after_planning_are_not_stored_under_the_old_key(tmp_path, monkeypatch, when):
    data = tmp_path / "data.csv"
    data.write_text("1")
    plan = Plan(str(tmp_path / "out"), 1)
    request = plan.request(Job("a/b", "phmc.experiments.chains.starts:run", files={"file": str(data)}))
    if when == "before":
        data.write_text("2")
    monkeypatch.setattr(runner, "compute", lambda *_: {"written": data.write_text("2")})
    with pytest.raises(InputError, match="changed after the run began"):
        runner.run(request)
    assert not [path for path in (tmp_path / "out").rglob("*") if path.is_file()]


def test_a_write_that_fails_leaves_no_result(tmp_path, monkeypatch):
    monkeypatch.setattr(runner, "compute", lambda *_: {"fine": np.ones(3), "pickled": np.array([{}])})
    with pytest.raises(ValueError, match="pickle"):
        run(tmp_path)
    assert not list(tmp_path.rglob("*.npz"))


@pytest.mark.parametrize("share", [0, 0.01, 0.5, 0.99])
def test_a_truncated_result_is_refused_by_name(tmp_path, share):
    path = run(tmp_path)
    path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])
    with pytest.raises(InputError, match=f"{path.name} is damaged"):
        results.load(path)


def test_another_format_is_refused(tmp_path, monkeypatch):
    path = run(tmp_path)
    monkeypatch.setattr(results, "FORMAT", 2)
    with pytest.raises(InputError, match="has format 1, not 2"):
        results.load(path)


def test_old_keys_are_listed_and_pruned_and_other_files_are_kept(tmp_path):
    old, current = run(tmp_path, seed=0), run(tmp_path)
    foreign = [tmp_path / "starts/mine.npz", tmp_path / "copy/starts" / old.name]
    for path in foreign:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.touch()
    plan, _ = one_job(tmp_path)
    waiting = add_starts(plan, "starts/more", LAWS, 4)
    kept, dropped = (tmp_path / f"unfinished/job.{key}" for key in (plan.key(waiting), "0" * 12))
    kept.mkdir()
    dropped.mkdir()
    assert "reusing 1 of 2 stored results" in store.summary(plan)
    assert store.listing(plan).splitlines() == [f"stale: {old}", "to compute: starts/more"]
    assert store.prune(plan) == "Deleted 1 stale results."
    assert not old.exists()
    assert not dropped.exists()
    assert all(path.exists() for path in (current, kept, *foreign))


def test_a_committed_picture_is_stale_when_its_results_are(tmp_path):
    run(tmp_path)
    picture = tmp_path / "picture.png"
    picture.touch()
    for seed, stale in ((1, False), (2, True)):
        plan, job = one_job(tmp_path, seed)
        plan.add(Job("picture", "phmc.cache.figure:run", needs={"a": job}, outputs=[str(picture)]))
        assert (f"stale: {picture}" in store.listing(plan)) == stale


def test_comparing_two_runs_finds_each_kind_of_difference(tmp_path):
    first, second = tmp_path / "first", tmp_path / "second"
    assert list(mismatches(first, second)) == ["neither folder holds a result"]
    run(first)
    assert "only in" in next(mismatches(first, second))
    path = run(second)
    assert not list(mismatches(first, second))
    result = results.load(path)
    results.save(path, {"rho": np.nextafter(result["rho"], 2), "cpu_seconds": 1.0}, result.meta, tmp_path)
    assert next(mismatches(first, second)).endswith("differs in rho")
