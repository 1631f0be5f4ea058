import heapq

import pytest
from workflow_tools import config

from phmc.cache.keys import CHECKOUT
from phmc.errors import InputError
from phmc.experiments.chains import jobs as chain_jobs
from phmc.experiments.plan import FOLDERS, paper_plan


def chain_jobs_of(*overrides):
    """Those of the paper's own figures."""
    return [
        job for job in paper_plan(config(*overrides)).jobs["run_times"].ancestors() if "chains" in job.spec
    ]


def seeds(jobs):
    return {
        (job.name.rpartition(".")[0], chain): seed
        for job in jobs
        for chain, seed in zip(job.spec["chains"], job.spec["seeds"], strict=True)
    }


def test_every_chain_runs_once_with_a_seed_of_its_own():
    jobs = chain_jobs_of()
    cells = 2 * 4 + 5 * 5 + 2 * 5
    assert sum(len(job.spec["chains"]) for job in jobs) == len(set(seeds(jobs).values())) == 10 * cells + 2


def test_a_seed_does_not_depend_on_the_grouping(monkeypatch):
    grouped = chain_jobs_of()
    monkeypatch.setattr(chain_jobs, "JOB_SECONDS", 1e-3)
    single = chain_jobs_of()
    assert len(single) > len(grouped)
    assert seeds(single) == seeds(grouped)


def test_the_jobs_would_fill_a_hundred_cores():
    """Longest first on the core that is free soonest, by the planned cost."""
    cores = [0.0] * 100
    for seconds in sorted((job.seconds for job in chain_jobs_of()), reverse=True):
        heapq.heapreplace(cores, cores[0] + seconds)
    assert sum(cores) / (100 * max(cores)) > 0.75


def test_the_dimension_experiment_scales_as_in_the_paper():
    samplers = {
        job.name.partition(".")[0]: job.spec["sampler"]
        for job in chain_jobs_of({"dimension": {"d": [13, 78]}})
    }
    for d, root in ((13, 2), (78, 3)):  # (d + 3) ** 0.25
        phmc, pmmh = samplers[f"dimension/phmc-d{d}"], samplers[f"dimension/pmmh-d{d}"]
        assert phmc["step_size"] == pmmh["step_size"] == pytest.approx(0.025 / root)
        assert (phmc["steps"], phmc["refresh"], pmmh["kernel"]) == (5 * root, True, "walk")


def test_a_users_counts_are_not_called_the_stand_in(tmp_path):
    (tmp_path / "rides.csv").touch()
    assert "Stand-in" in paper_plan(config()).jobs["fig8"].spec["data"]
    own = paper_plan(config({"counts": {"file": str(tmp_path / "rides.csv"), "read": {}}}))
    assert own.jobs["fig8"].spec["data"] == "Data: rides.csv"


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ({"chains": {"iterations": 1000}}, "chains.iterations is 1000.*1100 or more"),
        ({"application": {"thin": 5000}}, "application.iterations"),
        ({"gradients": {"runs": 5}}, "gradients.runs is 5"),
        ({"heatmap": {"steps": [2, 2]}}, "list each setting once"),
    ],
)
def test_settings_that_do_not_fit_together_are_refused_before_any_job(override, message):
    with pytest.raises(InputError, match=message):
        paper_plan(config(override))


def test_every_figure_and_study_is_laid_out_alike():
    root = CHECKOUT / "src/phmc/experiments"
    folders = [path.parent for kind in ("figures", "studies") for path in root.glob(f"{kind}/*/__init__.py")]
    assert {f"{path.parent.name}.{path.name}" for path in folders} == set(FOLDERS) - {"report"}
    assert all((path / name).exists() for path in folders for name in ("jobs.py", "table.py"))
    for job in paper_plan(config()).jobs.values():
        if "plot" in job.spec:
            table, plot = (job.spec[name].partition(":")[0] for name in ("table", "plot"))
            assert plot == table.removesuffix("table") + "plot"
