"""Gather the chains' draws into the result of `sample`, in ArviZ's layout."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from phmc.inference.problem import Array, Problem
from phmc.language.model import state_names
from phmc.language.parameters import axes, labels
from phmc.language.times import fit_times, time_attributes
from phmc.mcmc.runner import Runner
from phmc.smc.simulation import along_paths

LEVELS, _FITTED_DRAWS = (0.025, 0.5, 0.975), 400
_DRAWS = ("chain", "draw")


def _dataset(variables: Mapping[str, Any], named: Mapping[Any, Any]) -> xr.Dataset:
    dataset = xr.Dataset(variables)
    bare = {axis: size for axis, size in dataset.sizes.items() if axis not in dataset.coords}
    return dataset.assign_coords({axis: named.get(axis, np.arange(size)) for axis, size in bare.items()})


def _fitted(problem: Problem, theta: Array, h: Array) -> Array:
    """Return quantiles of the observation's mean by time, series and level, from a few hundred draws."""
    some = slice(None, None, -(-h.shape[0] * h.shape[1] // _FITTED_DRAWS))
    theta = theta[:, some].reshape(-1, theta.shape[2]).T
    paths = h[:, some].reshape(theta.shape[1], problem.series.steps, -1).T
    means = [mean for part in problem.trace.observation.parts for mean in part.means()]
    drawn = (np.sort(along_paths(mean, theta, problem.series.covariates, paths)) for mean in means)
    return np.stack([rows[:, (np.array(LEVELS) * rows.shape[1]).astype(int)] for rows in drawn], axis=1)


def build_fit(
    problem: Problem, y: Any, runners: Sequence[Runner], transform: bool, states: bool
) -> xr.DataTree:
    """After Ctrl-C the chains differ in length, and they are cut to the one that keeps the most draws."""
    lengths = [runner.loop.done - runner.loop.warmup for runner in runners]
    count = max(lengths, key=lambda length: length * sum(other >= length for other in lengths))
    started = [runner for runner, length in zip(runners, lengths, strict=True) if length >= count]
    positions, statistics, paths = zip(*(runner.kept(count) for runner in started), strict=True)
    theta = problem.constrained(np.array(positions)) if transform else np.array(positions)
    traced, series, h = problem.trace, problem.series, problem.states(np.array(paths))
    component, times = ["state"] * len(traced.initial.shape), fit_times(y, series.steps)
    posterior = {
        name: ([*_DRAWS, *axes(name, draws.ndim - 2)], draws)
        for name, draws in problem.parameters.named(theta).items()
    }
    every, last = started[0].loop.thin_states, h[:, :, -1]
    if every > 1:
        last = np.reshape([runner.loop.ends[:count] for runner in started], (*theta.shape[:2], *h.shape[3:]))
    elif states:
        posterior["h"] = ([*_DRAWS, "time", *component], h)
    constants: dict[str, Any] = {"last_state": ([*_DRAWS, *component], last)}
    observed = series.y.T.reshape(series.steps, *traced.observation.shape)
    if states:
        fitted = _fitted(problem, theta[:, ::every], h).reshape(*observed.shape, len(LEVELS))
        constants["fitted"] = ([*["time", "series"][: observed.ndim], "quantile"], fitted)
        constants["quantile"] = ("quantile", np.array(LEVELS))
    if traced.covariates:  # One table, since a covariate's name can be any text, "time" included.
        constants["covariates"] = (["time", "covariate"], series.covariates.T)
        constants["covariate"] = ("covariate", labels(traced.covariates))
    if finite := problem.structure.finite:
        values = finite.values.reshape(-1, *traced.initial.shape)
        constants["state_values"] = (["state_value", *component], values)
    columns = {name: np.array([chain[name] for chain in statistics]) for name in statistics[0]}
    if np.isnan(columns["energy"]).any():  # the sampler has no momentum, or a checkpoint did not store it
        del columns["energy"]
    groups: dict[str, Any] = {
        "posterior": posterior,
        "sample_stats": {name: (_DRAWS, values) for name, values in columns.items()},
        "observed_data": {"y": (["time", "series"][: observed.ndim], observed)},
        "constant_data": constants,
    }
    if every > 1:
        groups["states"] = {
            "h": ([*_DRAWS, "time", *component], h),
            "draw": ("draw", np.arange(0, count, every)),
        }
    named = {"time": times} | (
        {"state": names} if (names := state_names(problem.model)) and component else {}
    )
    fit = xr.DataTree.from_dict({name: _dataset(variables, named) for name, variables in groups.items()})
    fit["observed_data"]["time"].attrs.update(time_attributes(y))
    if observed.ndim == 1 and isinstance(name := getattr(y, "name", None), str):
        printable = "".join(letter if letter.isprintable() else " " for letter in name)  # as NetCDF can store
        fit["observed_data"]["y"].attrs["long_name"] = printable
    return fit
