"""Simulation-based calibration. The target `calibration` fails unless the default passes and a broken sampler fails."""

from phmc.experiments.jobs import Job

CALIBRATION = config["calibration"]
REPLICATES_IN_A_JOB = 50
# The paper's refresh, which is not exact, with so few particles that its bias is gross.
BROKEN = {
    "options": {"refresh": True, "particles": 2, "step_size": 0.2, "steps": 3, "mass": "dense"},
    "sizes": {"chains": 1, "warmup": 0, "draws": 1000},
}


def add_ranks(model):
    spec = {"model": model, "length": CALIBRATION["length"], "draws": 99, "broken": BROKEN}
    seeds = [PLAN.seed("ranks", model, replicate) for replicate in range(CALIBRATION["replicates"])]
    step = "phmc.experiments.calibration.ranks:run"
    return [
        PLAN.add(Job(f"ranks/{model}-from{k}", step, spec | {"seeds": seeds[k : k + REPLICATES_IN_A_JOB]}, seconds=40))
        for k in range(0, len(seeds), REPLICATES_IN_A_JOB)
    ]


RANKS = {model: add_ranks(model) for model in ("poisson", "volatility")}
PLAN.add_figure(
    "uniformity",
    "phmc.experiments.calibration.uniformity:ranks",
    "phmc.plots.studies.uniformity:draw",
    RANKS,
    level=CALIBRATION["level"],
)
PLAN.add(
    Job(
        "calibration",
        "phmc.experiments.calibration.uniformity:check",
        {"level": CALIBRATION["level"]},
        RANKS,
        outputs=[f"{PLAN.folder}/calibration.csv"],
    )
)
