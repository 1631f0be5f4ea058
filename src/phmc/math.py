"""Functions for use inside a model's methods, where states and parameters are symbols."""

from math import pi

from phmc.expressions.functions import (
    abs,
    cos,
    dot,
    exp,
    lgamma,
    log,
    log1p,
    logistic,
    logit,
    maximum,
    mean,
    minimum,
    sin,
    softplus,
    sqrt,
    sum,
    take,
    tanh,
    where,
)

__all__ = [
    "abs",
    "cos",
    "dot",
    "exp",
    "lgamma",
    "log",
    "log1p",
    "logistic",
    "logit",
    "maximum",
    "mean",
    "minimum",
    "pi",
    "sin",
    "softplus",
    "sqrt",
    "sum",
    "take",
    "tanh",
    "where",
]
