"""Group cells by their shape, the text with every digit replaced by 1, so as to parse each group at once.

A column of times has a handful of shapes however long it is. A pattern is matched once against each shape,
and the spans that it finds are read from all the cells of that shape together.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

Span = tuple[int, int]
Digits = Callable[[Span], Any]  # reads the number in a span, or 0 if it is empty; for many cells, an array

_ONES = str.maketrans("0123456789", "1" * 10)


def shapes_of(cells: list[str]) -> list[str]:
    """Return the cells in lower case, with 1 in place of every digit."""
    return "\0".join(cells).lower().translate(_ONES).split("\0")


def by_shape(cells: list[str]) -> Iterator[tuple[str, np.ndarray, Digits]]:
    """Yield each shape, the positions of the cells that have it, and a function that reads their digits."""
    shapes = shapes_of(cells)
    characters = np.frombuffer("\0".join(cells).lower().encode("utf-32-le", "replace"), "<i4")
    ends = np.flatnonzero(np.append(characters, 0) == 0)
    kinds = {shape: kind for kind, shape in enumerate(dict.fromkeys(shapes))}
    kind = np.fromiter(map(kinds.__getitem__, shapes), int, len(shapes))
    groups = np.split(np.argsort(kind, kind="stable"), np.cumsum(np.bincount(kind))[:-1])
    for shape, rows in zip(kinds, groups, strict=True):
        yield shape, rows, partial(_digits, characters, ends[rows] - len(shape))


def _digits(characters: np.ndarray, starts: np.ndarray, span: Span) -> np.ndarray:
    number = np.zeros(len(starts), "int64")
    for place in range(*span):
        number = 10 * number + characters[starts + place] - ord("0")
    return number
