"""Plan repeated filter runs on the Poisson series, at one value of the parameters."""

from phmc.cache.jobs import Job, Plan
from phmc.experiments.common.jobs import POISSON, Config, add_figure

HERE = "phmc.experiments.figures.fig1_gradients"


def add(plan: Plan, config: Config) -> None:
    section = config["gradients"]
    spec = {name: section[name] for name in ("params", "particles", "runs")}
    spec |= {"model": POISSON, "scores": ["path", "fast"]}
    spec["seeds"] = [plan.seed("gradients", particles) for particles in section["particles"]]
    scores = plan.add(Job("gradients/scores", f"{HERE}.step:run", spec, {"data": plan.jobs["data/poisson"]}))
    add_figure(plan, "fig1", HERE, {"scores": scores}, first_runs=section["first_runs"])
