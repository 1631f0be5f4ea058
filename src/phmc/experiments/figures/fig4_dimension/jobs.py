"""Plan chains of PHMC and PMMH on the Gaussian series, at each number of parameters."""

from phmc.cache.jobs import Plan
from phmc.experiments.chains.jobs import add_cell, add_starts, phmc_settings, pmmh_settings
from phmc.experiments.common.jobs import Config, add_figure, add_series, start_laws

HERE = "phmc.experiments.figures.fig4_dimension"


def add(plan: Plan, config: Config) -> None:
    """Add figure 4's jobs. Only the mean of kappa enters the likelihood, so one series serves every d."""
    section, runs, cells = config["dimension"], config["chains"], {}
    truth = {**config["gaussian"]["params"], "kappa": [config["gaussian"]["params"]["kappa"]]}
    simplest = {"name": "ShiftedGaussian", "options": {"d": 1}}
    data = add_series(plan, "data/gaussian", simplest, truth, config["gaussian"]["length"])
    for d in section["d"]:
        prior = ["Normal", [0, section["kappa_prior_sd"]], {"shape": d}]
        model = {"name": "ShiftedGaussian", "options": {"d": d}, "priors": {"kappa": prior}}
        laws = {**start_laws(config, "rho", "sigma_h", "sigma_y"), "kappa": [*config["starts"]["kappa"], d]}
        starts = add_starts(plan, f"starts/gaussian-d{d}", laws, runs["count"])
        scale = (d + 3) ** 0.25
        step_size = round(section["step_size"] / scale, 12)  # A power's last bit may vary by platform.
        samplers = {
            "phmc": phmc_settings(
                step_size, round(section["steps"] * scale), section["particles"], refresh=True
            ),
            "pmmh": pmmh_settings(step_size, section["particles"]),
        }
        for label, sampler in samplers.items():
            name = f"dimension/{label}-d{d}"
            cells[name] = add_cell(plan, runs, model, data, starts, name, sampler)
    add_figure(plan, "fig4", HERE, cells, burn_in=runs["burn_in"])
