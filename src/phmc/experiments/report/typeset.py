"""The report's PDF, from its Typst source, the findings and the figures."""

import shutil
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import typst


def run(spec: Mapping[str, Any], inputs: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """With Typst's own fonts and a fixed time stamp, the same results give the same bytes."""
    sources = [path for path in inputs.values() if isinstance(path, Path)]
    for path in (*sources, *(output for stamp in inputs["made"] for output in stamp.meta["outputs"])):
        shutil.copy(path, folder)
    typst.compile(folder / "report.typ", output=folder / "report.pdf", ignore_system_fonts=True, timestamp=0)
    return {}
