"""The paper's experiments, figures and report. docs/workflow.md is the manual."""


include: "workflow/rules/common.smk"
include: "workflow/rules/jobs.smk"
include: "workflow/rules/upkeep.smk"


rule all:
    """Every result and figure, and the report."""
    default_target: True
    input:
        ancient(PLAN.paths()),


rule figures:
    """The paper's nine figures. `fig1` to `fig9` each draw one."""
    input:
        ancient(PLAN.paths(*(f"fig{number}" for number in range(1, 10)))),


rule chains:
    """The chains behind figures 2 to 4: nearly all of the cost."""
    input:
        ancient(PLAN.paths("acceptance", "heatmap", "dimension")),


rule studies:
    """The studies that the paper lacks, each as a figure and its table."""
    input:
        ancient(PLAN.paths("stationarity", "readings", "exactness", "exactness_noisy")),
        ancient(PLAN.paths("growth", "efficiency", "convergence")),


rule notebooks:
    """The tour and the tutorial, executed."""
    input:
        ancient(PLAN.paths("tour", "tutorial")),
