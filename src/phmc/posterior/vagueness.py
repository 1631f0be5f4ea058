"""Find the priors that are so much wider than the fitted values that they decide the evidence."""

import numpy as np

from phmc.language.prior_mass import prior_quantiles
from phmc.posterior.fitted import Fitted
from phmc.smc.simulation import draw_states

_VAGUE = 100  # a prior is vague if its sd is so many times the size of the fitted values
_ONE_SD = np.array([0.16, 0.84])
_STARTS = 200


def _size(values: np.ndarray) -> float:
    return float(np.sqrt(np.mean(values**2)))


def vague_priors(fitted: Fitted) -> dict[str, str]:
    """Return each such parameter, and the first state if it is one, with a text that identifies its prior."""
    parameters, thetas = fitted.parameters, fitted.thetas(fitted.draws)
    with np.errstate(all="ignore"):
        low, high = prior_quantiles(parameters, np.repeat(_ONE_SD[:, None], parameters.size, axis=1))
        widths = np.nan_to_num(np.abs(high - low) / 2, nan=np.inf)
    found = {
        name: repr(getattr(fitted.model, name))
        for name, part in parameters.slices.items()
        if widths[part].max() > _VAGUE * _size(thetas[:, part])
    }
    theta, first = np.repeat(fitted.trial_draws[:1].T, _STARTS, axis=1), fitted.series.covariates[:, :1]
    starts = draw_states(fitted.trace, theta, first, None, np.random.default_rng(0))
    width = np.ptp(np.quantile(starts, _ONE_SD, axis=-1), axis=0).max() / 2
    states = [fitted.fit["constant_data"]["last_state"].to_numpy().reshape(-1, fitted.trace.dimension)]
    if (anchor := fitted.estimator.anchor) is not None:
        states.append(anchor[0][: fitted.trace.dimension].T)
    if width > _VAGUE * max(_size(column) for rows in states for column in rows.T):
        found["the first state"] = f"{fitted.trace.dimension} of {width:.2g}"
    return found
