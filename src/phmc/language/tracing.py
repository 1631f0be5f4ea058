"""Trace a model: call its three methods once with symbols, and keep the laws that they return."""

import math
import threading
from collections import OrderedDict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from copy import copy
from functools import cached_property, lru_cache, partial
from typing import Any, NamedTuple

import numpy as np

from phmc.checks import MAX_PARAMETERS, within_limit
from phmc.distributions.distribution import Distribution
from phmc.errors import ModelError
from phmc.expressions import expression as ex
from phmc.expressions.arrays import Indexable
from phmc.expressions.graph import ordered
from phmc.language.laws import Law
from phmc.language.model import Covariate, Filled, Model, Previous, declared, state_names
from phmc.language.parameters import Parameters, axes, checked_priors
from phmc.language.parents import with_parents
from phmc.language.priors import up_to_date
from phmc.language.steps import Call, Steps, dynamics
from phmc.language.stray_randomness import refuse_random_numbers

_RESERVED = ("h", "chain", "draw", "time", "state")  # names that a fit uses for itself
_RECENT: OrderedDict[tuple[Any, ...], "Trace"] = OrderedDict()
_REMEMBERING = threading.Lock()


@lru_cache(maxsize=256)
def symbols(name: str, varies: int, shape: tuple[int, ...], start: int = 0) -> Any:
    """Return one input symbol, or a read-only array of them, numbered from `start`."""
    array = np.array([ex.symbol(name, start + k, varies) for k in range(math.prod(shape))], dtype=object)
    array.flags.writeable = False
    return array.reshape(shape).view(Indexable)[()]


class Trace:
    """A model as expressions in the inputs theta, covariate, source (the previous state) and state."""

    def __init__(
        self, priors: dict[str, Distribution], covariates: dict[str, Covariate], laws: Sequence[Law]
    ) -> None:
        self.parameters = Parameters(priors)
        self.covariates = {name: covariate.shape for name, covariate in covariates.items()}
        self.filled = {name: item for name, item in covariates.items() if isinstance(item, Filled)}
        self.given = [name for name in covariates if name not in self.filled]
        self.initial, self.transition, self.observation = self.laws = laws
        self.dimension, self.stepwise = self.initial.size, isinstance(self.transition, Steps)
        self.source = symbols("source", ex.SOURCE, (self.dimension,))
        self.state = symbols("state", ex.STATE, (self.dimension,))
        self.y, self.present = (symbols(name, ex.DATA, (self.observation.size,)) for name in ("y", "present"))

    @cached_property
    def observed(self) -> ex.Expression:
        """The log-density of the components of `y` that are `present`."""
        return self.observation.log_density(self.y, self.present)

    @cached_property
    def observed_arguments(self) -> list[ex.Expression]:
        """The expressions through which the observation's log-density depends on the model."""
        return [x for span, part in self.observation.spans() for x in part.arguments_at(self.y[span])]

    @cached_property
    def lookups(self) -> list[tuple[Law, ex.Expression]]:
        """The indices that `take` wraps around the length of a vector, each with the law that it is in."""
        return [(law, x) for law in self.laws for x in ordered(law.arguments) if x.operation == "wrapped"]

    @cached_property
    def is_deterministic(self) -> bool:
        """This is true if the parameters determine the states, so that a filter of one particle is exact."""
        return all(part.noiseless for law in self.laws[:2] for part in law.parts)

    @property
    def has_transition_density(self) -> bool:
        return self.transition.has_density


@contextmanager
def _explained(model: Model, method: str) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        cause = error if isinstance(error, ModelError) else error.__cause__ or error
        if isinstance(cause, ModelError):
            message = str(cause)
        elif isinstance(error, AttributeError) and error.obj is model:
            message = f"self.{error.name} is not declared; give it a prior, or make it a phmc.Covariate()"
        elif isinstance(error, IndexError) and "only integers" in str(error):
            message = (
                "a symbol cannot be an index of this array; use take(vector, index) from phmc.math, or "
                "take(matrix, index, axis=0) for a row"
            )
        elif "Expression" in str(error) or "ufunc" in str(error):
            message = f"{error}; states and parameters are symbols, which work with arithmetic and phmc.math"
        else:
            message = f"{type(error).__name__}: {error}"
        raise ModelError(f"{type(model).__name__}.{method}(): {message}") from None


def _call(model: Model, method: str, *state: Any) -> Call:
    with _explained(model, method):
        return Call(method, partial(getattr(model, method), *state))


def symbolic(model: Model) -> Model:
    """Put symbols in place of the parameters and covariates of `model`, which must be a copy."""
    for label, array in declared(model, np.ndarray).items():
        if type(array) is np.ndarray:
            setattr(model, label, array.view(Indexable))
    groups = (
        ("theta", ex.PARAMETER, declared(model, Distribution)),
        ("covariate", ex.DATA, declared(model, Covariate)),
    )
    for kind, varies, group in groups:
        start = 0
        for label, item in group.items():
            setattr(model, label, symbols(kind, varies, item.shape, start))
            start += math.prod(item.shape)
    return model


def _check_names(model: Model, priors: dict[str, Distribution]) -> None:
    """Refuse a parameter's name that could not label its draws in a fit or in a file."""
    dimensions = [axis for name, prior in priors.items() for axis in axes(name, len(prior.shape))]
    for name in priors:
        if name in _RESERVED or name in dimensions:
            fault = "which a fit uses"
        elif "/" in name or not name.strip(".") or not name.isprintable():
            fault = "which a fit cannot store, since a name needs printable text with no slash"
        else:
            continue
        raise ModelError(f"{type(model).__name__}: a parameter cannot be called {name!r}, {fault}; rename it")


class _Parts(NamedTuple):
    priors: dict[str, Distribution]
    covariates: dict[str, Covariate]
    laws: Sequence[Law]

    def keys(self) -> dict[str, tuple[Any, ...]]:
        """Return a key for each prior, covariate and method, under the name that messages give it.

        Expressions are unique, and a stored trace keeps its own alive, so their ids identify the model.
        """
        return {
            **{
                f"the prior of {name}": (name, law.shape, *checked_priors(name, law))
                for name, law in self.priors.items()
            },
            **{
                f"the covariate {name}": (name, type(one), *vars(one).values())
                for name, one in self.covariates.items()
            },
            **{
                f"{law.method}()": (
                    type(law),
                    law.shape,
                    *((type(part), part.family) for part in law.parts),
                    *map(id, law.arguments + law.ends),
                )
                for law in self.laws
            },
        }


def _parts(model: Model, stepwise: bool) -> _Parts:
    name, stand_in = type(model).__name__, copy(model)
    priors, covariates = declared(model, Distribution), declared(model, Covariate)
    count = sum(math.prod(prior.shape) for prior in priors.values())
    dense_matrices = 16 * 8 * count**2
    within_limit(
        "the number of parameters", count, MAX_PARAMETERS, dense_matrices, "move some into the state"
    )
    _check_names(model, priors)
    symbolic(stand_in)
    priors = with_parents(model, stand_in, {label: up_to_date(label, law) for label, law in priors.items()})
    first = _call(stand_in, "initial")
    size = math.prod(first.shape)
    later = _call(stand_in, "transition", symbols("source", ex.SOURCE, first.shape))
    observation = _call(stand_in, "observation", symbols("state", ex.STATE, first.shape)).law
    assert observation is not None
    if math.prod(later.shape) != size:
        raise ModelError(
            f"{name}.transition(): it gives {math.prod(later.shape)} state components, but "
            f"initial() gives {size}"
        )
    with _explained(model, "transition"):
        source = symbols("source", ex.SOURCE, (size,))
        initial, transition = (
            (first.steps(), later.steps()) if stepwise else dynamics(first, later, observation, source)
        )
    for label, previous in declared(model, Previous).items():
        if math.prod(previous.shape) != observation.size * (previous.lags or 1):
            lags = f", lags={previous.lags}" * bool(previous.lags)
            raise ModelError(
                f"{name}: the observation has {observation.size} components, so declare "
                f"{label} = phmc.Previous(shape={observation.size}{lags})"
            )
    if (named := len(state_names(model))) not in (0, initial.size):
        raise ModelError(f"{name}: States names {named} components, but initial() gives {initial.size}")
    if any(part.noiseless for part in observation.parts):
        raise ModelError(f"{name}.observation(): an observation needs noise; give it a positive sd")
    return _Parts(priors, covariates, (initial, transition, observation))


def trace(model: Model, stepwise: bool = False) -> Trace:
    """Return the model's trace, which is the same object as before if nothing in the model has changed.

    `stepwise` keeps the draws as they were written, even where plain distributions could replace them.
    """
    if not isinstance(model, Model):
        hint = f"call it, as in {model.__name__}()" if isinstance(model, type) else "subclass phmc.Model"
        raise ModelError(f"model must be an instance of a phmc.Model, not {model!r}; {hint}")
    parts = _parts(model, stepwise)
    keys = parts.keys()
    key = tuple(keys.values())
    if not (found := _RECENT.get(key)):
        refuse_random_numbers(model, keys, lambda: _parts(model, stepwise).keys())
        found = Trace(*parts)
    with _REMEMBERING:
        _RECENT[key] = found = _RECENT.pop(key, found)
        if len(_RECENT) > 32:
            _RECENT.popitem(last=False)
    return found
