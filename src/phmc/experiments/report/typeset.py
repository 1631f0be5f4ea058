"""Typeset the report as PDF, from its Typst source, the findings and the figures."""

import shutil
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import typst


def run(spec: Mapping[str, Any], inputs: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """Compile the report with Typst's own fonts and a fixed time stamp, so equal results give equal bytes."""
    sources = [path for path in inputs.values() if isinstance(path, Path)]
    for path in (*sources, *(output for stamp in inputs["made"] for output in stamp.meta["outputs"])):
        shutil.copy(path, folder)
    typst.compile(folder / "report.typ", output=folder / "report.pdf", ignore_system_fonts=True, timestamp=0)
    return {}
