"""Tables from draws: the parameters with their diagnostics, and bands for states and predictions."""

from collections.abc import Callable

import arviz_stats
import numpy as np
import pandas as pd
import xarray as xr

from phmc.errors import InputError
from phmc.posterior.draws import parameter_draws, state_draws

PROBABILITY_OF = "p_"  # begins the name of the column that holds one value's probability
_SAMPLE_DIMS = ("chain", "draw")
_DIAGNOSTICS = ["mcse_mean", "mcse_sd", "ess_bulk", "ess_tail", "r_hat"]


def summary(fit: xr.DataTree, *, probability: float = 0.95) -> pd.DataFrame:
    """Return each parameter's mean, sd, central interval, standard errors, bulk and tail ESS, and R-hat.

    The states are left out, since they would bury the parameters: see `smoothed_states`.
    """
    check_probability(probability)
    with np.errstate(invalid="ignore", divide="ignore"):  # a chain that never moved has no R-hat: NaN
        table = arviz_stats.summary(
            parameter_draws(fit),
            sample_dims=_SAMPLE_DIMS,
            ci_prob=probability,
            ci_kind="eti",
            round_to="none",
        )
    lower, upper = (name for name in table.columns if name.startswith("eti"))
    table = pd.DataFrame(table).rename(columns={lower: "lower", upper: "upper"})
    return table[["mean", "sd", "lower", "upper", *_DIAGNOSTICS]].rename_axis("parameter")


def smoothed_states(fit: xr.DataTree, *, probability: float = 0.95) -> pd.DataFrame:
    """Return the mean, sd, median and central interval of the state at each time, given all the data.

    A vector state has a row for each time and component. If the state takes finitely many values, the columns
    `p_0`, `p_1` and so on hold the probability of each.
    """
    draws = state_draws(fit)["h"]
    table = bands(draws, probability)
    if "constant_data" in fit.children and "state_values" in fit["constant_data"]:
        h = draws.transpose(*_SAMPLE_DIMS, "time", ...).to_numpy()
        values = fit["constant_data"]["state_values"].to_numpy()
        return with_probabilities(table, values, lambda value: (h == value).mean(axis=(0, 1)))
    return table


def with_probabilities(
    table: pd.DataFrame, values: np.ndarray, probability_of: Callable[[float], np.ndarray]
) -> pd.DataFrame:
    """Add a column for each distinct value. `probability_of` gives its entries, by time and component."""
    columns = {f"{PROBABILITY_OF}{value:.0f}": probability_of(value).ravel() for value in np.unique(values)}
    return pd.concat([table, pd.DataFrame(columns, table.index)], axis=1)


def bands(draws: xr.DataArray, probability: float) -> pd.DataFrame:
    """Summarise draws over time in a table, with a row for each time and component."""
    check_probability(probability)
    draws = draws.transpose(*_SAMPLE_DIMS, "time", ...)
    values = draws.to_numpy().reshape(draws.sizes["chain"] * draws.sizes["draw"], -1)
    axes = [draws.get_index(dim).rename(dim) for dim in draws.dims[2:]]
    # Quantiles that are draws themselves keep the limits of a count whole.
    levels = [(1 - probability) / 2, 0.5, (1 + probability) / 2]
    lower, median, upper = np.quantile(values, levels, axis=0, method="inverted_cdf")
    columns = {"mean": values.mean(0), "sd": values.std(0), "lower": lower, "median": median, "upper": upper}
    return pd.DataFrame(columns, axes[0] if len(axes) == 1 else pd.MultiIndex.from_product(axes))


def check_probability(probability: float) -> None:
    if not 0 < probability < 1:
        raise InputError(f"probability={probability!r} must lie between 0 and 1, such as 0.95.")
