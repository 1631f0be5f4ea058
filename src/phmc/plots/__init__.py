"""Plots of fits and predictions. Matplotlib is loaded on first use, since most workflow steps never draw."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__all__ = ["components", "forecast", "one_step", "posterior", "predictive", "prior", "states"]

if TYPE_CHECKING:
    from phmc.plots.checks import one_step, prior
    from phmc.plots.fit import components, forecast, posterior, predictive, states
else:

    def __getattr__(name: str) -> Any:
        if name in __all__:
            home = "checks" if name in ("one_step", "prior") else "fit"
            return getattr(import_module(f"phmc.plots.{home}"), name)
        raise AttributeError(f"module 'phmc.plots' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
