"""Plan the report, the numbers and verdicts behind it, and the two notebooks."""

from typing import Any

from phmc.cache.jobs import Job, Plan
from phmc.cache.keys import CHECKOUT
from phmc.cache.store import carried
from phmc.experiments.common.jobs import Config

HERE = "phmc.experiments.report"
PAPER = CHECKOUT / "paper"
# The studies whose cost the report states. A result that several of them share is charged to the first.
ADDITIONS = (
    "exactness",
    "exactness_noisy",
    "stationarity",
    "readings",
    "growth",
    "efficiency",
    "convergence",
    "calibration",
)


def _add_run_times(plan: Plan) -> Job:
    needs = {f"fig{number}": plan.jobs[f"fig{number}"].ancestors() for number in range(1, 10)}
    outputs = [f"{plan.folder}/run_times.csv"]
    return plan.add(Job("run_times", f"{HERE}.run_times:run", needs=needs, outputs=outputs))


def _add_findings(plan: Plan, config: Config, figures: list[Job]) -> Job:
    run_times = _add_run_times(plan)
    needs: dict[str, Job | list[Job]] = {
        "tables": [*figures, run_times],
        "scores": plan.jobs["gradients/scores"],
        "moves": plan.jobs["prior_starts/moves"],
        "posterior": plan.jobs["posterior/poisson"],
        "noisy posterior": plan.jobs["posterior/noisy"],
        "mode": plan.jobs["starts/mode"],
        "chains": [job for job in plan.jobs.values() if job.opening],
    }
    counted = set(run_times.parents())
    for name in ADDITIONS:
        own = [job for job in plan.jobs[name].ancestors() if job not in counted]
        needs[f"cost of {name}"] = own
        counted.update(own)
    spec = {
        "config": {name: section for name, section in config.items() if name not in ("results", "counts")},
        "data": plan.jobs["fig5"].spec["data"],
        "stand_in": "counts" not in config,
        "example": plan.path(next(plan.jobs["fig2"].parents())).removeprefix(f"{plan.folder}/"),
        "replays": sorted(carried(plan)),  # So that the key changes when a replayed result is recomputed.
    }
    outputs = [f"{plan.folder}/findings.json", f"{plan.folder}/claims.csv"]
    return plan.add(Job("findings", f"{HERE}.findings:run", spec, needs, outputs=outputs))


def _add_notebook(plan: Plan, folder: str, name: str, **more: Any) -> None:
    files, outputs = {"source": str(PAPER / f"notebooks/{name}.py")}, [f"{folder}/notebooks/{name}.ipynb"]
    plan.add(Job(name, f"{HERE}.notebook:run", files=files, outputs=outputs, megabytes=800, **more))


def add(plan: Plan, config: Config) -> None:
    # Only a run at the paper's sizes writes into paper/. Any other run writes into its own results folder.
    folder = "paper" if plan.folder == "results/paper" else plan.folder
    figures = [job for job in plan.jobs.values() if "plot" in job.spec]
    findings = _add_findings(plan, config, figures)
    needs, files = (
        {"made": [findings, *figures]},
        {path.name: str(path) for path in [*sorted(PAPER.glob("*.typ")), PAPER / "references.bib"]},
    )
    plan.add(Job("report", f"{HERE}.typeset:run", needs=needs, files=files, outputs=[f"{folder}/report.pdf"]))
    _add_notebook(plan, folder, "tour", needs={"findings": findings})
    # The tutorial's key covers the whole library. The plots are named too, since they load on first use.
    _add_notebook(plan, folder, "tutorial", code=["phmc:sample", "phmc.plots.fit:posterior"], seconds=60)
