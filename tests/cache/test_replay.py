"""What a replay refuses, with a step that costs nothing. test_snakefile.py replays real chains."""

import numpy as np
import pytest

from phmc.cache import ledger, replay, results, runner, store
from phmc.cache.jobs import Job, Plan
from phmc.errors import InputError

OLD = "0" * 12


def walk(request, folder):
    """Stands for both steps: the data are its `level`; a chain adds `pace` times the data at each step."""
    spec = request["spec"]
    if "level" in spec:
        return {"y": np.array([spec["level"]])}
    y = results.load(request["needs"]["data"])["y"]
    return {
        "x": spec["pace"] * y * np.arange(spec["iterations"])[None],
        "cpu_seconds": np.random.default_rng().random(1),
    }


class Serial:
    def __init__(self, *_):
        self.map = map

    def __enter__(self):
        return self

    def __exit__(self, *_):
        pass


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """Holds the data, a moving chain and a stuck one; the chains under an old key."""
    for module in (runner, replay):
        monkeypatch.setattr(module, "compute", walk)
    monkeypatch.setattr(replay, "ProcessPoolExecutor", Serial)
    plan = planned(tmp_path)
    for job in plan.jobs.values():
        runner.run(plan.request(job))
    for path in list(tmp_path.glob("chains/*")):
        path.rename(path.with_name(f"{path.name.partition('.')[0]}.{OLD}.npz"))
    return tmp_path


def planned(folder, level=1.0, iterations=100, tolerance=0):
    plan, step = Plan(folder, 1), "phmc.experiments.chains.starts:run"
    data = plan.add(Job("data/y", step, {"level": level}, tolerance=tolerance))
    for name, pace in (("moving", 1.0), ("stuck", 0.0)):
        spec = {"pace": pace, "iterations": iterations}
        plan.add(Job(f"chains/{name}", step, spec, {"data": data}, opening={"iterations": 2}))
    return plan


def replayed(plan):
    runner.run(plan.request(plan.jobs["data/y"]))
    replay.replay(store.replay_requests(plan), 1)
    return sorted(store.carried(plan))


def rewrite(path, change):
    result = results.load(path)
    change(result)
    results.save(path, result, result.meta, path.parent)


def test_an_unchanged_opening_is_carried(folder):
    assert replayed(planned(folder)) == ["chains/moving", "chains/stuck"]
    assert not store.missing(planned(folder))


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"iterations": 200}, "settings changed (iterations)"),
        ({"level": 2.0}, "inputs are not the same (data)"),
    ],
)
def test_other_settings_or_data_are_refused_even_where_the_opening_is_the_same(
    folder, capsys, change, reason
):
    assert replayed(planned(folder, **change)) == []
    assert f"refused: chains/stuck: its {reason}" in capsys.readouterr().out


def test_another_pin_is_refused(folder, capsys):
    rewrite(folder / f"chains/moving.{OLD}.npz", lambda result: result.meta["versions"].update(numpy="1.0"))
    assert replayed(planned(folder)) == ["chains/stuck"]
    assert "computed with numpy 1.0" in capsys.readouterr().out


def test_a_stuck_opening_is_no_evidence_once_another_differs(folder, capsys):
    rewrite(folder / f"chains/moving.{OLD}.npz", lambda result: result.update(x=np.nextafter(result["x"], 9)))
    assert replayed(planned(folder)) == []
    assert "refused: chains/stuck: nothing moves in its opening" in capsys.readouterr().out


@pytest.mark.parametrize(("level", "count"), [(1.0, 2), (2.0, 0)])
def test_a_released_result_is_judged_by_the_released_inputs_beside_it(folder, level, count):
    for path in list(folder.glob("*/*.npz")):
        rewrite(path, lambda result: [result.meta.pop(name) for name in ("inputs", "code")])
    (data,) = folder.glob("data/*")
    data.rename(data.with_name(f"y.{OLD}.npz"))
    assert len(replayed(planned(folder, level))) == count


@pytest.mark.parametrize(("error", "count"), [(1e-12, 3), (1e-3, 0)])
def test_a_start_that_differs_by_rounding_is_kept_with_its_chains(folder, monkeypatch, error, count):
    (data,) = folder.glob("data/*")
    content = data.read_bytes()
    data.rename(data.with_name(f"y.{OLD}.npz"))
    rounded = {"y": np.array([1 + error])}
    monkeypatch.setattr(replay, "compute", lambda one, _: walk(one, _) if one["needs"] else rounded)
    plan = planned(folder, tolerance=1e-9)
    assert store.replay_inputs(plan) == []
    replay.replay(store.replay_requests(plan), 1)
    assert len(store.carried(plan)) == count
    assert [path.read_bytes() for path in folder.glob("data/*")] == [content]


def test_a_damaged_result_is_refused_and_a_damaged_ledger_named(folder, capsys):
    (folder / f"chains/moving.{OLD}.npz").write_bytes(b"PK")
    assert replayed(planned(folder)) == ["chains/stuck"]
    assert "is damaged" in capsys.readouterr().out
    (folder / ledger.NAME).write_text("{")
    with pytest.raises(InputError, match=r"replays\.json is damaged"):
        store.carried(planned(folder))
