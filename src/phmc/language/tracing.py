"""Call a model's three methods with symbols, and keep the laws that they return."""

import math
from collections import OrderedDict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from copy import copy
from functools import cached_property, lru_cache, partial
from typing import Any

import numpy as np

from phmc.checks import MAX_COMPONENTS, MAX_PARAMETERS, within_limit
from phmc.distributions.distribution import Distribution
from phmc.errors import ModelError
from phmc.expressions import expression as ex
from phmc.expressions.graph import jumps
from phmc.language.laws import Law
from phmc.language.model import Covariate, Filled, Model, Previous, declared, state_names
from phmc.language.parameters import Parameters
from phmc.language.parents import with_parents
from phmc.language.steps import Call, Steps, dynamics, obstacle_in_steps

_RESERVED = ("h", "chain", "draw", "time", "state")  # names that a fit uses for itself
_FEWER_COMPONENTS = "make a pattern that does not evolve a vector parameter, or use a few harmonics"
_RECENT: OrderedDict[tuple[Any, ...], "Trace"] = OrderedDict()


@lru_cache(maxsize=256)
def symbols(name: str, varies: int, shape: tuple[int, ...], start: int = 0) -> Any:
    """One input, or a read-only array of them, numbered from `start`."""
    array = np.array([ex.symbol(name, start + k, varies) for k in range(math.prod(shape))], dtype=object)
    array.flags.writeable = False
    return array.reshape(shape)[()]


class Trace:
    """A model as expressions in the inputs theta, covariate, source (the state before) and state."""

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
    def gradient_obstacle(self) -> str | None:
        """Why the likelihood's gradient cannot be had from those of the laws; None if it can."""
        if self.stepwise:
            return obstacle_in_steps(self.laws)
        for law in self.laws:
            if any(end.varies & ex.PARAMETER for end in law.ends):
                return f"the support of {law.method}() moves with a parameter"
            if any(jumps(argument, ex.PARAMETER) for argument in law.arguments):
                return f"{law.method}() jumps at a threshold that depends on a parameter"
        return None

    @cached_property
    def score_obstacle(self) -> str | None:
        """Why Fisher's identity, on which every particle score rests, does not hold; None if it does."""
        for law in self.laws:
            if law.is_moved_by_parameters:
                return f"{law.method}() has no noise in a component that depends on a parameter"
        return self.gradient_obstacle

    @cached_property
    def is_deterministic(self) -> bool:
        """Whether the parameters settle the states, so that one particle is exact."""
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
            message = "a symbol cannot be an index; use take(vector, index) from phmc.math"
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


def trace(model: Model) -> Trace:
    """The model's trace; the same object as before if nothing in the model has changed."""
    if not isinstance(model, Model):
        hint = f"call it, as in {model.__name__}()" if isinstance(model, type) else "subclass phmc.Model"
        raise ModelError(f"model must be an instance of a phmc.Model, not {model!r}; {hint}")
    name, stand_in = type(model).__name__, copy(model)
    priors, covariates = declared(model, Distribution), declared(model, Covariate)
    count = sum(math.prod(prior.shape) for prior in priors.values())
    dense_matrices = 16 * 8 * count**2
    within_limit(
        "the number of parameters", count, MAX_PARAMETERS, dense_matrices, "move some into the state"
    )
    for clash in set(priors).intersection(_RESERVED):
        raise ModelError(f"{name}: a parameter cannot be called {clash!r}, which a fit uses; rename it")
    symbolic(stand_in)
    priors = with_parents(model, stand_in, priors)
    first = _call(stand_in, "initial")
    size = math.prod(first.shape)
    within_limit("the number of state components", size, MAX_COMPONENTS, 8000 * size**2, _FEWER_COMPONENTS)
    later = _call(stand_in, "transition", symbols("source", ex.SOURCE, first.shape))
    observation = _call(stand_in, "observation", symbols("state", ex.STATE, first.shape)).law
    assert observation is not None
    if math.prod(later.shape) != size:
        raise ModelError(
            f"{name}.transition(): it gives {math.prod(later.shape)} state components, but "
            f"initial() gives {size}"
        )
    with _explained(model, "transition"):
        initial, transition = dynamics(first, later, observation, symbols("source", ex.SOURCE, (size,)))
    for label, previous in declared(model, Previous).items():
        if math.prod(previous.shape) != observation.size:
            raise ModelError(
                f"{name}: the observation has {observation.size} components, so declare "
                f"{label} = phmc.Previous(shape={observation.size})"
            )
    if (named := len(state_names(model))) not in (0, initial.size):
        raise ModelError(f"{name}: States names {named} components, but initial() gives {initial.size}")
    if any(part.noiseless for part in observation.parts):
        raise ModelError(f"{name}.observation(): an observation needs noise; give it a positive sd")
    laws = initial, transition, observation
    # Expressions are unique, and a stored trace keeps its own alive, so their ids identify the model.
    key = (
        *priors.items(),
        *((label, type(covariate), *vars(covariate).values()) for label, covariate in covariates.items()),
        *((type(law), law.shape, *map(type, law.parts), *map(id, law.arguments + law.ends)) for law in laws),
    )
    _RECENT[key] = found = _RECENT.pop(key, None) or Trace(priors, covariates, laws)
    if len(_RECENT) > 32:
        _RECENT.popitem(last=False)
    return found
