"""Plan chains of figure 2's samplers that start from the priors, and from the config's restricted ranges."""

from phmc.cache.jobs import Job, Plan
from phmc.experiments.chains.jobs import add_starts, phmc_settings
from phmc.experiments.common.jobs import POISSON, Config, start_laws

HERE = "phmc.experiments.studies.prior_starts"


def add(plan: Plan, config: Config) -> None:
    section, moves = config["prior_starts"], config["acceptance"]
    laws = start_laws(config, "rho", "sigma_h", "alpha")
    spec = {
        "model": POISSON,
        "sampler": phmc_settings(moves["step_size"], moves["steps"], section["particles"], refresh=True),
        "iterations": section["iterations"],
        "seeds": [plan.seed("prior_starts", chain) for chain in range(section["chains"])],
    }
    starts = add_starts(plan, "starts/restricted", laws, section["chains"])
    needs = {"data": plan.jobs["data/poisson"], "starts": starts}
    plan.add(Job("prior_starts/moves", f"{HERE}.step:run", spec, needs, seconds=40))
