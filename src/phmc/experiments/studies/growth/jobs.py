"""Plan repeated filter runs on several Poisson series, at each length and number of particles."""

from phmc.cache.jobs import Job, Plan
from phmc.experiments.common.jobs import POISSON, Config, add_figure

HERE = "phmc.experiments.studies.growth"


def add(plan: Plan, config: Config) -> None:
    section = config["studies"]["scores"]
    spec = {name: section[name] for name in ("lengths", "particles", "runs")}
    spec |= {"model": POISSON, "params": config["poisson"]["params"], "scores": ["path", "shrinkage", "fast"]}
    spec["seeds"] = [plan.seed("scores", series) for series in range(section["series"])]
    scores = plan.add(Job("scores/poisson", f"{HERE}.step:run", spec, seconds=150))
    add_figure(plan, "growth", HERE, {"scores": scores})
