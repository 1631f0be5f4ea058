"""Snakemake itself, run for real on figure 3 at a tiny size. test_keys.py covers the whole plan."""

import json
import os
import shutil
import signal
import subprocess
import sys
import time

import pytest
from workflow_tools import TINY, command, copy_checkout, edit, snakemake, stored

from phmc.cache import results
from phmc.cache.compare import mismatches

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    checkout = copy_checkout(tmp_path_factory.mktemp("finished"))
    snakemake(checkout, "fig3")
    return checkout


@pytest.fixture
def checkout(finished, tmp_path):
    return shutil.copytree(finished, tmp_path / "copy", symlinks=True)


def rerun(checkout, *arguments):
    """The folders whose results a run wrote."""
    before = stored(checkout / "out")
    snakemake(checkout, "fig3", *arguments)
    return {name.partition("/")[0] for name, _ in stored(checkout / "out").items() - before.items()}


def test_touching_every_file_reruns_nothing(checkout):
    """Outputs are made the oldest, and each rule's inputs newer than it."""
    for age, pattern in enumerate(("**/*", "out/heatmap/*", "out/built/*", "out/figures/*")):
        for path in checkout.glob(pattern):
            os.utime(path, (time.time() - 100 * age,) * 2)
    edit(checkout / "workflow/rules/jobs.smk", "2>&1", "2>&1 ")
    printed = snakemake(checkout, "fig3")
    assert "Nothing to be done" in printed
    assert "reusing 4 of" in printed


def test_a_plotting_edit_redraws_the_figure_alone_and_so_does_undoing_it(checkout):
    source, picture = (
        checkout / "src/phmc/experiments/figures/fig3_heatmap/plot.py",
        checkout / "out/figures/fig3.png",
    )
    original = picture.read_bytes()
    edit(source, '"viridis"', '"magma"')
    assert rerun(checkout) == {"built"}
    assert picture.read_bytes() != original
    edit(source, '"magma"', '"viridis"')
    assert rerun(checkout) == {"built"}
    assert picture.read_bytes() == original


def test_verify_fails_on_a_spoilt_result_and_forceall_really_recomputes_it(checkout, finished):
    path = next(checkout.glob("out/heatmap/*steps1.*"))
    result = results.load(path)
    results.save(path, result | {"rho": result["rho"] + 1e-6}, result.meta, checkout)
    assert "differs in rho" in snakemake(checkout, "verify", fails=True)
    assert rerun(checkout, "--forceall") == {"data", "starts", "heatmap", "built"}
    assert not list(mismatches(checkout / "out", finished / "out"))
    assert "first chain: identical" in snakemake(checkout, "verify")


def test_stale_results_are_listed_without_failing_and_never_verified(checkout):
    edit(checkout / "src/phmc/experiments/chains/step.py", "iterations=2", "iterations=3")
    printed = snakemake(checkout, "status", "verify")
    assert printed.count("stale: out/heatmap/") == 2
    assert "stale: out/figures/fig3.png" in printed
    assert "nothing was verified" in printed


def contents(checkout):
    return {path.name.rsplit(".", 2)[0]: path.read_bytes() for path in checkout.glob("out/heatmap/*")}


def test_replay_carries_chains_over_a_harmless_edit_and_says_so_until_they_are_recomputed(checkout):
    before, source = contents(checkout), checkout / "src/phmc/checks.py"
    for number in (1, 2):  # A file that holds no compiled code, so that the test compiles nothing anew.
        edit(source, "def ", f"HARMLESS = {number}\n\n\ndef ")
        assert "Carried 2 results and refused 0" in snakemake(checkout, "replay")
        assert contents(checkout) == before
    first = results.load(next(checkout.glob("out/heatmap/*")))
    assert first.replay["computed"] == {"key": first.meta["key"], **first.meta["code"]}
    assert first.replay["replayed"]["source"] != first.meta["code"]["source"]
    assert rerun(checkout) == {"built"}
    printed = snakemake(checkout, "status", "verify")
    assert "replayed: 2 results, computed by source" in printed
    assert "first chain: identical" in printed
    assert "heatmap" in rerun(checkout, "--forceall")
    assert "replayed:" not in snakemake(checkout, "status")


def test_replay_carries_nothing_over_an_edit_that_changes_a_draw(checkout):
    before = stored(checkout / "out")
    edit(checkout / "src/phmc/inference/fixed.py", "score=estimator,", "score=estimator, threshold=1.0,")
    printed = snakemake(checkout, "replay")
    assert printed.count("its opening differs in") == 2
    assert "Carried 0 results and refused 2" in printed
    assert stored(checkout / "out") == before


def test_the_same_command_carries_on_after_a_kill(checkout, finished):
    for folder in ("heatmap", "built", "figures"):
        shutil.rmtree(checkout / "out" / folder)
    with subprocess.Popen(command("fig3"), cwd=checkout, start_new_session=True) as run:
        while run.poll() is None and not list(checkout.glob("out/unfinished/heatmap*")):
            time.sleep(0.01)
        os.killpg(run.pid, signal.SIGKILL)
    assert run.returncode == -signal.SIGKILL
    assert rerun(checkout) == {"heatmap", "built"}
    assert not list(mismatches(checkout / "out", finished / "out"))


def test_a_misspelt_entry_is_refused(tmp_path):
    (copy_checkout(tmp_path) / "tiny.json").write_text(json.dumps(TINY | {"heatmap": {"particels": 5}}))
    assert "'particels' was unexpected" in snakemake(tmp_path, "--dry-run", fails=True)


def test_a_target_runs_under_the_cluster_profile_which_gives_no_cores(tmp_path):
    """A dry run would set one core. The target is a local one, and Slurm's commands are mocks."""
    (mocks := tmp_path / "bin").mkdir()
    for name in ("sacct", "sacctmgr", "sbatch", "scancel", "scontrol", "sinfo", "squeue", "srun"):
        (mocks / name).write_text("#!/bin/sh\n")
        (mocks / name).chmod(0o755)
    cluster = ["--profile", "workflow/profiles/slurm", "--slurm-init-seconds-before-status-checks", "1"]
    done = subprocess.run(
        [sys.executable, "-m", "snakemake", "graph", *cluster],
        cwd=copy_checkout(tmp_path),
        env=os.environ | {"PATH": f"{mocks}{os.pathsep}{os.environ['PATH']}"},
        capture_output=True,
        text=True,
        check=False,
    )
    assert done.returncode == 0, done.stderr
    assert "flowchart" in done.stdout
