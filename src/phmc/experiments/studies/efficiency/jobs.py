"""Plan runs of the default sampler and of tuned PHMC and PMMH, to compare with figure 4's chains."""

from phmc.cache.jobs import Plan
from phmc.experiments.common.jobs import Config, add_figure, add_tuned

HERE = "phmc.experiments.studies.efficiency"


def add(plan: Plan, config: Config) -> None:
    """Add the jobs. Tuned PHMC and PMMH use the paper's filter and score, so only their proposals differ."""
    sizes, bootstrap = config["studies"]["efficiency"], {"proposal": "bootstrap"}
    calls = {
        "PHMC": {"sampler": "PHMC", "options": bootstrap | {"score": "fast"}, "sizes": sizes["phmc"]},
        "PMMH": {"sampler": "PMMH", "options": bootstrap, "sizes": sizes["pmmh"]},
    }
    figure = plan.jobs["fig4"]
    models = {job.spec["model"]["options"]["d"]: job.spec["model"] for job in figure.parents()}
    tuned = [add_tuned(plan, f"gaussian-d{d}", model, "data/gaussian", calls) for d, model in models.items()]
    add_figure(plan, "efficiency", HERE, {**figure.needs, "tuned": tuned}, burn_in=figure.spec["burn_in"])
