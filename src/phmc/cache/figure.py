"""The job that makes a figure: it writes the figure's table as CSV, and its plot as PDF and PNG."""

from collections.abc import Mapping
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

from phmc.plots.style import journal_style


def run(spec: Mapping[str, Any], inputs: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """Write the three files. They hold no date, so a figure that is drawn again has the same bytes."""
    table = resolve_name(spec["table"])(spec, inputs)
    table.to_csv(folder / f"{spec['name']}.csv", index=False, float_format="%.7g")
    with journal_style():
        figure = resolve_name(spec["plot"])(table, spec)
        figure.savefig(folder / f"{spec['name']}.pdf", metadata={"CreationDate": None})
        figure.savefig(folder / f"{spec['name']}.png")
    return {}
