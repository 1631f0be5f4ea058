"""Check that a model is the one that was fitted.

A model that would misread the draws is refused. Any other difference may be meant, and gets a warning.
"""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from phmc.errors import InputError, warn
from phmc.language import probes
from phmc.language.fingerprint import Fingerprint, fingerprint, same_laws, version_of
from phmc.language.model import Model
from phmc.language.parameters import labels
from phmc.language.series import warn_of_wrapping
from phmc.language.tracing import Trace, trace
from phmc.posterior.draws import parameter_draws

_MEND = "pass the model that was fitted"
GAPLESS = "missing_steps_dropped"  # an attribute of what `to_arviz` gives


def _covariate_names(fit: xr.DataTree) -> list[str]:
    constants = fit["constant_data"]
    return constants["covariate"].to_numpy().tolist() if "covariates" in constants else []


def stored_covariates(traced: Trace, fit: xr.DataTree) -> np.ndarray:
    """Return the model's covariates at the fit's steps, as rows."""
    stored, own = _covariate_names(fit), labels(traced.covariates)
    if not set(own) <= set(stored):
        raise InputError(f"the fit has the covariates {stored}, which are not the model's; {_MEND}")
    if not own:
        return np.empty((0, fit["observed_data"].sizes["time"]))
    warn_of_wrapping(traced, rows := fit["constant_data"]["covariates"].sel(covariate=own).to_numpy().T)
    return rows


def _has_laws(model: Model, now: Fingerprint, then: Fingerprint, in_any_order: bool = False) -> bool:
    if version_of(then) > 1:
        return same_laws(now, then, in_any_order)
    return any(probes.matches_fit(trace(model, stepwise), then, in_any_order) for stepwise in (False, True))


def _check_shapes(traced: Trace, fit: xr.DataTree) -> None:
    shapes = {name: draws.shape[2:] for name, draws in parameter_draws(fit).data_vars.items()}
    if shapes != traced.parameters.shapes:
        raise InputError(
            f"the fit has the parameters {shapes}, but the model has {traced.parameters.shapes}; {_MEND}"
        )
    if (size := int(np.prod(fit["constant_data"]["last_state"].shape[2:]))) != traced.dimension:
        raise InputError(
            f"the fit's state has {size} components, but the model's has {traced.dimension}; {_MEND}"
        )


def matched(model: Model, fit: xr.DataTree) -> tuple[Model, Trace]:
    """Return the model at the fit's scales, and its trace. A fit with no fingerprint is judged by names."""
    traced = trace(model)
    _check_shapes(traced, fit)
    if GAPLESS in fit.attrs:
        raise InputError("this is from phmc.to_arviz, which drops the missing steps; pass the fit itself")
    if (then := json.loads(fit.attrs.get("fingerprint", "null"))) and then["scales"]:
        traced = trace(model := model._scaled(then["scales"]))
    now = fingerprint(model, traced)
    same_values = then and all(now["fixed"].get(name, x) == x for name, x in then["fixed"].items())
    if same_values and _has_laws(model, now, then):
        return model, traced
    fitted, own = _covariate_names(fit), labels(traced.covariates)
    if fitted != own and any(traced.parameters.shapes.values()):
        raise InputError(
            f"the fit has the covariates {fitted}, but the model has {own}, so a coefficient would be "
            f"given to the wrong one; {_MEND}"
        )
    if not then:
        return model, traced
    if same_values and _has_laws(model, now, then, in_any_order=True):
        raise InputError(
            f"the model takes the elements of a vector parameter in another order than the fit; {_MEND}"
        )
    changes = [
        f"{name} is {now['fixed'].get(name, 'not fixed')} here and {then['fixed'].get(name, 'not fixed')} "
        "in the fit"
        for name in then["fixed"] | now["fixed"]
        if then["fixed"].get(name) != now["fixed"].get(name)
    ]
    warn(
        f"This is not the model that was fitted: {'; '.join(changes) or 'its laws or constants differ'}. "
        f"The draws are used with it as it stands. Unless that is meant, {_MEND}.",
    )
    return model, traced


def _instants(index: Any) -> pd.DatetimeIndex | None:
    if getattr(index, "inferred_type", None) not in ("datetime64", "datetime", "date", "period"):
        return None
    index = index.to_timestamp() if isinstance(index, pd.PeriodIndex) else pd.DatetimeIndex(index)
    return index.tz_convert(None) if index.tz else index


def check_dates(traced: Trace, covariates: Mapping[str, Any] | None, times: Any) -> None:
    """Warn if a covariate's dates are not the forecast's. Others may be meant, such as last year's."""
    ahead = _instants(pd.Index(times))
    for name in traced.given if covariates is not None and ahead is not None else ():
        assert covariates is not None and ahead is not None
        if (given := _instants(getattr(covariates[name], "index", None))) is not None:
            for step in np.flatnonzero(given != ahead)[:1]:
                warn(
                    f"covariates[{name!r}] is dated {given[step]} at step {step} of the forecast, which is "
                    f"{ahead[step]}. The rows are used in order; if that is meant, pass them with "
                    ".to_numpy().",
                )
                return
