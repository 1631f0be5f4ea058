"""The result of `sample`, in ArviZ's layout."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from phmc.inference.problem import Problem
from phmc.language.parameters import labels
from phmc.language.times import fit_times, time_attributes
from phmc.mcmc.runner import Runner

_DRAWS = ("chain", "draw")


def _axes(name: str, count: int) -> list[str]:
    return [f"{name}_dim"] if count == 1 else [f"{name}_dim_{k}" for k in range(count)]


def _dataset(variables: Mapping[str, Any], times: Any) -> xr.Dataset:
    dataset = xr.Dataset(variables)
    bare = {axis: size for axis, size in dataset.sizes.items() if axis not in dataset.coords}
    return dataset.assign_coords(
        {axis: times if axis == "time" else np.arange(size) for axis, size in bare.items()}
    )


def build_fit(
    problem: Problem, y: Any, runners: Sequence[Runner], transform: bool, states: bool
) -> xr.DataTree:
    """After Ctrl-C chains differ a little in length; they are cut to the length that keeps the most draws."""
    lengths = [runner.sweep.done - runner.sweep.warmup for runner in runners]
    count = max(lengths, key=lambda length: length * sum(other >= length for other in lengths))
    started = [runner for runner, length in zip(runners, lengths, strict=True) if length >= count]
    positions, statistics, paths = zip(*(runner.kept(count) for runner in started), strict=True)
    theta = problem.constrained(np.array(positions)) if transform else np.array(positions)
    traced, series, h = problem.trace, problem.series, problem.states(np.array(paths))
    component, times = ["state"] * len(traced.initial.shape), fit_times(y, series.steps)
    posterior = {
        name: ([*_DRAWS, *_axes(name, draws.ndim - 2)], draws)
        for name, draws in problem.parameters.named(theta).items()
    }
    if states:
        posterior["h"] = ([*_DRAWS, "time", *component], h)
    constants: dict[str, Any] = {"last_state": ([*_DRAWS, *component], h[:, :, -1])}
    if traced.covariates:  # One table, since a covariate's name can be any text, "time" included.
        constants["covariates"] = (["time", "covariate"], series.covariates.T)
        constants["covariate"] = ("covariate", labels(traced.covariates))
    observed = series.y.T.reshape(series.steps, *traced.observation.shape)
    groups: dict[str, Any] = {
        "posterior": posterior,
        "sample_stats": {
            name: (_DRAWS, np.array([chain[name] for chain in statistics])) for name in statistics[0]
        },
        "observed_data": {"y": (["time", "series"][: observed.ndim], observed)},
        "constant_data": constants,
    }
    fit = xr.DataTree.from_dict({name: _dataset(variables, times) for name, variables in groups.items()})
    fit["observed_data"]["time"].attrs.update(time_attributes(y))
    return fit
