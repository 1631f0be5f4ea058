"""Keep the record of replays, `replays.json`, in a results folder.

A replay renames a result to a new key without changing the file, so the result's history is kept here. Each
record holds the file's hash, and so stops applying when the result is computed again.
"""

import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from phmc.cache.keys import file_digest
from phmc.errors import InputError

FORMAT = 1
NAME = "replays.json"
CAVEAT = (
    "A replay shows that the present code repeats the opening of each chain. It cannot show that the rest "
    "would be the same; `verify` recomputes whole chains."
)
Record = dict[str, Any]


def _read(folder: Path) -> dict[str, Record]:
    path = folder / NAME
    try:
        stored = json.loads(path.read_bytes())
        version, records = stored["format"], stored["results"]
    except FileNotFoundError:
        return {}
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{path} is damaged; restore it, as with `git checkout {path}`") from None
    if version != FORMAT:
        raise InputError(f"{path} has format {version}, and this phmc reads {FORMAT}; upgrade phmc")
    return records


def _holds(record: Record | None, path: Path) -> bool:
    return record is not None and path.is_file() and file_digest(path).startswith(record["sha256"])


def record_of(path: Path) -> Record | None:
    """Return the replay record of the result at `<folder>/<rule>/<file>`, or None if it was not replayed."""
    path = path.absolute()
    record = _read(path.parent.parent).get(f"{path.parent.name}/{path.name}")
    return record if _holds(record, path) else None


def update(folder: Path, added: Mapping[str, Record]) -> None:
    """Add records, by their results' paths within `folder`, and drop any whose file has changed or gone."""
    records = {name: one for name, one in _read(folder).items() if _holds(one, folder / name)} | dict(added)
    if not records:
        (folder / NAME).unlink(missing_ok=True)
        return
    rows = ",\n".join(f"{json.dumps(name)}: {json.dumps(records[name])}" for name in sorted(records))
    draft = folder / f"{NAME}.{os.getpid()}"
    draft.write_text(f'{{"format": {FORMAT}, "results": {{\n{rows}\n}}}}\n')
    draft.replace(folder / NAME)


def history(record: Record) -> str:
    def name(code: Mapping[str, Any]) -> str:
        if code.get("commit"):
            return f"commit {code['commit']}"
        return f"source {code['source']}" if code.get("source") else "code that was not recorded"

    return f"computed by {name(record['computed'])} and replayed by {name(record['replayed'])}"
