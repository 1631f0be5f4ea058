"""Refuse a model that takes random numbers from anywhere but `phmc.draw`.

A method is traced and not called at every step, so a number from np.random or random would become a constant.
The test traces the model again and compares the results. Two traces can agree by chance, as those of a rare
event do. So a model is also refused if a generator's state changes during every trace, unless it changes
between traces too, which shows that another thread is using it.
"""

import inspect
import pickle
import random
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from phmc.errors import ModelError
from phmc.language.model import Model, declared

_Keys = dict[str, tuple[Any, ...]]
_RETRACES = 5  # the most times that a model is traced again, while a generator's state keeps changing


def _generators(model: Model) -> list[Any]:
    """Return the global random generators, and those that the model's attributes and functions can reach."""
    values = list(declared(model, object).values())
    for function in [value for value in values if inspect.isfunction(value)]:
        values += list(function.__globals__.values())
        with suppress(ValueError):  # a variable that has no value yet
            values += [cell.cell_contents for cell in function.__closure__ or ()]
    kinds = np.random.Generator, np.random.RandomState, random.Random
    return [np.random, random, *(value for value in values if isinstance(value, kinds))]


def _state(generator: Any) -> bytes:
    if generator is np.random or generator is random:
        return pickle.dumps(random.getstate() if generator is random else generator.get_state())
    return b"" if isinstance(generator, random.SystemRandom) else pickle.dumps(generator)


def refuse_random_numbers(model: Model, keys: _Keys, retrace: Callable[[], _Keys]) -> None:
    """Raise a ModelError if the model takes random numbers of its own, or changes between two traces.

    `keys` identifies the parts of one trace, and `retrace` traces the model again and returns the new keys.
    """
    generators, culprit = _generators(model), "a method"
    for _ in range(_RETRACES):
        before = list(map(_state, generators))
        again = retrace()
        if changed := [part for part in keys if keys[part] != again.get(part)]:
            culprit = changed[0]
            break
        if (after := list(map(_state, generators))) == before:
            return
    else:
        time.sleep(2 * sys.getswitchinterval())
        if list(map(_state, generators)) != after:
            return
    raise ModelError(
        f"{type(model).__name__}: {culprit} takes a random number of its own, as from np.random or "
        "random, or changes between calls. phmc does not call it at every step, so that number would become "
        "a constant. In initial() and transition(), take random numbers from phmc.draw(dist.Normal()) and "
        "the like"
    )
