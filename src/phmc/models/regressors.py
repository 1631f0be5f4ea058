"""Declare the covariates that a user names in a built-in model's `regressors`."""

from collections.abc import Iterable
from typing import Any

from phmc.errors import ModelError
from phmc.language.model import Covariate, Model


def add_covariates(model: Model, names: Iterable[Any]) -> None:
    """Add a Covariate for each name. Call this after declaring the parameters, so that a clash is caught."""
    for name in names:
        if not isinstance(name, str) or hasattr(model, name):
            raise ModelError(
                f"regressors: {name!r} is repeated, not text, or a name the model uses; rename it"
            )
        setattr(model, name, Covariate())
