"""Write a file so that a crash or a full disk never leaves half of it."""

import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO


@contextmanager
def replacing(path: Path, scratch: Path | None = None, modified: int | None = None) -> Iterator[BinaryIO]:
    """Open a draft that takes the place of `path` once it is whole and on the disk.

    The draft lies beside `path`, or in the folder `scratch` of the same file system, and is removed if
    anything fails. `modified` sets the file's time stamp, in seconds since 1970.
    """
    draft = (scratch or path.parent) / f".{uuid.uuid4().hex[:12]}.draft"
    try:
        with draft.open("wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if modified is not None:
            os.utime(draft, (modified, modified))
        os.replace(draft, path)
    finally:
        with suppress(OSError):
            draft.unlink()
