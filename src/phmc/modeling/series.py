"""Check a series and its covariates against a model, and lay them out with time along the rows."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from phmc.checks import MAX_STEPS, within_limit
from phmc.errors import InputError
from phmc.modeling import expression as ex
from phmc.modeling.graph import evaluate, inputs
from phmc.modeling.tracing import Trace


@dataclass(frozen=True)
class Series:
    y: NDArray[np.float64]  # (components, steps), NaN where missing
    covariates: NDArray[np.float64]  # (columns, steps)

    @property
    def steps(self) -> int:
        return self.y.shape[1]

    def inputs(self) -> dict[str, NDArray[np.float64]]:
        """The values of the data inputs. A missing y gets a harmless stand-in, which `present` masks."""
        missing = np.isnan(self.y)
        return {"y": np.where(missing, 1.0, self.y), "present": 1.0 - missing, "covariate": self.covariates}


def _numbers(values: Any, argument: str) -> NDArray[np.float64]:
    try:
        if hasattr(values, "isna"):  # pandas, whose own missing values NumPy cannot convert
            if any(kind.kind in "mM" for kind in np.atleast_1d(values.dtypes)):
                raise TypeError("it holds dates")
            values = values.astype(object).where(values.notna(), np.nan).to_numpy()
        elif np.asarray(values).dtype.kind in "cmM":
            raise TypeError("it holds dates or complex numbers")
        return (
            np.ma.filled(values.astype(float), np.nan)
            if np.ma.isMaskedArray(values)
            else np.array(values, float)
        )
    except (TypeError, ValueError) as error:
        raise InputError(f"{argument} must hold real numbers, with NaN for a missing one ({error})") from None


def covariate_rows(
    trace: Trace, covariates: Mapping[str, Any] | None, steps: int, unobserved: Any = False
) -> NDArray[np.float64]:
    """The model's covariates as rows. One that only the observation reads may lack `unobserved` steps."""
    if not trace.covariates:
        return np.empty((0, steps))
    if covariates is not None and not hasattr(covariates, "keys"):
        raise InputError(f"covariates must be a mapping or a DataFrame, not {type(covariates).__name__}")
    dynamic = {
        item.detail[1] for item in inputs(trace.initial.arguments + trace.transition.arguments, "covariate")
    }
    rows: list[NDArray[np.float64]] = []
    for name, shape in trace.covariates.items():
        if covariates is None or name not in covariates:
            users = [
                f"{law.method}()"
                for law in trace.laws
                if any(item.detail[1] == len(rows) for item in inputs(law.arguments, "covariate"))
            ]
            raise InputError(
                f"the covariate {name!r} is missing, and {' and '.join(users) or 'the model'} reads it; "
                f"pass covariates={{{name!r}: values}} with a value for each of the {steps} steps"
            )
        values = _numbers(covariates[name], f"covariates[{name!r}]")
        if values.shape != (steps, *shape):
            raise InputError(
                f"covariates[{name!r}] has shape {values.shape}; it needs {(steps, *shape)}, a row for each step"
            )
        for row in values.reshape(steps, -1).T:
            known = np.isfinite(row)
            for step in np.flatnonzero(~known & ~np.logical_and(unobserved, len(rows) not in dynamic))[:1]:
                raise InputError(f"covariates[{name!r}] is {row[step]} at step {step}; fill it in")
            rows.append(np.where(known, row, row[known][0] if known.any() else 1.0))
    return np.array(rows)


def _check_support(trace: Trace, series: Series) -> None:
    for span, part in trace.observation.spans():
        ends = [ex.wrap(end) for end in part.support()]
        lower, upper = (
            evaluate([end], {"covariate": series.covariates})[0] if end.varies in (0, ex.DATA) else unbounded
            for end, unbounded in zip(ends, (-math.inf, math.inf), strict=True)
        )
        y = series.y[span]
        wrong = np.isinf(y) | ((y < lower) | (y > upper) if part.closed else (y <= lower) | (y >= upper))
        if part.discrete:
            wrong |= np.floor(y) < y
        if wrong.any():
            row, step = np.argwhere(wrong)[0]
            low, high = (np.broadcast_to(end, series.steps)[step] for end in (lower, upper))
            place = f"{step}, {span.start + row}" if trace.observation.shape else step
            kind = "counts: whole numbers, not negative," if part.discrete else "finite numbers"
            raise InputError(
                f"y[{place}] is {y[row, step]:g}, but {type(part).__name__} observations are {kind} between "
                f"{low:g} and {high:g}; correct it, mark it missing with NaN, or choose another distribution"
            )


def check_length(steps: int) -> None:
    bytes_a_step = 1000  # the tables, a Laplace approximation and a filter of a few dozen particles
    within_limit(
        "the series' length", steps, MAX_STEPS, steps * bytes_a_step, "aggregate it or take a window"
    )


def checked_series(trace: Trace, y: Any, covariates: Mapping[str, Any] | None) -> Series:
    check_length(len(y) if hasattr(y, "__len__") and getattr(y, "ndim", 1) else 1)
    values, width = _numbers(y, "y"), trace.observation.size
    if values.size == 0:
        raise InputError("y is empty; it needs at least one time step")
    if values.ndim not in (1, 2) or values.size != len(values) * width:
        wanted = f"(steps, {width})" if trace.observation.shape else "(steps,)"
        raise InputError(f"y has shape {values.shape}, but the model's observation() needs {wanted}")
    rows = np.ascontiguousarray(values.reshape(len(values), width).T)
    series = Series(rows, covariate_rows(trace, covariates, len(values), np.isnan(rows).all(axis=0)))
    _check_support(trace, series)
    return series
