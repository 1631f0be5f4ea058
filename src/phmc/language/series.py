"""Check a series and its covariates against a model, and store them as arrays with a column for each step."""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from importlib import import_module
from typing import Any

import numpy as np
from numpy.typing import NDArray

from phmc.checks import MAX_STEPS, within_limit
from phmc.errors import InputError, warn
from phmc.expressions import expression as ex
from phmc.expressions.graph import evaluate, inputs, ordered, where_used
from phmc.language.filled import filled_rows
from phmc.language.model import Clock, Elapsed
from phmc.language.parameters import labels
from phmc.language.tracing import Trace

_DATED = ("datetime64", "datetime", "date", "period")


@dataclass(frozen=True)
class Series:
    y: NDArray[np.float64]  # (components, steps), NaN where missing
    covariates: NDArray[np.float64]  # (columns, steps), NaN only where nothing reads them

    @property
    def steps(self) -> int:
        return self.y.shape[1]

    @property
    def seen(self) -> NDArray[np.bool_]:
        """This is true at each step where at least one component is observed."""
        return np.asarray((~np.isnan(self.y)).any(axis=0))

    def inputs(self) -> dict[str, NDArray[np.float64]]:
        """Return the data as inputs for `evaluate`, with a harmless, unused value in place of each NaN."""
        missing, covariates = np.isnan(self.y), self.covariates.copy()
        for row in covariates:
            row[np.isnan(row)] = next(iter(row[~np.isnan(row)]), 1.0)
        return {"y": np.where(missing, 1.0, self.y), "present": 1.0 - missing, "covariate": covariates}


def _with_pandas(module: str) -> Any:
    """Import a module that needs pandas, which plain arrays never do.

    The workflow hashes all that a job's `import` statements reach. An import by name keeps pandas out of the
    cache keys of the long chains.
    """
    return import_module(module)


def _dates(values: Any) -> Any:
    """Return a pandas object's index if it holds dates, else None, since numbers may be mere row labels."""
    index = getattr(values, "index", None)
    return index if getattr(index, "inferred_type", None) in _DATED else None


def _column_names(values: Any) -> list[Any] | None:
    """Return the keys of a mapping, the column names of a pandas, polars, Arrow or NumPy table, or None."""
    if hasattr(values, "keys"):
        return list(values.keys())
    if not hasattr(values, "__len__"):  # a lazy table has no rows yet
        return None
    names = getattr(values, "column_names", None) or getattr(values, "columns", None)
    return list(names or getattr(getattr(values, "dtype", None), "names", None) or ()) or None


def _numbers(values: Any, argument: str) -> NDArray[np.float64]:
    if (dates := _dates(values)) is not None and not dates.is_monotonic_increasing:
        raise InputError(
            f"the dates of {argument} are not in rising order, and each row is taken as the next step; "
            "call .sort_index(), or .to_numpy() to keep the rows as they stand"
        )
    # Convert a table column by column: if it were converted whole, its dates could pass for numbers.
    if not hasattr(values, "keys") and (names := _column_names(values)):
        return np.column_stack([_numbers(values[name], argument) for name in names])
    try:
        if np.ma.isMaskedArray(values) and values.dtype.kind not in "cmM":
            return np.ma.filled(values.astype(float), np.nan)
        array = np.asarray(values)
        dtypes = [array.dtype, *np.atleast_1d(getattr(values, "dtypes", []))]
        if any(getattr(dtype, "kind", None) in ("c", "m", "M") for dtype in dtypes):
            raise TypeError("it holds dates or complex numbers")
        if array.dtype.kind == "O":  # pandas has missing values of its own, which NumPy cannot convert
            array = np.where(_with_pandas("pandas").isna(array), np.nan, array)
        return np.array(array, float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{argument} must hold real numbers, with NaN for a missing one ({error})") from None


def covariate_rows(
    trace: Trace,
    covariates: Mapping[str, Any] | None,
    steps: int,
    idle: Mapping[str, Any] | None = None,
    filled: Mapping[str, Any] | None = None,
) -> NDArray[np.float64]:
    """Check the model's covariates, and return them as an array of shape (columns, steps).

    `idle` marks, for each method, the steps at which it does not run, where its covariates may be missing.
    `filled` holds the covariates that phmc fills in. By default they are those of a series with no data.
    """
    filled = filled or filled_rows(trace, np.full((trace.observation.size, steps), np.nan))
    given = [] if covariates is None else _column_names(covariates)
    if given is None:
        raise InputError(
            f"covariates must be a mapping or a table with named columns, not {type(covariates).__name__}"
        )
    timed = [name for name, item in trace.filled.items() if isinstance(item, Elapsed) and name in given]
    if given and not (trace.given or timed):
        raise InputError(
            f"covariates has {given}, but the model reads none; declare each as a phmc.Covariate(), "
            "or name them in a built-in model's regressors="
        )
    rows: list[NDArray[np.float64]] = []

    def readers() -> list[str]:
        read = ex.symbol("covariate", len(rows), ex.DATA)
        return [law.method for law in trace.laws if read in set(ordered(law.arguments + law.ends))]

    for name, shape in trace.covariates.items():
        if name in filled and name not in timed:
            rows += list(np.reshape(filled[name], (-1, steps)))
            continue
        if covariates is None or name not in given:
            users = " and ".join(f"{method}()" for method in readers()) or "the model"
            raise InputError(
                f"the covariate {name!r} is missing, and {users} reads it; "
                f"pass covariates={{{name!r}: values}} with a value for each of the {steps} steps"
            )
        values = _numbers(covariates[name], f"covariates[{name!r}]")
        if values.shape != (steps, *shape):
            raise InputError(
                f"covariates[{name!r}] has shape {values.shape}; it needs "
                f"{(steps, *shape)}, a row for each step"
            )
        for row in values.reshape(steps, -1).T:
            unknown = ~np.isfinite(row)
            for method in readers() if unknown.any() else ():
                for step in np.flatnonzero(unknown & np.logical_not((idle or {}).get(method, False)))[:1]:
                    raise InputError(
                        f"covariates[{name!r}] is {row[step]} at step {step}, where "
                        f"{method}() reads it; fill it in"
                    )
            rows.append(np.where(unknown, np.nan, row))
    table = np.array(rows).reshape(-1, steps)
    warn_of_wrapping(trace, table)
    return table


def warn_of_wrapping(trace: Trace, covariates: NDArray[np.float64]) -> None:
    """Warn if a covariate gives `take` an index outside its vector.

    `take` wraps such an index around, as a season needs. Unless it comes from a Clock, it is probably a
    mistake.
    """
    for law, item in trace.lookups:
        index, size = item.arguments[0], item.arguments[1].detail
        names = [labels(trace.covariates)[one.detail[1]] for one in inputs([index], "covariate")]
        if not names or any(isinstance(trace.filled.get(name), Clock) for name in names):
            continue
        values, wrapped = evaluate([index, item], {"covariate": covariates})
        outside = abs(values - wrapped - 0.5) > 0.75
        outside[0] &= law is not trace.transition
        if outside.any():
            outside &= where_used(item, law.arguments, {"covariate": covariates})
        for step in np.flatnonzero(outside)[:1]:
            warn(
                f"{law.method}(): take() has the index {values[step]:g} at step {step}, from "
                f"{', '.join(names)}, but the vector's elements are numbered 0 to {size - 1:g}, so element "
                f"{wrapped[step]:g} is taken. If the codes start at 1, subtract 1. For a season, index by a "
                "phmc.Clock()."
            )
            return


def _check_arguments(trace: Trace, series: Series, idle: Mapping[str, Any]) -> None:
    """Check each argument that depends on covariates alone, such as a Binomial's n, wherever it is used."""
    for law in trace.laws if trace.covariates else ():
        observed = law is trace.observation
        for k, part in enumerate(law.parts):
            for label, argument, rule in part.requirements(observed) if part.rules else ():
                if argument.varies == ex.DATA and label in part.rules:
                    values = evaluate([argument], series.inputs())[0]
                    unused = (
                        np.isnan(series.y[law.spans()[k][0]]).all(axis=0) if observed else idle[law.method]
                    )
                    for step in np.flatnonzero(~rule.holds(values) & ~unused)[:1]:
                        raise InputError(
                            f"{law.method}(): the covariates make {type(part).__name__}'s {label} "
                            f"{values[step]:g} at step {step}, but it must be {rule.wanted}; correct them"
                        )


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
            whole = "counts: whole numbers, not negative," if low >= 0 else "whole numbers"
            kind = whole if part.discrete else "finite numbers"
            raise InputError(
                f"y[{place}] is {y[row, step]:g}, but {type(part).__name__} observations are {kind} between "
                f"{low:g} and {high:g}; correct it, mark it missing with NaN, or choose another distribution"
            )


def _check_alignment(trace: Trace, y: Any, covariates: Any) -> None:
    """Refuse a covariate whose dates differ from those of y, since rows are paired by position."""
    ours = _dates(y)
    for name in trace.given if ours is not None else ():
        if (theirs := _dates(covariates[name])) is not None and not ours.equals(theirs):
            for step in np.flatnonzero(ours.astype(object) != theirs.astype(object))[:1]:
                raise InputError(
                    f"covariates[{name!r}] is dated {theirs[step]} at step {step}, but y is dated "
                    f"{ours[step]}; call .reindex(y.index), or .to_numpy() to pair the rows as they stand"
                )


def _warn_of_indexes(trace: Trace, y: Any, covariates: Any) -> None:
    given = {f"covariates[{name!r}]": covariates[name] for name in trace.given}
    if not any(hasattr(values, "attrs") for values in (y, *given.values())):
        return
    indexes = _with_pandas("phmc.language.indexes")
    pairings = (indexes.pairing_doubt(y, values, argument) for argument, values in given.items())
    uneven = any(isinstance(item, Elapsed) for item in trace.filled.values())
    for doubt in filter(
        None, (None if uneven else indexes.index_doubt(y, "y"), next(filter(None, pairings), None))
    ):
        warn(doubt)


def check_length(steps: int) -> None:
    bytes_a_step = 1000  # for the tables, a Laplace approximation and a filter of a few dozen particles
    within_limit(
        "the series' length", steps, MAX_STEPS, steps * bytes_a_step, "aggregate it or take a window"
    )


def checked_series(trace: Trace, y: Any, covariates: Mapping[str, Any] | None) -> Series:
    with suppress(TypeError):  # check the length before any copy is made
        check_length(len(y))
    values, width = _numbers(y, "y"), trace.observation.size
    if values.size == 0:
        raise InputError("y is empty; it needs at least one time step")
    if values.ndim not in (1, 2) or values.size != len(values) * width:
        wanted = f"(steps, {width})" if trace.observation.shape else "(steps,)"
        raise InputError(f"y has shape {values.shape}, but the model's observation() needs {wanted}")
    rows = np.ascontiguousarray(values.reshape(len(values), width).T)
    first = np.arange(len(values)) == 0
    idle = {"initial": ~first, "transition": first, "observation": np.isnan(rows).all(axis=0)}
    series = Series(rows, covariate_rows(trace, covariates, len(values), idle, filled_rows(trace, rows, y)))
    _check_alignment(trace, y, covariates)
    _check_arguments(trace, series, idle)
    _check_support(trace, series)
    _warn_of_indexes(trace, y, covariates)
    return series
