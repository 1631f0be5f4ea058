"""Write the results folder. It is tested before sampling, and an earlier fit in it is never overwritten."""

import itertools
import tempfile
from datetime import tzinfo
from pathlib import Path

import matplotlib.pyplot as plt
import pandas as pd
from matplotlib.figure import Figure

from phmc.cli.output import tell
from phmc.cli.tables import write_csv
from phmc.errors import InputError
from phmc.plots.style import journal_style

FILES = (
    *("fit.nc", "notes.txt", "summary.csv", "states.csv", "components.csv", "forecast.csv", "check.csv"),
    *("posterior.png", "states.png", "components.png", "predictive.png", "forecast.png", "check.png"),
)


def prepare(folder: Path) -> None:
    """Make the folder and test that it can be written to, so that a failure comes before sampling."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryFile(dir=folder, buffering=0) as probe:
            probe.write(b"\0")
    except OSError as error:
        cause = "it is a file" if isinstance(error, FileExistsError) else error.strerror
        raise InputError(
            f"--out {str(folder)!r} cannot hold the results ({cause}). Give another folder."
        ) from None


def set_aside(folder: Path) -> None:
    """Move earlier results to a folder of their own, so that none is lost or taken for a new one."""
    earlier = [folder / name for name in FILES if (folder / name).exists() or (folder / name).is_symlink()]
    if not earlier:
        return
    archive = next(path for n in itertools.count(1) if not (path := folder / f"earlier-{n}").exists())
    archive.mkdir()
    for path in earlier:
        path.rename(archive / path.name)
    tell("note", f"The earlier results were moved to {archive}.")


def write_notes(notes: list[str], folder: Path) -> None:
    (folder / "notes.txt").write_text("\n".join(notes) + "\n", "utf-8", "backslashreplace")


def write_table(table: pd.DataFrame, path: Path, zone: tzinfo | None = None) -> None:
    """Save a table as CSV. A fit holds times in UTC, so they are converted back to `zone` if it is given."""
    if zone:
        level = "time" if table.index.nlevels > 1 else None
        table = table.tz_localize("UTC", level=level).tz_convert(zone, level=level)
    with path.open("w", encoding="utf-8", newline="") as file:
        write_csv(table, file)


def write_figure(figure: Figure, path: Path) -> None:
    """Save a figure at print resolution, and free it."""
    with journal_style():
        figure.savefig(path)
    plt.close(figure)
