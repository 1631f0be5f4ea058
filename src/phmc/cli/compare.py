"""`phmc compare`: print a table that ranks saved fits to the same data."""

import argparse
import json
import shlex
import sys
import warnings
from pathlib import Path

import numpy as np
import xarray as xr

from phmc import models, progress
from phmc.cli.models import build_model
from phmc.cli.output import tell
from phmc.cli.read import once_each
from phmc.cli.tables import write_csv
from phmc.errors import InputError, SamplingWarning
from phmc.language.model import Model
from phmc.posterior.comparison import compare
from phmc.posterior.storage import load

RECIPE = "recipe"  # the attribute in which `phmc fit` keeps what it gave to `build_model`


def run(options: argparse.Namespace) -> int:
    given = {Path(name): model for name, model in once_each(options.model, "--model").items()}
    if len(set(options.fits)) < 2:
        raise InputError("give two or more different fits: folders that phmc fit wrote, or saved files.")
    for path in given.keys() - set(map(Path, options.fits)):
        raise InputError(f"--model names {str(path)!r}, which is not one of the fits {options.fits}.")
    pairs = {}
    for name in options.fits:
        fit = load(path / "fit.nc" if (path := Path(name)).is_dir() else path)
        pairs[name] = _model(name, fit, given.get(path)), fit
    with warnings.catch_warnings(record=True, action="always") as caught:
        table = compare(pairs, seed=options.seed)
    progress.stage("")
    if options.csv:
        write_csv(table, sys.stdout)
    else:
        print(table.rename_axis(None).to_string(float_format="{:.2f}".format))
    for warning in caught:
        if warning.category is SamplingWarning:
            tell("warning", warning.message)
    return 0


def _model(name: str, fit: xr.DataTree, given: str | None) -> Model:
    """Rebuild the model of a saved fit.

    A fit is only data, so a Python file that it names is never run: the user must give that with --model.
    """
    recipe = json.loads(fit.attrs.get(RECIPE, "null"))
    kind = str(fit.attrs.get("model"))
    built_in = recipe["built_in"] if recipe else kind != "Structural"
    if not (given or (built_in and kind in models.__all__)):
        raise InputError(
            f"{name!r} is a fit of {kind!r}, which cannot be rebuilt from the fit alone. "
            f"Give --model {shlex.quote(f'{name}=FILE.py:CLASS')}."
        )
    if recipe:
        structure = recipe["structure"]
        if "seasons" in structure:
            structure["seasons"] = [
                tuple(one) if isinstance(one, list) else one for one in structure["seasons"]
            ]
        return build_model(given or kind, recipe["fixed"], recipe["regressors"], **structure)
    if given:
        return build_model(given, {}, [])
    fixed = json.loads(fit.attrs.get("fingerprint", "{}")).get("fixed", {})
    constants = fit["constant_data"]
    regressors = constants["covariate"].to_numpy().tolist() if "beta_dim" in fit["posterior"].dims else []
    return build_model(
        kind, {key: " ".join(map(str, np.ravel(value))) for key, value in fixed.items()}, regressors
    )
