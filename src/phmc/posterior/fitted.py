"""A fit's model and data, put back together so that an estimator can run on them."""

import json
from functools import cached_property

import numpy as np
import xarray as xr

from phmc.inference.estimators import first_estimator
from phmc.inference.estimators.base import Estimator
from phmc.inference.problem import Array, Problem
from phmc.language.binding import Bound
from phmc.language.model import Model
from phmc.language.series import Series
from phmc.posterior.draws import flat_parameters, parameter_draws
from phmc.posterior.matching import matched, stored_covariates

_TRIAL_DRAWS = 4


class Fitted(Problem):
    """The problem of a finished fit. Its data were checked when they were fitted."""

    def __init__(self, model: Model, fit: xr.DataTree) -> None:
        model, traced = matched(model, fit)
        self.fit, self.draws = fit, parameter_draws(fit)
        self.observed = fit.children["observed_data"].dataset["y"]
        y = self.observed.to_numpy().astype(float)
        series = Series(np.ascontiguousarray(y.reshape(len(y), -1).T), stored_covariates(traced, fit))
        self._take(Bound(model, traced, series, {}))
        self.seen = series.seen

    def thetas(self, draws: xr.Dataset) -> Array:
        """Return the parameters, with a row for each draw of each chain."""
        return flat_parameters(self.parameters.shapes, draws).T

    @cached_property
    def trial_draws(self) -> Array:
        """A few draws from across the chains, at which an estimator is tried."""
        thetas = self.thetas(self.draws)
        return thetas[((np.arange(_TRIAL_DRAWS) + 0.5) / _TRIAL_DRAWS * len(thetas)).astype(int)]

    @cached_property
    def estimator(self) -> Estimator:
        """The best estimator of the likelihood for this model, set up as the fit's tuning records."""
        recorded = json.loads(self.fit.attrs.get("tuning", "{}"))
        return first_estimator(self, lambda one: one.for_fit(self.trial_draws, recorded))
