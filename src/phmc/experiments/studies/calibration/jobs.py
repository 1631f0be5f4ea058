"""Plan the calibration. Its target fails unless the default sampler passes and a broken one does not."""

from phmc.cache.jobs import Job, Plan
from phmc.experiments.common.jobs import Config, add_figure

HERE = "phmc.experiments.studies.calibration"
REPLICATES_IN_A_JOB = 50
# The broken sampler is the paper's PHMC, which is not exact, with so few particles that its bias is gross.
BROKEN = {
    "options": {"refresh": True, "particles": 2, "step_size": 0.2, "steps": 3, "mass": "dense"},
    "sizes": {"chains": 1, "warmup": 0, "draws": 1000},
}


def _add_ranks(plan: Plan, section: Config, model: str) -> list[Job]:
    spec = {"model": model, "length": section["length"], "draws": 99, "broken": BROKEN}
    seeds = [plan.seed("ranks", model, replicate) for replicate in range(section["replicates"])]
    parts = {k: seeds[k : k + REPLICATES_IN_A_JOB] for k in range(0, len(seeds), REPLICATES_IN_A_JOB)}
    return [
        plan.add(Job(f"ranks/{model}-from{k}", f"{HERE}.step:run", spec | {"seeds": part}, seconds=40))
        for k, part in parts.items()
    ]


def add(plan: Plan, config: Config) -> None:
    section = config["calibration"]
    ranks = {model: _add_ranks(plan, section, model) for model in ("poisson", "volatility")}
    add_figure(plan, "uniformity", HERE, ranks, level=section["level"])
    outputs = [f"{plan.folder}/calibration.csv"]
    plan.add(Job("calibration", f"{HERE}.table:check", {"level": section["level"]}, ranks, outputs=outputs))
