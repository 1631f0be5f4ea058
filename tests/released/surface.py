"""The public names of a release, with their arguments. Run like runs.py, it writes `surface.json`."""

import inspect
import json
import sys
from pathlib import Path
from pkgutil import resolve_name

import phmc
from phmc.cli.arguments import build_parser

WORKFLOW = ["jobs:Job", "results:load", "chain_jobs:add_chains", "cells:Cell"]  # named in the manual


def parameters(value):
    """Each one's name and kind, and whether it must be given."""
    if not (inspect.isfunction(value) or inspect.isclass(value)) or value is phmc.SamplingWarning:
        return []
    found = inspect.signature(value.__init__ if inspect.isclass(value) else value).parameters.values()
    return [[one.name, one.kind.name, one.default is one.empty] for one in found]


def flags(parser):
    (commands,) = parser._subparsers._group_actions
    return [f"{name} {flag}" for name, one in commands.choices.items() for flag in one._option_string_actions]


if __name__ == "__main__":
    names = [f"phmc:{name}" for name in dir(phmc)] + [f"phmc.experiments.{name}" for name in WORKFLOW]
    for module in ("dist", "exact", "math", "models", "plots"):
        names += [f"phmc:{module}.{name}" for name in getattr(phmc, module).__all__]
    surface = {
        "names": {name: parameters(resolve_name(name)) for name in names},
        "flags": flags(build_parser()),
    }
    Path(sys.argv[1], "surface.json").write_text(json.dumps(surface))
