"""Take a fit apart into its trend, its seasons and the rest, each with its interval."""

from copy import copy

import numpy as np
import pandas as pd
import xarray as xr

from phmc.expressions import expression as ex
from phmc.language.model import Model
from phmc.language.tracing import symbolic, symbols
from phmc.posterior.draws import flat_parameters, state_draws
from phmc.posterior.matching import matched, stored_covariates
from phmc.posterior.summaries import bands
from phmc.smc.simulation import along_paths

_DRAWS = 100  # from each chain


def components(model: Model, fit: xr.DataTree, *, probability: float = 0.95) -> pd.DataFrame:
    """Return the mean, sd, median and central interval, with a row for each time and component.

    A structural model's components are its trend, each season, the regressors and the autoregressive `rest`,
    on the scale on which they add up. Any other model's are its states. At most 100 draws of each chain are
    used.
    """
    model, traced = matched(model, fit)
    draws = state_draws(fit)
    draws = draws.isel(draw=slice(None, None, -(-draws.sizes["draw"] // _DRAWS)))
    terms = symbolic(copy(model))._components(symbols("state", ex.STATE, traced.initial.shape))
    theta, sizes = flat_parameters(traced.parameters.shapes, draws), draws["h"].shape[:3]
    paths, rows = (
        draws["h"].to_numpy().reshape(theta.shape[1], sizes[2], -1).T,
        stored_covariates(traced, fit),
    )
    tables = {}
    for name, term in terms.items():
        values = np.reshape(along_paths(term, theta, rows, paths).T, sizes)
        tables[name] = bands(
            xr.DataArray(values, {"time": draws["time"]}, ("chain", "draw", "time")), probability
        )
    table = pd.concat(tables, names=["component"]).swaplevel()
    return table.iloc[np.arange(len(table)).reshape(len(tables), -1).T.ravel()] if tables else table
