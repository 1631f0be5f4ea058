"""Which of the paper-size jobs each kind of change makes stale. Nothing is run."""

import os

import pytest
from workflow_tools import config, copy_checkout, edit

from phmc.cache import keys
from phmc.errors import InputError
from phmc.experiments.plan import paper_plan

LONG = {"acceptance", "heatmap", "dimension"}
APPLICATION = {"data/counts", "starts/mode", "application", *(f"fig{n}" for n in range(5, 10)), "run_times"}
FIGURES = {f"fig{number}" for number in range(1, 10)}


@pytest.fixture
def checkout(tmp_path, monkeypatch):
    monkeypatch.chdir(copy_checkout(tmp_path))
    monkeypatch.setattr(keys, "CHECKOUT", tmp_path)
    monkeypatch.setattr(keys, "LOCK", tmp_path / "envs/requirements.lock")
    return tmp_path


def planned(*overrides):
    """The keys of the nine figures, of the prior starts, and of all behind them."""
    plan = paper_plan(config(*overrides))
    ends = [plan.jobs[name] for name in (*FIGURES, "run_times", "prior_starts/moves")]
    return {job.name: plan.key(job) for end in ends for job in (end, *end.ancestors())}


def moved(before, *overrides):
    """The rules with a job whose key is new; for the small shared inputs, the jobs."""
    names = {name for name, key in planned(*overrides).items() if before.get(name) != key}
    return {name if name.startswith(("data/", "starts/")) else name.partition("/")[0] for name in names}


def add_code(checkout, module):
    with (checkout / f"src/phmc/{module}.py").open("a") as file:
        file.write("\nADDED = 1\n")


def test_time_stamps_comments_and_the_place_of_the_checkout_move_no_key(request):
    before = planned({"counts": {"file": str(keys.CHECKOUT / "data/bikeshare.csv"), "read": {}}})
    for path in request.getfixturevalue("checkout").rglob("*.py"):
        path.write_text("# A comment.\n" + path.read_text())
    os.utime("data/bikeshare.csv")
    assert (
        moved(before, {"results": "elsewhere", "counts": {"file": "data/bikeshare.csv", "read": {}}}) == set()
    )


@pytest.mark.parametrize(
    ("module", "expected"),
    [
        ("experiments/figures/fig3_heatmap/plot", {"fig3"}),
        ("plots/style", FIGURES),
        ("experiments/chains/rates", {"fig2", "fig3", "fig4"}),
        ("reader/series", APPLICATION),
        ("inference/mode", APPLICATION - {"data/counts"}),
        ("inference/sampling", set()),
        ("cache/runner", set()),
        ("__init__", set()),
    ],
)
def test_an_edit_beside_the_engine_reruns_no_long_chain(checkout, module, expected):
    before = planned()
    add_code(checkout, module)
    assert moved(before) == expected


def test_an_edit_to_the_chain_driver_reruns_the_chains_and_nothing_before_them(checkout):
    before = planned()
    add_code(checkout, "inference/fixed")
    assert moved(before) == LONG | FIGURES - {"fig1"} | {"application", "prior_starts", "run_times"}


def test_an_edit_deep_in_the_engine_reaches_every_figure(checkout):
    before = planned()
    add_code(checkout, "smc/filter")
    assert moved(before) >= LONG | FIGURES
    assert moved(before).isdisjoint({"data/counts", "starts/poisson"})


def test_new_bytes_in_the_data_count_whatever_the_time_stamp(checkout):
    before = planned()
    edit(checkout / "data/bikeshare.csv", "00:00,9", "00:00,8")
    assert moved(before) == APPLICATION


@pytest.mark.parametrize(
    ("package", "stale", "spared"),
    [("llvmlite", LONG, {"data/counts"}), ("matplotlib", FIGURES, LONG), ("ruff", set(), LONG | FIGURES)],
)
def test_a_pin_counts_for_the_steps_that_import_it(checkout, package, stale, spared):
    before = planned()
    edit(keys.LOCK, f"\n{package}==", f"\n{package}==9")
    assert moved(before) >= stale
    assert moved(before).isdisjoint(spared)


@pytest.mark.parametrize(
    ("override", "expected"),
    [
        ({"heatmap": {"particles": 401}}, {"heatmap", "fig3", "run_times"}),
        ({"dimension": {"kappa_prior_sd": 5}}, {"dimension", "fig4", "run_times"}),
        ({"chains": {"burn_in": 500}}, {"fig2", "fig3", "fig4"}),
    ],
)
def test_a_setting_reruns_what_depends_on_it(checkout, override, expected):
    assert moved(planned(), override) == expected


def test_a_new_value_in_a_list_leaves_the_other_cells_alone(checkout):
    before, after = planned(), planned({"acceptance": {"particles": [25, 50, 100, 500, 1000]}})
    assert {name for name in before if before[name] != after[name]} == {"fig2", "run_times"}


def test_the_seed_reruns_all_that_is_random(checkout):
    before, after = planned(), planned({"seed": 0})
    assert {name for name in before if before[name] == after[name]} == {"data/counts", "starts/mode"}


def test_a_file_that_cannot_be_read_is_named(checkout):
    with pytest.raises(InputError, match=r"cannot read 'nowhere\.csv'"):
        planned({"counts": {"file": "nowhere.csv", "read": {}}})


def test_a_step_that_does_not_exist_is_named():
    with pytest.raises(InputError, match=r"no module 'phmc\.nothing'"):
        keys.code_of(["phmc.nothing:run"])
