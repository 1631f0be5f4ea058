"""`phmc fit`: read a file, sample with the default sampler, and write the results."""

import argparse
import re
import sys
import warnings
from typing import NamedTuple

import matplotlib
import pandas as pd
import xarray as xr

from phmc.cli import results
from phmc.cli.models import build_model
from phmc.cli.output import INTERRUPTED, tell
from phmc.cli.read import once_each, read_file
from phmc.errors import InputError, SamplingWarning
from phmc.inference.degenerate import no_variation
from phmc.inference.sampling import sample
from phmc.language.model import Model
from phmc.plots import fit as plots
from phmc.posterior.prediction import forecast, posterior_predictive
from phmc.posterior.storage import save
from phmc.posterior.summaries import bands, smoothed_states, summary
from phmc.reader.series import Reading
from phmc.reader.timeline import time_label

_PASSED_ON = ("seed", "draws", "warmup", "chains", "thin", "cores", "checkpoint")
_PREDICTIVE_DRAWS = 500  # from each chain: enough for a band, and a long series' replicates stay small


class _Data(NamedTuple):
    y: pd.Series | pd.DataFrame
    covariates: pd.DataFrame
    future: pd.DataFrame  # the covariates of the steps to forecast


def run(options: argparse.Namespace) -> int:
    """Refusals come before sampling, and the draws are the first thing saved after it."""
    matplotlib.use("Agg")
    regressors = [name.strip() for names in options.regressors or () for name in names.split(",")]
    model = build_model(options.model, once_each(options.fix, "--fix"), regressors)
    reading = read_file(options, model.covariate_names)
    data = _data(model, reading, options.forecast)
    results.prepare(options.out)
    if constant := no_variation(data.y.to_numpy(float).reshape(len(data.y), -1).T):
        tell("note", f"{constant}.")
    with warnings.catch_warnings(record=True, action="always") as caught:  # they are told last, to be seen
        fit = _labelled(_sample(model, data, options), data.y, regressors)
        said = (str(warning.message) for warning in caught if warning.category is SamplingWarning)
        problems = [_reworded(problem, regressors) for problem in said]
        results.set_aside(options.out)
        save(fit, options.out / "fit.nc")
        notes = [f"Command: {options.typed}", f"Model: {model!r}", f"Seed: {fit.attrs['seed']}"]
        notes += [*reading.notes, *(f"Warning: {problem}" for problem in problems)]
        (options.out / "notes.txt").write_text("\n".join(notes) + "\n", "utf-8", "backslashreplace")
        if fit.attrs["interrupted"]:
            mend = " The same command carries on." if options.checkpoint else ""
            tell("error", f"Interrupted. The draws so far are in {options.out / 'fit.nc'}.{mend}")
            return INTERRUPTED
        _report(model, fit, data, options)
    tell("note", f"The results are in {options.out} (seed {fit.attrs['seed']}).")
    for problem in (*problems, *reading.doubts):
        tell("warning", problem)
    return 0


def _data(model: Model, reading: Reading, steps: int | None) -> _Data:
    """A forecast starts after the last observation, so the blank rows below it give its covariates."""
    y, covariates = reading.y, reading.covariates
    if unused := [name for name in covariates if name not in model.covariate_names]:
        raise InputError(
            f"--covariate {unused[0]!r}: the model does not use it; its covariates are "
            f"{list(model.covariate_names)}. For a built-in count model, use --regressors."
        )
    end = y.index.get_loc(y.last_valid_index()) + 1 if steps else len(y)
    if steps and model.covariate_names and len(y) - end < steps:
        raise InputError(
            f"--forecast {steps} needs {list(covariates)} for each step ahead, and the file has them for "
            f"{len(y) - end}. Add rows that hold the time and the covariates, with the observation blank."
        )
    return _Data(y.iloc[:end], covariates.iloc[:end], covariates.iloc[end : end + (steps or 0)])


def _sample(model: Model, data: _Data, options: argparse.Namespace) -> xr.DataTree:
    given = {name: getattr(options, name) for name in _PASSED_ON if getattr(options, name) is not None}
    given |= {"states": not options.no_states, "progress": sys.stderr.isatty()}
    try:
        return sample(model, data.y, covariates=data.covariates, **given)
    except InputError as error:  # the sampler speaks of the array y, which the file's owner never saw
        if place := re.match(r"y\[(\d+)", str(error)):
            raise InputError(
                f"{options.file}, at time {time_label(data.y.index[int(place[1])])}: {error}"
            ) from None
        if str(error).startswith("y has shape"):
            raise InputError(f"{error}. Give --column once for each component; --column A+B adds.") from None
        raise


def _reworded(problem: str, regressors: list[str]) -> str:
    """A warning with the names that the table has, and the options that the command takes."""
    problem = re.sub(r"\b(draws|thin)=", r"--\1 ", problem)
    problem = re.sub(r"([Pp]ass sampler=[^)]*\)|as \w+\(\S+=prior\))", r"\1 from Python", problem)
    if regressors:
        problem = re.sub(r"\bbeta\[(\d+)\]", lambda found: f"beta[{regressors[int(found[1])]}]", problem)
    return problem


def _labelled(fit: xr.DataTree, y: pd.Series | pd.DataFrame, regressors: list[str]) -> xr.DataTree:
    """Put the file's names on the fit, for its tables and plots."""
    posterior, observed = fit["posterior"], fit["observed_data"]
    if regressors and "beta_dim" in posterior.dims:
        posterior.coords["beta_dim"] = regressors
    if isinstance(y, pd.DataFrame):
        observed.coords["series"] = list(y.columns)
    else:
        observed["y"].attrs["long_name"] = y.name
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
        thinned = fit.isel(
            draw=slice(None, None, max(fit["posterior"].sizes["draw"] // _PREDICTIVE_DRAWS, 1))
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
    print(table.rename_axis(None).to_string(float_format="{:.4g}".format, formatters=formats))
