"""Figures from results. Matplotlib loads on first use, since most workflow steps never draw."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__all__ = ["components", "forecast", "posterior", "predictive", "states"]

if TYPE_CHECKING:
    from phmc.plots.fit import components, forecast, posterior, predictive, states
else:

    def __getattr__(name: str) -> Any:
        if name in __all__:
            return getattr(import_module("phmc.plots.fit"), name)
        raise AttributeError(f"module 'phmc.plots' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
