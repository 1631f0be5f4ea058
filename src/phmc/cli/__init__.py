"""The `phmc` command: `read` shows a file as it is understood, `fit` fits it, and `compare` ranks fits."""

import io
import os
import shlex
import sys
import traceback
from collections.abc import Sequence
from importlib import import_module

from phmc import progress
from phmc.cli.arguments import build_parser
from phmc.cli.output import BAD_INPUT, FAILED, INTERRUPTED, tell
from phmc.errors import InputError


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command and return its exit code. Every failure ends in a message, never in a traceback."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8", errors="backslashreplace")
    arguments = sys.argv[1:] if arguments is None else arguments
    options = build_parser().parse_args(arguments)
    options.typed = shlex.join(["phmc", *arguments])
    try:
        with progress.shown("starting", wanted=options.command != "read", live=sys.stderr.isatty()):
            # Imported only now, so that --help is quick.
            code = import_module(f"phmc.cli.{options.command}").run(options)
        sys.stdout.flush()
        return code
    except InputError as error:
        tell("error", error)
        return BAD_INPUT
    except KeyboardInterrupt:
        tell("error", "Interrupted.")
        return INTERRUPTED
    except BrokenPipeError:  # the next command closed the pipe, as in `phmc read ... | head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except MemoryError:
        tell("error", "Out of memory. Use a shorter window, a longer --period, --thin or --no-states.")
    except OSError as error:
        tell("error", error)
    except Exception as error:
        place = traceback.extract_tb(error.__traceback__)[-1]
        tell("error", f"{type(error).__name__} at {place.filename}, line {place.lineno}: {error}")
    return FAILED
