"""Say in plain words what went wrong in a fit, and what mends it."""

from typing import Any

from phmc.inference.diagnostics import chains, filters, priors, states
from phmc.inference.diagnostics.run import Run

__all__ = ["Run", "diagnose"]


def diagnose(run: Run, constant: bool) -> tuple[dict[str, Any], list[str]]:
    """What was measured, and the warnings. No setting of the sampler mends a `constant` series."""
    health = filters.measure(run)
    measured = {
        "log_likelihood_sd": health.noise,
        "lowest_ess_step": health.worst_step,
        "modes": chains.modes(run),
    }
    found = filters.problems(run, health) + states.problems(run) + chains.problems(run, health.noise)
    if constant:
        return measured, ["The chains have not converged, and their draws are no posterior."] * bool(found)
    return measured, priors.conflicts(run) + found
