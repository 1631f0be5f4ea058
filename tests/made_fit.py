"""A fit made of independent normal draws, whose summaries are known without running a sampler."""

import numpy as np
import pandas as pd
import xarray as xr

HOURS = pd.date_range("2023-10-28 22:00", periods=8, freq="h", unit="us", name="time")


def made_fit(time=HOURS, draws=500, vector=False):
    """rho ~ N(0.5, 0.1), beta[j] ~ N(j, 1), and h at step t ~ N(t, 1), negated in a second component."""
    rng, steps, sample = np.random.default_rng(0), np.arange(len(time)), ("chain", "draw")
    h = rng.normal(steps, 1, (4, draws, len(time)))
    y = np.where(steps == 2, np.nan, steps)
    posterior = xr.Dataset(
        {
            "beta": ((*sample, "beta_dim"), rng.normal([0, 1], 1, (4, draws, 2))),
            "rho": (sample, rng.normal(0.5, 0.1, (4, draws))),
            "h": ((*sample, "time", "state"), np.stack([h, -h], -1)) if vector else ((*sample, "time"), h),
        },
        {"chain": range(4), "draw": range(draws), "time": time, "beta_dim": ["rain", "wind"]},
    )
    observed = xr.Dataset({"y": ("time", y)}, {"time": time})
    if vector:
        observed = xr.Dataset(
            {"y": (("time", "series"), np.stack([y, y], -1))}, {"time": time, "series": ["$ in $^", "=out"]}
        )
    stats = xr.Dataset({"diverging": (sample, np.zeros((4, draws), bool))})
    fit = xr.DataTree.from_dict({"posterior": posterior, "observed_data": observed, "sample_stats": stats})
    fit.attrs = {"seed": 1, "model": "IndependentNormals", "warnings": "[]"}
    return fit
