"""Figure 2's chains, and the same with fewer particles than the paper tries."""

from itertools import product

from phmc.cache.jobs import Plan
from phmc.experiments.chains.jobs import add_again
from phmc.experiments.common.jobs import VARIANTS, Config, add_figure, add_posterior

HERE = "phmc.experiments.studies.exactness"


def add(plan: Plan, config: Config) -> None:
    cells, runs = dict(plan.jobs["fig2"].needs), config["chains"]
    first = next(plan.jobs["fig2"].parents())
    fewer = sorted({*config["studies"]["few_particles"]} - {*config["acceptance"]["particles"]})
    for (variant, refresh), particles in product(VARIANTS.items(), fewer):
        name, changes = f"{variant}-n{particles}", {"refresh": refresh, "particles": particles}
        cells[name] = add_again(plan, name, first, runs["count"], runs["thin"], **changes)
    needs = {**cells, "posterior": add_posterior(plan, "poisson")}
    add_figure(plan, "exactness", HERE, needs, burn_in=runs["burn_in"])
