"""The errors and warnings that phmc raises on purpose."""

import inspect
import warnings


class InputError(ValueError):
    """An argument, a series or a file cannot be used; the message gives the cause and the remedy."""


class ModelError(InputError):
    """A model is written wrongly; the message names the method and the remedy."""


class CheckpointError(InputError):
    """A checkpoint cannot be read or written, or belongs to another run."""


class SamplingWarning(UserWarning):
    """The draws may not describe the posterior well; the message says what to do."""


def warn(message: str) -> None:
    """Raise a SamplingWarning that points at the user's own call."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith("phmc."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, SamplingWarning, stacklevel=level)
