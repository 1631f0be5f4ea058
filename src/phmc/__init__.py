"""Particle Hamiltonian Monte Carlo: exact Bayesian inference for state-space models.

Names load on first use, so that a workflow step imports (and is keyed by) only what it calls.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:  # Editors and type checkers read these; a test holds them to the tables below.
    from phmc import dist, models
    from phmc import exact as exact
    from phmc import math as math
    from phmc import plots as plots
    from phmc.errors import SamplingWarning
    from phmc.inference.filtering import particle_filter
    from phmc.inference.mode import find_mode
    from phmc.inference.samplers import NUTS, PHMC, PMMH
    from phmc.inference.sampling import sample
    from phmc.language.model import Clock, Covariate, Elapsed, Model, Previous, States
    from phmc.language.ode import ode
    from phmc.language.steps import draw
    from phmc.posterior.arviz import to_arviz
    from phmc.posterior.comparison import compare
    from phmc.posterior.components import components
    from phmc.posterior.evidence import evidence
    from phmc.posterior.one_step import filtered_states, one_step_ahead
    from phmc.posterior.prediction import forecast, posterior_predictive
    from phmc.posterior.prior import prior_predictive
    from phmc.posterior.storage import load, save
    from phmc.posterior.summaries import smoothed_states, summary
    from phmc.reader.series import read_series
    from phmc.smc.simulation import simulate

    __version__: str

_SUBMODULES = ("dist", "exact", "math", "models", "plots")
_HOMES = {
    "Covariate": "language.model",
    "Clock": "language.model",
    "Elapsed": "language.model",
    "Previous": "language.model",
    "draw": "language.steps",
    "ode": "language.ode",
    "States": "language.model",
    "components": "posterior.components",
    "Model": "language.model",
    "simulate": "smc.simulation",
    "particle_filter": "inference.filtering",
    "find_mode": "inference.mode",
    "sample": "inference.sampling",
    "NUTS": "inference.samplers",
    "PHMC": "inference.samplers",
    "PMMH": "inference.samplers",
    "forecast": "posterior.prediction",
    "posterior_predictive": "posterior.prediction",
    "smoothed_states": "posterior.summaries",
    "summary": "posterior.summaries",
    "compare": "posterior.comparison",
    "evidence": "posterior.evidence",
    "filtered_states": "posterior.one_step",
    "one_step_ahead": "posterior.one_step",
    "prior_predictive": "posterior.prior",
    "to_arviz": "posterior.arviz",
    "load": "posterior.storage",
    "read_series": "reader.series",
    "save": "posterior.storage",
    "SamplingWarning": "errors",
}
__all__ = [
    "NUTS",
    "PHMC",
    "PMMH",
    "Clock",
    "Covariate",
    "Elapsed",
    "Model",
    "Previous",
    "SamplingWarning",
    "States",
    "compare",
    "components",
    "dist",
    "draw",
    "evidence",
    "filtered_states",
    "find_mode",
    "forecast",
    "load",
    "models",
    "ode",
    "one_step_ahead",
    "particle_filter",
    "posterior_predictive",
    "prior_predictive",
    "read_series",
    "sample",
    "save",
    "simulate",
    "smoothed_states",
    "summary",
    "to_arviz",
]


def _load(name: str) -> Any:
    if name in _SUBMODULES:
        return import_module(f"phmc.{name}")
    if name in _HOMES:
        return getattr(import_module(f"phmc.{_HOMES[name]}"), name)
    if name == "__version__":
        return import_module("importlib.metadata").version("phmc")
    raise AttributeError(f"module 'phmc' has no attribute {name!r}")


if not TYPE_CHECKING:  # A checker that saw this would let any misspelt name pass.
    __getattr__ = _load


def __dir__() -> list[str]:
    return sorted({*_HOMES, *_SUBMODULES})
