"""Plan repeats of the application's chain with other seeds, to show how far one such chain can be trusted."""

from phmc.cache.jobs import Job, Plan
from phmc.experiments.chains.jobs import add_again
from phmc.experiments.common.jobs import POISSON, VARIANTS, Config, add_figure, add_posterior, add_tuned

HERE = "phmc.experiments.studies.convergence"


def add(plan: Plan, config: Config) -> None:
    spec = {name: plan.jobs["fig5"].spec[name] for name in ("burn_in", "thin", "data")}
    needs: dict[str, Job | list[Job]] = {
        "posterior": add_posterior(plan, "counts"),
        "tuned": add_tuned(plan, "counts", POISSON, "data/counts", {}),
    }
    for variant in VARIANTS:
        chain, repeats = plan.jobs[f"application/{variant}.chains0-0"], config["studies"]["repeats"]
        needs[variant] = [chain]
        needs[f"{variant} again"] = add_again(plan, f"{variant}-counts", chain, repeats, spec["thin"])
    add_figure(plan, "convergence", HERE, needs, **spec)
