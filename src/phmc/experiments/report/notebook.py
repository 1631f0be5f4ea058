"""Execute a jupytext notebook. An error in any cell fails the job."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import jupytext
from nbclient import NotebookClient


def run(spec: Mapping[str, Any], inputs: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """Execute the notebook and write it as .ipynb. If it reads results, PHMC_RESULTS names their folder."""
    source, environment = inputs["source"], dict(os.environ)
    if "findings" in inputs:
        environment["PHMC_RESULTS"] = str(Path(inputs["findings"].meta["outputs"][0]).parent.resolve())
    notebook = jupytext.read(source)
    NotebookClient(notebook, kernel_name="python3", record_timing=False).execute(cwd=folder, env=environment)
    jupytext.write(notebook, folder / f"{source.stem}.ipynb")
    return {}
