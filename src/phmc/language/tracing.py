"""Call a model's three methods with symbols, and keep the laws that they return."""

import math
from collections import OrderedDict
from collections.abc import Sequence
from copy import copy
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from phmc.checks import MAX_COMPONENTS, MAX_PARAMETERS, within_limit
from phmc.distributions.distribution import Distribution, Noise
from phmc.distributions.multivariate import MvNormal, Triangle
from phmc.errors import ModelError
from phmc.expressions import expression as ex
from phmc.expressions.expression import Expression
from phmc.expressions.graph import jumps
from phmc.language.model import Clock, Covariate, Model, declared, state_names
from phmc.language.parameters import Parameters

_RESERVED = ("h", "chain", "draw", "time", "state")  # names that a fit uses for itself
_FEWER_COMPONENTS = "make a pattern that does not evolve a vector parameter, or use a few harmonics"
_RECENT: OrderedDict[tuple[Any, ...], "Trace"] = OrderedDict()


@lru_cache(maxsize=256)
def symbols(name: str, varies: int, shape: tuple[int, ...], start: int = 0) -> Any:
    """One input, or a read-only array of them, numbered from `start`."""
    array = np.array([ex.symbol(name, start + k, varies) for k in range(math.prod(shape))], dtype=object)
    array.flags.writeable = False
    return array.reshape(shape)[()]


class Law:
    """What one method returned: independent parts that together cover `size` numbers."""

    def __init__(self, method: str, result: Any) -> None:
        listed = isinstance(result, list | tuple | np.ndarray)
        laws = list(result) if listed else [result]
        if not laws or not all(isinstance(law, Distribution) for law in laws):
            odd = next((law for law in laws if not isinstance(law, Distribution)), result)
            kind = type(odd).__name__
            found = {"Expression": "an expression", "NoneType": "None"}.get(kind, kind)
            mend = (
                "; for a step with no noise, return dist.Normal(value, 0)" if method == "transition" else ""
            )
            raise ModelError(
                f"it must return a distribution from phmc.dist, or a list of them, not {found}{mend}"
            )
        if any(law.on for law in laws):
            raise ModelError("`on` is for priors only")
        self.method = method
        self.parts = [part for law in laws for part in law.parts()]
        self.size = sum(part.size for part in self.parts)
        self.shape = (self.size,) if listed or result.shape or isinstance(result, MvNormal) else ()
        self.arguments = [argument for part in self.parts for argument in part.arguments]
        self.ends = [ex.wrap(end) for part in self.parts for end in part.support()]

    def spans(self) -> list[tuple[slice, Distribution]]:
        stops = np.cumsum([part.size for part in self.parts])
        return [(slice(stop - part.size, stop), part) for stop, part in zip(stops, self.parts, strict=True)]

    def log_density(self, x: Sequence[Expression], present: Sequence[Expression] | None = None) -> Expression:
        """The log-density of the components that have one."""
        present = [ex.ONE] * self.size if present is None else present
        terms = [
            part.joint_log_density(x[span], present[span])
            for span, part in self.spans()
            if not part.noiseless
        ]
        return sum(terms, ex.ZERO)

    def draw(self) -> list[Expression]:
        noise = Noise()
        try:
            return [value for part in self.parts for value in part.joint_draw(noise)]
        except ModelError as error:
            raise ModelError(f"{self.method}(): {error}") from None

    def gaussian(self, singular: bool = False) -> tuple[list[Expression], Triangle] | None:
        """The mean and Cholesky factor, if the law is normal with a covariance that no state changes."""
        means: list[Expression] = []
        factor: Triangle = []
        for part in self.parts:
            if (moments := part.gaussian()) is None or (part.noiseless and not singular):
                return None
            factor += [[ex.ZERO] * len(means) + row for row in moments[1]]
            means += moments[0]
        return None if any(entry.varies & ex.PARTICLE for row in factor for entry in row) else (means, factor)


class Trace:
    """A model as expressions in the inputs theta, covariate, source (the state before) and state."""

    def __init__(
        self, priors: dict[str, Distribution], covariates: dict[str, Covariate], laws: Sequence[Law]
    ) -> None:
        self.parameters = Parameters(priors)
        self.covariates = {name: covariate.shape for name, covariate in covariates.items()}
        self.clocks = [name for name, covariate in covariates.items() if isinstance(covariate, Clock)]
        self.given = [name for name in covariates if name not in self.clocks]
        self.initial, self.transition, self.observation = self.laws = laws
        self.dimension = self.initial.size
        self.source = symbols("source", ex.SOURCE, (self.dimension,))
        self.state = symbols("state", ex.STATE, (self.dimension,))

    @cached_property
    def gradient_obstacle(self) -> str | None:
        """Why the likelihood's gradient cannot be had from those of the laws; None if it can."""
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
            if any(part.noiseless and part.arguments[0].varies & ex.PARAMETER for part in law.parts):
                return f"{law.method}() has no noise in a component that depends on a parameter"
        return self.gradient_obstacle

    @property
    def has_transition_density(self) -> bool:
        return not any(part.noiseless for part in self.transition.parts)


def _call(model: Model, method: str, *state: Any) -> Law:
    try:
        return Law(method, getattr(model, method)(*state))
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
    initial = _call(stand_in, "initial")
    needed = 8 * 1000 * initial.size**2
    within_limit("the number of state components", initial.size, MAX_COMPONENTS, needed, _FEWER_COMPONENTS)
    transition = _call(stand_in, "transition", symbols("source", ex.SOURCE, initial.shape))
    observation = _call(stand_in, "observation", symbols("state", ex.STATE, initial.shape))
    if transition.size != initial.size:
        raise ModelError(
            f"{name}.transition(): it gives {transition.size} state components, but "
            f"initial() gives {initial.size}"
        )
    if (named := len(state_names(model))) not in (0, initial.size):
        raise ModelError(f"{name}: States names {named} components, but initial() gives {initial.size}")
    if any(part.noiseless for part in observation.parts):
        raise ModelError(f"{name}.observation(): an observation needs noise; give it a positive sd")
    laws = initial, transition, observation
    # Expressions are unique, and a stored trace keeps its own alive, so their ids identify the model.
    key = (
        *priors.items(),
        *((label, covariate.shape, type(covariate)) for label, covariate in covariates.items()),
        *((law.shape, *map(type, law.parts), *map(id, law.arguments + law.ends)) for law in laws),
    )
    _RECENT[key] = found = _RECENT.pop(key, None) or Trace(priors, covariates, laws)
    if len(_RECENT) > 32:
        _RECENT.popitem(last=False)
    return found
