"""Plan the study: figure 2's chains, more with fewer particles than the paper's, and a noisier series."""

from itertools import product

from phmc.cache.jobs import Job, Plan
from phmc.experiments.chains.jobs import add_again, add_cell
from phmc.experiments.common.jobs import POISSON, VARIANTS, Config, add_figure, add_posterior, add_series

HERE = "phmc.experiments.studies.exactness"


def _add_noisy(plan: Plan, config: Config, like: Job) -> None:
    """Add chains on the noisier series.

    They start from exact posterior draws, so any error is the sampler's.
    """
    section, runs, cells = config["noisy"], config["noisy"]["chains"], {}
    params = config["poisson"]["params"] | section["params"]
    data = add_series(plan, "data/noisy", POISSON, params, config["poisson"]["length"])
    posterior = add_posterior(plan, "noisy")
    for (variant, refresh), particles in product(VARIANTS.items(), section["particles"]):
        name, sampler = (
            f"noisy/{variant}-n{particles}",
            like.spec["sampler"] | {"refresh": refresh, "particles": particles},
        )
        cells[name] = add_cell(plan, runs, POISSON, data, posterior, name, sampler, keep_every=runs["thin"])
    add_figure(plan, "exactness_noisy", HERE, {**cells, "posterior": posterior}, burn_in=runs["burn_in"])


def add(plan: Plan, config: Config) -> None:
    cells, runs = dict(plan.jobs["fig2"].needs), config["chains"]
    first = next(plan.jobs["fig2"].parents())
    fewer = sorted({*config["studies"]["few_particles"]} - {*config["acceptance"]["particles"]})
    for (variant, refresh), particles in product(VARIANTS.items(), fewer):
        name, changes = f"{variant}-n{particles}", {"refresh": refresh, "particles": particles}
        cells[name] = add_again(plan, name, first, runs["count"], runs["thin"], **changes)
    needs = {**cells, "posterior": add_posterior(plan, "poisson")}
    add_figure(plan, "exactness", HERE, needs, burn_in=runs["burn_in"])
    _add_noisy(plan, config, first)
