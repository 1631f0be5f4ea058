"""Check that two results folders hold the same numbers: `python -m phmc.cache.compare FOLDER FOLDER`."""

import sys
from collections.abc import Iterator
from pathlib import Path

from phmc.cache.results import differences, load


def _results(folder: Path) -> set[Path]:
    found = (path.relative_to(folder) for path in folder.glob("*/*.npz"))
    return {path for path in found if path.parts[0] != "built"}


def mismatches(first: Path, second: Path) -> Iterator[str]:
    ours, theirs = _results(first), _results(second)
    if not ours | theirs:
        yield "neither folder holds a result"
    yield from (f"{path}: only in {first if path in ours else second}" for path in sorted(ours ^ theirs))
    for path in sorted(ours & theirs):
        if names := differences(load(first / path), load(second / path)):
            yield f"{path}: differs in {', '.join(names)}"


if __name__ == "__main__":
    folders = [Path(argument) for argument in sys.argv[1:]]
    if len(folders) != 2:
        sys.exit("usage: python -m phmc.cache.compare FOLDER FOLDER")
    if found := "\n".join(mismatches(*folders)):
        sys.exit(found)
    print(f"All {len(_results(folders[0]))} results are bit for bit the same.")
