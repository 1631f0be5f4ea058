"""Build the plan, which holds every job of the workflow, from a validated config."""

from importlib import import_module

from phmc.cache.jobs import Plan
from phmc.errors import InputError
from phmc.experiments.chains.jobs import add_starts
from phmc.experiments.common.jobs import POISSON, Config, add_series, start_laws

# Each folder's jobs.py has `add(plan, config)`, and may use the jobs of the folders before it.
FOLDERS = (
    "figures.fig1_gradients",
    "figures.fig2_acceptance",
    "figures.fig3_heatmap",
    "figures.fig4_dimension",
    "figures.fig5to9_application",
    "studies.prior_starts",
    "studies.exactness",
    "studies.stationarity",
    "studies.growth",
    "studies.efficiency",
    "studies.convergence",
    "studies.calibration",
    "report",
)


def _check(config: Config) -> None:
    """Check the constraints between settings, which the config's schema cannot express."""
    sections = {name: config[name] for name in ("chains", "application")}
    for name, section in (sections | {"noisy.chains": config["noisy"]["chains"]}).items():
        burn_in, thin, iterations = (section[key] for key in ("burn_in", "thin", "iterations"))
        if iterations < burn_in + 10 * thin:
            raise InputError(
                f"{name}.iterations is {iterations}, which leaves under 10 draws after a burn-in of "
                f"{burn_in} and thinning by {thin}; raise it to {burn_in + 10 * thin} or more"
            )
    runs, first = config["gradients"]["runs"], config["gradients"]["first_runs"]
    if runs < first:
        raise InputError(f"gradients.runs is {runs}; raise it to gradients.first_runs, {first}, or more")


def paper_plan(config: Config) -> Plan:
    _check(config)
    plan = Plan(config["results"], config["seed"])
    add_series(plan, "data/poisson", POISSON, config["poisson"]["params"], config["poisson"]["length"])
    laws = start_laws(config, "rho", "sigma_h", "alpha")
    add_starts(plan, "starts/poisson", laws, config["chains"]["count"])
    for folder in FOLDERS:
        import_module(f"phmc.experiments.{folder}.jobs").add(plan, config)
    return plan
