"""The released targets and config keys, and a step added as the released manual says."""

from pathlib import Path

import pytest
from workflow_tools import copy_checkout, edit, snakemake

pytestmark = pytest.mark.slow

RELEASED = Path(__file__).parents[1] / "released"
TARGETS = (
    "all figures chains studies notebooks status prune verify run_times report findings exactness growth "
    "efficiency convergence calibration uniformity tour tutorial fig1 fig2 fig3 fig4 fig5 fig6 fig7 fig8 fig9"
)
LATER_TARGETS = {"c906dc9": "", "9829763": "exactness_noisy graph readings replay stationarity"}
FILES = {
    "workflow/rules/noise.smk": """
from phmc.experiments.jobs import Job

spec, needs = {"particles": 100, "seed": PLAN.seed("noise", 100)}, {"data": PLAN.jobs["data/poisson"]}
noise = PLAN.add(Job("noise/n100", "phmc.experiments.steps.noise:run", spec, needs=needs, seconds=20))
table, plot = "phmc.experiments.tables.noise:spread", "phmc.plots.noise:draw"
PLAN.add_figure("noise_figure", table, plot, {"runs": [noise]})
""",
    "src/phmc/experiments/steps/noise.py": """
def run(spec, inputs, folder):
    return {"x": spec["particles"] + 0 * inputs["data"]["y"]}
""",
    "src/phmc/experiments/tables/noise.py": """
import pandas as pd
def spread(spec, inputs):
    return pd.DataFrame(dict(inputs["runs"][0]))
""",
    "src/phmc/plots/noise.py": """
from matplotlib.figure import Figure
def draw(table, spec):
    return Figure()
""",
}


@pytest.mark.parametrize("release", LATER_TARGETS)
def test_released_targets_config_and_added_steps_work(release, tmp_path):
    checkout = copy_checkout(tmp_path)
    for name, text in FILES.items():
        (checkout / name).parent.mkdir(exist_ok=True)
        (checkout / name).write_text(text)
    jobs = 'include: "workflow/rules/jobs.smk"'
    edit(checkout / "Snakefile", jobs, f'include: "workflow/rules/noise.smk"\n{jobs}')
    (checkout / "workflow/config/paper.yaml").write_bytes((RELEASED / release / "config.yaml").read_bytes())
    snakemake(checkout, *TARGETS.split(), *LATER_TARGETS[release].split(), "--dry-run")
    snakemake(checkout, "noise_figure")
    assert (checkout / "out/figures/noise_figure.csv").read_text().split() == ["x", *["100"] * 20]
