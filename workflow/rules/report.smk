"""The report, with the numbers and verdicts behind it, and the two notebooks."""

from phmc.experiments.jobs import Job

PAPER = CHECKOUT / "paper"
FIGURES = [job for job in PLAN.jobs.values() if "plot" in job.spec]
PAPERS_OWN = {job for number in range(1, 10) for job in PLAN.jobs[f"fig{number}"].ancestors()}
# What is built beside its source is of the paper's sizes; any other size stays with its results.
REPORT_FOLDER = "paper" if PLAN.folder == "results/paper" else PLAN.folder


def add_findings():
    needs = {
        "tables": [*FIGURES, PLAN.jobs["run_times"]],
        "scores": PLAN.jobs["gradients/scores"],
        "moves": PLAN.jobs["prior_starts/moves"],
        "posterior": PLAN.jobs["posterior/poisson"],
    }
    for name in ("exactness", "growth", "efficiency", "convergence", "calibration"):
        needs[f"cost of {name}"] = [job for job in PLAN.jobs[name].ancestors() if job not in PAPERS_OWN]
    spec = {
        "config": {name: section for name, section in config.items() if name not in ("results", "counts")},
        "data": PLAN.jobs["fig5"].spec["data"],
        "stand_in": "counts" not in config,
        "example": PLAN.path(next(PLAN.jobs["fig2"].parents())).removeprefix(f"{PLAN.folder}/"),
    }
    outputs = [f"{PLAN.folder}/findings.json", f"{PLAN.folder}/claims.csv"]
    return PLAN.add(Job("findings", "phmc.experiments.report.findings:run", spec, needs, outputs=outputs))


def add_notebook(name, **more):
    files, outputs = {"source": str(PAPER / f"notebooks/{name}.py")}, [f"{REPORT_FOLDER}/notebooks/{name}.ipynb"]
    PLAN.add(Job(name, "phmc.experiments.report.notebook:run", files=files, outputs=outputs, megabytes=800, **more))


FINDINGS = add_findings()
PLAN.add(
    Job(
        "report",
        "phmc.experiments.report.typeset:run",
        needs={"made": [FINDINGS, *FIGURES]},
        files={path.name: str(path) for path in sorted(PAPER.glob("*.typ"))},
        outputs=[f"{REPORT_FOLDER}/report.pdf"],
    )
)
add_notebook("tour", needs={"findings": FINDINGS})
# Keyed by the whole library, and by its plots, which load on first use.
add_notebook("tutorial", code=["phmc:sample", "phmc.plots.fit:posterior"], seconds=60)
