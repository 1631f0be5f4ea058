"""Build a model from the options `--model`, `--fix` and `--regressors`."""

import inspect
import runpy
import sys
import traceback
from pathlib import Path
from typing import Any

from phmc import models
from phmc.errors import InputError
from phmc.language.model import Model
from phmc.reader.table import name_key


def build_model(name: str, fixed: dict[str, str], regressors: list[str], **structure: Any) -> Model:
    """Return an instance of a built-in model (the name's case is ignored) or of a class in a user's file."""
    kind = _from_file(name) if ".py" in name or ":" in name else _built_in(name)
    arguments: dict[str, Any] = {parameter: _numbers(parameter, text) for parameter, text in fixed.items()}
    if regressors:
        if "regressors" not in inspect.signature(kind).parameters:
            raise InputError(
                f"--regressors: {kind.__name__} takes none. Leave --model out, or declare a "
                "phmc.Covariate() in a model of your own."
            )
        arguments["regressors"] = regressors
    return kind(**arguments, **structure)


def _model_classes(names: dict[str, Any]) -> dict[str, type[Model]]:
    return {
        name: value
        for name, value in names.items()
        if isinstance(value, type) and issubclass(value, Model) and value is not Model
    }


def _built_in(name: str) -> type[Model]:
    known = _model_classes({own: getattr(models, own) for own in models.__all__})
    for own, kind in known.items():
        if name_key(own) == name_key(name):
            return kind
    raise InputError(f"--model {name!r} is not built in. Use one of {', '.join(known)}, or file.py:Class.")


def _from_file(name: str) -> type[Model]:
    file, _, wanted = (name, "", "") if name.endswith(".py") else name.rpartition(":")
    path = Path(file).absolute()
    if not path.is_file():
        raise InputError(f"--model {name!r}: there is no file {file!r}. Give it as file.py:Class.")
    sys.path.append(str(path.parent))  # like a script, the file may import the files beside it
    try:
        known = _model_classes(runpy.run_path(str(path), run_name=path.stem))
    except (Exception, SystemExit) as error:
        lines = [
            step.lineno for step in traceback.extract_tb(error.__traceback__) if step.filename == str(path)
        ]
        place = f"{file}, line {lines[-1]}" if lines else file
        raise InputError(f"--model: {place}: {type(error).__name__}: {error}") from None
    own = [kind for kind in known.values() if kind.__module__ == path.stem]
    if wanted in known:
        return known[wanted]
    if not wanted and len(own) == 1:
        return own[0]
    raise InputError(
        f"--model {name!r} must name a subclass of phmc.Model, as in {file}:Class. "
        f"That file has {', '.join(known) or 'none'}."
    )


def _numbers(parameter: str, text: str) -> float | list[float]:
    try:
        values = [int(part) if part.strip().isdecimal() else float(part) for part in text.split()]
    except ValueError:
        values = []
    if not values:
        raise InputError(
            f"--fix {parameter}={text}: give a number with a decimal point, or for a vector several in "
            f"quotes, as in '{parameter}=0.1 0.2'."
        )
    return values[0] if len(values) == 1 else values
