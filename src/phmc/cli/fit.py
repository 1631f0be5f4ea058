"""`phmc fit`: read a file, sample with the default sampler, and write the results."""

import argparse
import json
import sys
import warnings

import matplotlib
import pandas as pd
import xarray as xr

from phmc.cli import results
from phmc.cli.models import build_model
from phmc.cli.output import INTERRUPTED, tell
from phmc.cli.read import once_each, read_file
from phmc.errors import InputError
from phmc.inference.prediction import forecast, posterior_predictive
from phmc.inference.sampling import sample
from phmc.inference.summaries import bands, smoothed_states, summary
from phmc.io.fits import save
from phmc.io.series import Reading
from phmc.modeling.model import Model
from phmc.plots import fit as plots

_PASSED_ON = ("seed", "draws", "warmup", "chains", "thin", "cores", "checkpoint")


def run(options: argparse.Namespace) -> int:
    """Everything that can be refused is refused before sampling, and the draws are saved first after it."""
    matplotlib.use("Agg")
    regressors = [
        name.strip() for names in options.regressors or () for name in names.split(",") if name.strip()
    ]
    model = build_model(options.model, once_each(options.fix, "--fix"), regressors)
    reading = read_file(options, model.covariate_names)
    if unused := [name for name in reading.covariates if name not in model.covariate_names]:
        raise InputError(
            f"--covariate {unused[0]!r}: the model does not use it; its covariates are "
            f"{list(model.covariate_names)}. For a built-in count model, use --regressors."
        )
    y, covariates, future = _split_off_future(reading, options.forecast)
    results.prepare(options.out)
    given = {name: getattr(options, name) for name in _PASSED_ON if getattr(options, name) is not None}
    with warnings.catch_warnings(action="ignore"):  # the fit records the sampler's warnings; they come last
        fit = sample(
            model,
            y,
            covariates=covariates,
            states=not options.no_states,
            progress=sys.stderr.isatty(),
            **given,
        )
        problems = json.loads(fit.attrs["warnings"])
        results.set_aside(options.out)
        save(fit, options.out / "fit.nc")
        notes = [f"File: {options.file}", f"Model: {fit.attrs['model']}", f"Seed: {fit.attrs['seed']}"]
        notes += [*reading.notes, *(f"Warning: {problem}" for problem in problems)]
        (options.out / "notes.txt").write_text("\n".join(notes) + "\n", "utf-8", "backslashreplace")
        if fit.attrs["interrupted"]:
            mend = " The same command carries on." if options.checkpoint else ""
            tell("error", f"Interrupted. The draws so far are in {options.out / 'fit.nc'}.{mend}")
            return INTERRUPTED
        _report(model, fit, future, options)
    tell("note", f"The results are in {options.out} (seed {fit.attrs['seed']}).")
    for problem in problems:
        tell("warning", problem)
    return 0


def _split_off_future(
    reading: Reading, steps: int | None
) -> tuple[pd.Series | pd.DataFrame, pd.DataFrame | None, pd.DataFrame | None]:
    """The observations, their covariates, and the covariates of the steps to forecast."""
    y, covariates = reading.y, reading.covariates
    if covariates.columns.empty:
        return y, None, None
    if not steps:
        return y, covariates, None
    end = y.index.get_loc(y.last_valid_index()) + 1
    if len(y) - end < steps:
        raise InputError(
            f"--forecast {steps} needs {list(covariates)} for each step ahead, and the file has them for "
            f"{len(y) - end}. Add rows that hold the time and the covariates, with the observation blank."
        )
    return y.iloc[:end], covariates.iloc[:end], covariates.iloc[end : end + steps]


def _report(model: Model, fit: xr.DataTree, future: pd.DataFrame | None, options: argparse.Namespace) -> None:
    folder, seed = options.out, int(fit.attrs["seed"])
    table = summary(fit)
    results.write_table(table, folder / "summary.csv")
    results.write_figure(plots.posterior(fit), folder / "posterior.png")
    if not options.no_states:
        results.write_table(smoothed_states(fit), folder / "states.csv")
        results.write_figure(plots.states(fit), folder / "states.png")
        replicates = posterior_predictive(model, fit, seed=seed)
        results.write_figure(plots.predictive(fit, replicates), folder / "predictive.png")
    if options.forecast:
        ahead = forecast(model, fit, steps=options.forecast, seed=seed, covariates=future)
        results.write_table(bands(ahead["y"], 0.95), folder / "forecast.csv")
        results.write_figure(plots.forecast(fit, ahead), folder / "forecast.png")
    formats = {"ess_bulk": "{:.0f}".format, "ess_tail": "{:.0f}".format, "r_hat": "{:.3f}".format}
    print(table.rename_axis(None).to_string(float_format="{:.4g}".format, formatters=formats))
