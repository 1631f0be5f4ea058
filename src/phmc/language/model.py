"""The base class of models, and the declarations of covariates and state names that a model can hold."""

import numbers
from collections.abc import Mapping
from copy import copy
from typing import Any

import numpy as np

from phmc.distributions.distribution import Distribution
from phmc.errors import ModelError

_MOST_LAGS = 10_000  # each lag is a symbol in the model's graph, and a column of the data


class Covariate:
    """A known input. In a model's methods the attribute is its value at the current step.

    `shape=k` makes it a vector, given as a table of k columns.
    """

    def __init__(self, shape: int | None = None) -> None:
        if shape is not None and not (isinstance(shape, int) and shape > 0):
            raise ModelError(f"Covariate's shape must be a positive whole number, not {shape!r}")
        self.shape: tuple[int, ...] = () if shape is None else (shape,)


class Filled(Covariate):
    """A covariate that phmc fills in."""


class Previous(Filled):
    """The observation at the step before; in simulations and forecasts, the one that was drawn there.

    If that observation is missing, the value is the latest one that is not, or 0 if there is none yet. With
    `fill`, it is that number at the first step and after each missing observation. Give `shape=k` if the
    observation has k components.

    With `lags=n` it is a vector of the n observations before, the latest first, or with `shape=k` a matrix of
    n rows. Each is what a plain `Previous` was at its own step.
    """

    lags: int | None = None  # an instance has its own only if it is given, since a fit records all of those

    def __init__(
        self, shape: int | None = None, *, fill: float | None = None, lags: int | None = None
    ) -> None:
        super().__init__(shape)
        if lags is not None:
            if isinstance(lags, bool) or not (isinstance(lags, numbers.Integral) and 0 < lags <= _MOST_LAGS):
                raise ModelError(
                    f"Previous's lags must be a whole number from 1 to {_MOST_LAGS:,}, not {lags!r}"
                )
            self.lags, self.shape = int(lags), (int(lags), *self.shape)
        if fill is not None and (not isinstance(fill, numbers.Real) or np.isnan(fill)):
            raise ModelError(f"Previous's fill must be a number, not {fill!r}")
        self.fill = fill


class Elapsed(Filled):
    """The time since the row before, from the series' index; at the first row, the median of the others.

    Time between dates is counted in `unit`: "W", "D", "h", "m" or "s". A numeric index keeps its own unit,
    and rows with no index are 1 apart. If `covariates` has values under this name, they are used instead.
    """

    def __init__(self, unit: str = "D") -> None:
        super().__init__()
        if unit not in ("W", "D", "h", "m", "s"):
            raise ModelError(f"Elapsed's unit must be 'W', 'D', 'h', 'm' or 's', not {unit!r}")
        self.unit = unit


class Clock(Filled):
    """A covariate that phmc fills in: the step, counted by the local clock or calendar.

    It counts from the first row, or from the Monday before it if rows are less than a day apart. A season
    that reads it keeps its phase through gaps, across a change of the clocks, and into forecasts.
    """

    def __init__(self) -> None:
        super().__init__()


class States:
    """Names for the components of a vector state, as a fit's tables and plots are to show them."""

    def __init__(self, *names: str) -> None:
        if not all(isinstance(name, str) for name in names) or len(set(names)) < len(names):
            raise ModelError(f"States takes a different name for each component, not {names!r}")
        self.names = names


class Model:
    """A state-space model: priors as attributes, and three methods that return distributions.

    `Cls(name=distribution)` replaces a parameter's prior, and `Cls(name=number)` fixes it.
    """

    _fixed: tuple[str, ...] = ()

    def __init__(self, **parameters: Any) -> None:
        known = self.parameter_names
        for name, value in parameters.items():
            if name not in known:
                raise ModelError(
                    f"{type(self).__name__} has no parameter {name!r}; it has {', '.join(known)}"
                )
            setattr(self, name, _replacement(name, getattr(self, name), value))
        free = self.parameter_names
        self._fixed = tuple(name for name in known if name not in free)

    def initial(self) -> Any:
        """Return the distribution of the first state."""
        raise ModelError("the method is missing; add one that returns the law of the first state")

    def transition(self, h: Any) -> Any:
        """Return the distribution of the state, given the previous state `h`."""
        raise ModelError("the method is missing; add one that returns the law of the next state")

    def observation(self, h: Any) -> Any:
        """Return the distribution of the observation, given the state `h`."""
        raise ModelError("the method is missing; add one that returns the law of the observation")

    @property
    def parameter_names(self) -> tuple[str, ...]:
        """The names of the free parameters, in the order that they were declared."""
        return tuple(declared(self, Distribution))

    @property
    def covariate_names(self) -> tuple[str, ...]:
        """The names of the covariates that the user must supply, without those that phmc fills in."""
        return tuple(name for name, item in declared(self, Covariate).items() if not isinstance(item, Filled))

    def _scales_of(self, y: np.ndarray, covariates: Mapping[str, np.ndarray]) -> dict[str, Any]:
        """Return the summaries of the data from which `_scaled` sets the priors, as JSON values.

        The result is empty for a model whose priors do not follow the data's scale.
        """
        return {}

    def _scaled(self, scales: Mapping[str, Any]) -> "Model":
        return self

    def _components(self, h: Any) -> dict[str, Any]:
        """Return the parts of the state that `phmc.components` shows, by name."""
        names = state_names(self) or (["h"] if np.ndim(h) == 0 else [f"h[{k}]" for k in range(len(h))])
        return dict(zip(names, np.ravel(h), strict=True))

    def __repr__(self) -> str:
        fixed = {name: np.asarray(getattr(self, name)).tolist() for name in self._fixed}
        words = (f"{name}={value!r}" for name, value in (declared(self, Distribution) | fixed).items())
        return f"{type(self).__name__}({', '.join(words)})"


def declared(model: Model, kind: type) -> dict[str, Any]:
    """Return the model's attributes of that type by name, with those of base classes first."""
    attributes: dict[str, Any] = {}
    for owner in (*type(model).__mro__[-2::-1], model):
        attributes.update(vars(owner))
    return {name: value for name, value in attributes.items() if isinstance(value, kind)}


def state_names(model: Model) -> list[str]:
    return [name for states in declared(model, States).values() for name in states.names]


def _replacement(name: str, prior: Distribution, value: Any) -> Any:
    """Return a parameter's new prior or fixed value. A scalar one applies to every element of a vector."""
    if isinstance(value, Distribution):
        if prior.shape and not value.shape:
            value = copy(value)
            value.shape = prior.shape
        if value.shape != prior.shape:
            raise ModelError(f"{name} has shape {prior.shape}, but its new prior has shape {value.shape}")
        return value
    try:
        fixed = np.broadcast_to(np.asarray(value, dtype=float), prior.shape)
    except (TypeError, ValueError):
        fixed = np.array(np.nan)
    if not np.isfinite(fixed).all():
        wanted = f"numbers of shape {prior.shape}" if prior.shape else "a number"
        raise ModelError(f"{name}={value!r}: give a distribution as its prior, or {wanted} to fix it")
    return fixed if prior.shape else float(fixed)
