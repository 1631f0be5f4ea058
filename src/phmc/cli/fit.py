"""`phmc fit`: read a file, sample with the default sampler, and write the results."""

import argparse
import json
import math
import re
import sys
import warnings
from typing import Any, NamedTuple

import matplotlib
import pandas as pd
import xarray as xr

from phmc import progress
from phmc.cli import results
from phmc.cli.check import write_check
from phmc.cli.choice import OPTIONS, choose
from phmc.cli.compare import RECIPE
from phmc.cli.models import build_model
from phmc.cli.output import INTERRUPTED, tell
from phmc.cli.read import once_each, read_file
from phmc.errors import InputError, SamplingWarning
from phmc.inference.degenerate import no_variation
from phmc.inference.sampling import sample
from phmc.language.model import Model
from phmc.language.tracing import trace
from phmc.models import Structural
from phmc.plots import fit as plots
from phmc.posterior.components import components
from phmc.posterior.draws import state_draws
from phmc.posterior.matching import matched
from phmc.posterior.prediction import forecast, posterior_predictive
from phmc.posterior.storage import save
from phmc.posterior.summaries import bands, smoothed_states, summary
from phmc.reader.series import Reading
from phmc.reader.timeline import time_label

_PASSED_ON = ("seed", "draws", "warmup", "chains", "thin", "cores", "checkpoint")
# A problem is large from this product of time steps and parameters, and long above this many time steps.
_LARGE, _LONG = 10_000, 4000
_MOST_PRINTED = 12  # seasonal parameters; if there are more, the printed summary leaves them out
_PREDICTIVE_DRAWS = 500  # from each chain: enough for a band, and a long series' replicates stay small


class _Data(NamedTuple):
    y: pd.Series | pd.DataFrame
    covariates: dict[str, Any]
    future: dict[str, Any]  # the covariates of the steps to forecast


def run(options: argparse.Namespace) -> int:
    """Run the command. Input is checked before sampling, and the draws are saved before any other result."""
    matplotlib.use("Agg")
    regressors = [name.strip() for names in options.regressors or () for name in names.split(",")]
    progress.stage("reading the file")
    model, reading, choices, recipe = _model_and_reading(options, regressors)
    data = _data(model, reading, options.forecast)
    results.prepare(options.out)
    if constant := no_variation(data.y.to_numpy(float).reshape(len(data.y), -1).T):
        tell("note", f"{constant}.")
    # Warnings are printed last, where they will be seen.
    with warnings.catch_warnings(record=True, action="always") as caught:
        fit = _labelled(_sample(model, data, options), data.y, regressors)
        fit.attrs[RECIPE] = json.dumps(recipe)
        said = (str(warning.message) for warning in caught if warning.category is SamplingWarning)
        problems = [_reworded(problem, regressors) for problem in said]
        results.set_aside(options.out)
        save(fit, options.out / "fit.nc")
        scaled = matched(model, fit)[0]
        notes = [f"Command: {options.typed}", f"Model: {scaled!r}", f"Seed: {fit.attrs['seed']}"]
        notes += [*choices, *reading.notes, *(f"Warning: {problem}" for problem in problems)]
        results.write_notes(notes, options.out)
        if fit.attrs["interrupted"]:
            mend = " The same command carries on." if options.checkpoint else ""
            tell("error", f"Interrupted. The draws so far are in {options.out / 'fit.nc'}.{mend}")
            return INTERRUPTED
        progress.stage("writing the results")
        _report(model, fit, data, options)
        progress.stage("checking the predictions")
        verdict, faults = write_check(model, fit, options.out, getattr(data.y.index, "tz", None))
        results.write_notes([*notes, verdict, *(f"Warning: {fault}" for fault in faults)], options.out)
    tell("note", verdict)
    tell("note", f"The results are in {options.out} (seed {fit.attrs['seed']}).")
    for problem in (*faults, *problems, *reading.doubts):
        tell("warning", problem)
    return 0


def _model_and_reading(
    options: argparse.Namespace, regressors: list[str]
) -> tuple[Model, Reading, list[str], dict[str, Any]]:
    """Return the model, the data, notes on the model's choice, and the recipe that `phmc compare` uses."""
    fixed = once_each(options.fix, "--fix")
    recipe = {"built_in": True, "fixed": fixed, "regressors": regressors, "structure": {}}
    if options.model and options.model.lower() != "structural":
        for name in (name for name in OPTIONS if getattr(options, name) is not None):
            raise InputError(f"--{name} is for a structural model. Leave it out, or leave --model out.")
        model = build_model(options.model, fixed, regressors)
        recipe["built_in"] = type(model).__module__.startswith("phmc.models.")
        return model, read_file(options, model.covariate_names), [], recipe
    reading = read_file(options, [*regressors, *filter(None, [options.exposure])])
    structure, notes = choose(reading.y, options)
    for note in notes:
        tell("note", note)
    model = build_model("Structural", fixed, regressors, **structure)
    return model, reading, notes, recipe | {"structure": structure}


def _by_name(covariates: pd.DataFrame, model: Model) -> dict[str, Any]:
    """Return the values of each of the model's covariates.

    A vector's columns are `name[0]`, `name[1]`, ...
    """
    found = {}
    for name in model.covariate_names:
        columns = [column for column in covariates if re.fullmatch(rf"{re.escape(name)}(\[\d+\])?", column)]
        shape = getattr(model, name).shape
        if len(columns) != math.prod(shape):
            raise InputError(
                f"the covariate {name!r} takes {math.prod(shape)} columns. Give --covariate {name}=COLUMN "
                "for each."
            )
        found[name] = covariates[columns if shape else columns[0]]
    return found


def _data(model: Model, reading: Reading, steps: int | None) -> _Data:
    """Split the reading into the data to fit and the covariates of the `steps` to forecast.

    A forecast starts after the last observation, so its covariates come from the rows below that one.
    """
    y, covariates = reading.y, reading.covariates
    if unused := [
        name for name in covariates if not {name, name.rpartition("[")[0]} & {*model.covariate_names}
    ]:
        raise InputError(
            f"--covariate {unused[0]!r}: the model does not use it; its covariates are "
            f"{list(model.covariate_names)}. For a built-in model, use --regressors."
        )
    end = y.index.get_loc(y.last_valid_index()) + 1 if steps else len(y)
    if steps and model.covariate_names and len(y) - end < steps:
        raise InputError(
            f"--forecast {steps} needs {list(covariates)} for each step ahead, and the file has them for "
            f"{len(y) - end}. Add rows that hold the time and the covariates, with the observation blank."
        )
    parts = covariates.iloc[:end], covariates.iloc[end : end + (steps or 0)]
    return _Data(y.iloc[:end], *(_by_name(part, model) for part in parts))


def _sizes(steps: int, parameters: int) -> dict[str, int]:
    """Return the options of `sample` for a large problem: fewer iterations, and fewer draws of the states."""
    if steps * parameters < _LARGE:
        return {}
    usual = {"warmup": 50, "draws": 220} if steps > _LONG else {"warmup": 100, "draws": 500}
    return usual | {"thin_states": usual["draws"] // 100}


def _sample(model: Model, data: _Data, options: argparse.Namespace) -> xr.DataTree:
    given = {name: getattr(options, name) for name in _PASSED_ON if getattr(options, name) is not None}
    given |= {"states": not options.no_states, "progress": sys.stderr.isatty()}
    if isinstance(model, Structural):
        given = _sizes(len(data.y), trace(model).parameters.size) | given
    try:
        return sample(model, data.y, covariates=data.covariates, **given)
    except InputError as error:  # the message refers to the array y, but the user knows only the file
        if place := re.match(r"y\[(\d+)", str(error)):
            raise InputError(
                f"{options.file}, at time {time_label(data.y.index[int(place[1])])}: {error}"
            ) from None
        if str(error).startswith("y has shape"):
            raise InputError(f"{error}. Give --column once for each component; --column A+B adds.") from None
        raise


def _reworded(problem: str, regressors: list[str]) -> str:
    """Reword a warning so that it uses the summary table's names and the command's options."""
    problem = re.sub(r"\b(draws|thin)=", r"--\1 ", problem)
    problem = re.sub(r"([Pp]ass sampler=[^)]*\)|as \w+\(\S+=prior\))", r"\1 from Python", problem)
    if regressors:
        problem = re.sub(r"\bbeta\[(\d+)\]", lambda found: f"beta[{regressors[int(found[1])]}]", problem)
    return problem


def _labelled(fit: xr.DataTree, y: pd.Series | pd.DataFrame, regressors: list[str]) -> xr.DataTree:
    """Label the fit's coordinates with the file's column names, for its tables and plots."""
    posterior, observed = fit["posterior"], fit["observed_data"]
    if regressors and "beta_dim" in posterior.dims:
        posterior.coords["beta_dim"] = regressors
    if isinstance(y, pd.DataFrame):
        observed.coords["series"] = list(y.columns)
    if getattr(y.index, "tz", None):
        observed["time"].attrs["long_name"] = "Time (UTC)"
    return fit


def _report(model: Model, fit: xr.DataTree, data: _Data, options: argparse.Namespace) -> None:
    folder, seed, zone = options.out, int(fit.attrs["seed"]), getattr(data.y.index, "tz", None)
    table = summary(fit)
    results.write_table(table, folder / "summary.csv")
    results.write_figure(plots.posterior(fit), folder / "posterior.png")
    if not options.no_states:
        results.write_table(smoothed_states(fit), folder / "states.csv", zone)
        results.write_figure(plots.states(fit), folder / "states.png")
        if isinstance(model, Structural):
            results.write_table(parts := components(model, fit), folder / "components.csv", zone)
            results.write_figure(plots.components(parts), folder / "components.png")
        thinned = fit.isel(
            draw=slice(None, None, max(state_draws(fit).sizes["draw"] // _PREDICTIVE_DRAWS, 1))
        )
        replicates = posterior_predictive(model, thinned, seed=seed)
        results.write_figure(plots.predictive(fit, replicates), folder / "predictive.png")
    if options.forecast:
        ahead = forecast(model, fit, steps=options.forecast, seed=seed, covariates=data.future)
        if isinstance(data.y, pd.DataFrame):
            ahead = ahead.assign_coords(series=list(data.y.columns))
        results.write_table(bands(ahead["y"], 0.95), folder / "forecast.csv", zone)
        results.write_figure(plots.forecast(fit, ahead), folder / "forecast.png")
    formats = {"ess_bulk": "{:.0f}".format, "ess_tail": "{:.0f}".format, "r_hat": "{:.3f}".format}
    if isinstance(model, Structural):
        seasons = table.index.str.match(r"season_|weekend\[")
        if seasons.sum() > _MOST_PRINTED:
            tell("note", f"The seasons' {seasons.sum()} parameters are in summary.csv and components.png.")
            table = table[~seasons]
    progress.stage("")
    print(table.rename_axis(None).to_string(float_format="{:.4g}".format, formatters=formats))
