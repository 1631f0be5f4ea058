"""Trace a model, check its data against it, and set any priors that follow the data's scale."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from phmc.language.model import Model
from phmc.language.parameters import labels
from phmc.language.series import Series, checked_series
from phmc.language.tracing import Trace, trace


class Bound(NamedTuple):
    model: Model  # with the priors that follow the data's scale, if it has any
    trace: Trace
    series: Series
    scales: dict[str, Any]


def bind(model: Model, y: Any, covariates: Mapping[str, Any] | None) -> Bound:
    series = checked_series(traced := trace(model), y, covariates)
    if scales := model._scales_of(
        series.y, dict(zip(labels(traced.covariates), series.covariates, strict=True))
    ):
        traced = trace(model := model._scaled(scales))
    return Bound(model, traced, series, scales)
