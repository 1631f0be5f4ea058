"""Exit codes and messages."""

import sys

from phmc import progress

FAILED, BAD_INPUT, INTERRUPTED = 1, 2, 130


def tell(kind: str, message: object) -> None:
    """Print a message to standard error, so that standard output can be piped."""
    progress.stage("")
    print(f"{kind}: {message}", file=sys.stderr)
