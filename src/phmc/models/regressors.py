"""The covariates that a built-in model is asked for by name."""

from collections.abc import Iterable
from typing import Any

from phmc.errors import ModelError
from phmc.language.model import Covariate, Model


def add_covariates(model: Model, names: Iterable[Any]) -> None:
    """Call it once the model's parameters are declared, so that none is overwritten."""
    for name in names:
        if not isinstance(name, str) or hasattr(model, name):
            raise ModelError(
                f"regressors: {name!r} is repeated, not text, or a name the model uses; rename it"
            )
        setattr(model, name, Covariate())
