"""Particle Hamiltonian Monte Carlo: exact Bayesian inference for state-space models.

Names load on first use, so that a workflow step imports (and is keyed by) only what it calls.
"""

from importlib import import_module
from typing import Any

_SUBMODULES = ("dist", "exact", "math", "models", "plots")
_HOMES = {
    "Covariate": "modeling.model",
    "Model": "modeling.model",
    "simulate": "smc.simulation",
    "particle_filter": "inference.filtering",
    "find_mode": "inference.mode",
    "sample": "inference.sampling",
    "NUTS": "inference.samplers",
    "PHMC": "inference.samplers",
    "PMMH": "inference.samplers",
    "forecast": "inference.prediction",
    "posterior_predictive": "inference.prediction",
    "smoothed_states": "inference.summaries",
    "summary": "inference.summaries",
    "load": "io.fits",
    "read_series": "io.series",
    "save": "io.fits",
    "SamplingWarning": "errors",
}
__all__ = [*_HOMES, "dist", "models"]


def __getattr__(name: str) -> Any:
    if name in _SUBMODULES:
        return import_module(f"phmc.{name}")
    if name in _HOMES:
        return getattr(import_module(f"phmc.{_HOMES[name]}"), name)
    if name == "__version__":
        return import_module("importlib.metadata").version("phmc")
    raise AttributeError(f"module 'phmc' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*_HOMES, *_SUBMODULES})
