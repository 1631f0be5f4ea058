"""Say in plain words what went wrong in a fit, and what mends it."""

from typing import Any

from phmc.inference.degenerate import no_variation
from phmc.inference.diagnostics import chains, filters, priors, states
from phmc.inference.diagnostics.run import Run

__all__ = ["Run", "diagnose"]


def diagnose(run: Run) -> tuple[dict[str, Any], list[str]]:
    """Return what was measured, for the fit's `tuning`, and the warnings."""
    health = filters.measure(run)
    measured = {
        "log_likelihood_sd": health.noise,
        "lowest_ess_step": health.worst_step,
        "modes": chains.modes(run),
    }
    found = filters.problems(run, health) + states.problems(run) + chains.problems(run, health.noise)
    if no_variation(run.problem.series.y):  # no setting of the sampler mends that
        return measured, ["The chains have not converged, and their draws are no posterior."] * bool(found)
    return measured, priors.conflicts(run) + found
