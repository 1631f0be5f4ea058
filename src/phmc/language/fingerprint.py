"""What a fit records of its model, so that it is not later used with another."""

import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from phmc.expressions.graph import evaluate
from phmc.language.model import Model
from phmc.language.tracing import Trace

_PROBES = 6


def _probes(shapes: Mapping[str, tuple[int, ...]], alike: bool) -> np.ndarray:
    """Numbers in (0.2, 0.8) that follow from each name, so that the order of declaring them plays no part."""
    rows = [
        0.5
        + 0.3 * np.sin((zlib.crc32(name.encode()) % 997 + 1.7 * k * (not alike)) * np.arange(1, _PROBES + 1))
        for name, shape in shapes.items()
        for k in range(int(np.prod(shape)))
    ]
    return np.reshape(rows, (-1, _PROBES))


def _values(trace: Trace, alike: bool) -> list[float]:
    """Of the laws' arguments. With `alike`, all elements of a vector parameter are equal."""
    state = _probes({"state": (trace.dimension,)}, False)
    inputs = {"theta": _probes(trace.parameters.shapes, alike), "covariate": _probes(trace.covariates, False)}
    rows = evaluate(
        [x for law in trace.laws for x in law.arguments],
        inputs | dict.fromkeys(("source", "state", "probe"), state),
    )
    return [float(np.nan_to_num(row + np.zeros(_PROBES), nan=0.5, posinf=1, neginf=-1).sum()) for row in rows]


def fingerprint(model: Model, trace: Trace) -> dict[str, Any]:
    """As JSON values. Priors are left out, since nothing that uses a fit reads them."""
    return {
        "laws": [type(part).__name__ for law in trace.laws for part in law.parts],
        "fixed": {name: np.asarray(getattr(model, name)).tolist() for name in model._fixed},
        "values": _values(trace, alike=False),
        "alike": _values(trace, alike=True),
    }
