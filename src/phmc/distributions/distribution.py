"""The base class of the distributions, which have arguments, a support, a log-density and a way to draw."""

import math
import numbers
from collections.abc import Callable, Sequence
from copy import copy
from inspect import signature
from typing import Any, ClassVar, NamedTuple, NoReturn, TypeVar

import numpy as np

from phmc.checks import MAX_NUMBERS, within_limit
from phmc.errors import ModelError
from phmc.expressions import expression as ex
from phmc.expressions.expression import Expression


class Rule(NamedTuple):
    """A constraint on an argument: its description for messages, and inclusive bounds."""

    wanted: str
    low: float = -math.inf
    high: float = math.inf
    whole: bool = False

    def holds(self, value: Any) -> Any:
        within = (abs(value) < math.inf) & (self.low <= value) & (value <= self.high)
        return within & (np.floor(value) == value) if self.whole else within


class Requirement(NamedTuple):
    """A distribution is valid only if `rule` holds for `value`, which messages call `label`."""

    label: str
    value: Expression
    rule: Rule


REAL = Rule("a finite number")
POSITIVE = Rule("positive", math.ulp(0.0))
NOT_NEGATIVE = Rule("zero or more", 0)
PROBABILITY = Rule("between 0 and 1", 0, 1)
COUNT = Rule("a whole number, zero or more", 0, whole=True)
NOT_A_VALUE = (
    "is a distribution, not a value. In initial() or transition(), take a value from it with phmc.draw(...); "
    "in a prior, compute with other parameters in a function, as in lambda self: 2 * self.sigma"
)
Made = TypeVar("Made")
_OPERATORS = {
    "add": "{} + {}",
    "multiply": "{} * {}",
    "negative": "-{}",
    "reciprocal": "1 / {}",
    "power": "{}**{}",
}


class Noise:
    """Creates the nodes for random variates, and numbers them so that each is a separate, independent draw.

    `law` is "normal" or "uniform", with no argument; "gamma", with a shape; "poisson"; or "binomial".
    """

    def __init__(self) -> None:
        self._count = 0

    def __call__(self, law: str, *arguments: Any) -> Expression:
        self._count += 1
        return ex.node("draw", tuple(map(ex.wrap, arguments)), (law, self._count), ex.STATE)


def _check_count(owner: str, count: int) -> None:
    within_limit(f"the count of numbers in {owner}", count, MAX_NUMBERS, 8000 * count, "use fewer")


def as_expressions(value: Any, owner: str) -> Any:
    """Convert an argument that a user passed to an expression, or to an array of expressions."""
    if isinstance(value, Expression | numbers.Real):
        return ex.wrap(value)
    if isinstance(value, np.ndarray | list | tuple):
        _check_count(owner, value.size if isinstance(value, np.ndarray) else len(value))
        array = np.array(value, dtype=object)
        for index in np.ndindex(array.shape):
            array[index] = as_expressions(array[index], owner)
        return array[()]
    if isinstance(value, Distribution) or callable(value):  # a hyperparameter: see language.parents
        shape = value.shape if isinstance(value, Distribution) else ()
        places = [ex.symbol("parent", (value, k), ex.PARAMETER) for k in range(math.prod(shape))]
        return np.array(places, dtype=object).reshape(shape)[()]
    raise ModelError(f"{owner} must be a number or an expression, not {type(value).__name__}")


def _no_arithmetic(law: "Distribution", *others: Any, **options: Any) -> NoReturn:
    raise ModelError(f"dist.{type(law).__name__} {NOT_A_VALUE}")


def _formula(x: Expression, nested: bool = False) -> str:
    if not x.arguments:
        return "x" if x.varies else repr(x) if x.detail >= 0 or not nested else f"({x!r})"
    if x.operation not in _OPERATORS:
        return f"{x.operation}({', '.join(map(_formula, x.arguments))})"
    text = _OPERATORS[x.operation].format(*(_formula(argument, nested=True) for argument in x.arguments))
    return f"({text})" if nested else text


def _transform_text(function: Callable[[Any], Any]) -> str:
    try:
        return f"lambda x: {_formula(ex.wrap(function(ex.symbol('x', 0, ex.PARAMETER))))}"
    except Exception:  # the error is reported later, when the prior is used
        return repr(function)


class _Named(type):
    """A metaclass that answers a wrong argument name, such as another library's, with the right ones."""

    def __call__(cls: type[Made], *arguments: Any, **keywords: Any) -> Made:
        try:
            return type.__call__(cls, *arguments, **keywords)
        except TypeError as error:
            if "__init__()" not in str(error):
                raise
            own = signature(cls.__init__).parameters
            names = [name for name in own if name not in ("self", "options")]
            extras = ["on", *["shape"] * ("size" not in own), "ordered"] if "options" in own else []
            fault = str(error).partition("__init__() ")[2]
            raise ModelError(f"dist.{cls.__name__} {fault}; it takes {', '.join(names + extras)}") from None


class Distribution(metaclass=_Named):
    """The distribution of one number or, with array arguments or a `shape`, of several independent ones."""

    rules: dict[str, Rule] = {}  # each argument's name and constraint, in order
    scale: ClassVar[str | None] = None  # the name of the argument at whose value 0 there is no noise
    discrete: ClassVar[bool] = False
    closed: ClassVar[bool] = False  # whether the ends of the support can be observed
    size = 1  # how many numbers one of `parts()` covers
    joint: ClassVar[bool] = False  # whether a part is a vector, even one of length 1

    __add__ = __radd__ = __sub__ = __rsub__ = __mul__ = __rmul__ = __truediv__ = __rtruediv__ = _no_arithmetic
    __pow__ = __rpow__ = __neg__ = __abs__ = __lt__ = __le__ = __gt__ = __ge__ = __float__ = _no_arithmetic
    __array_ufunc__ = __getitem__ = _no_arithmetic

    def __init__(
        self,
        *arguments: Any,
        shape: int | tuple[int, ...] | None = None,
        size: int | tuple[int, ...] | None = None,
        on: Callable[[Any], Any] | None = None,
        ordered: bool = False,
    ) -> None:
        name = type(self).__name__
        if size is not None and shape is not None:
            raise ModelError(f"{name} takes shape= or size=, which mean the same, but not both")
        if not isinstance(ordered, bool | np.bool_):
            raise ModelError(f"{name}'s ordered must be True or False, not {ordered!r}")
        self.on, self.ordered, shape = on, ordered, size if shape is None else shape
        self.arguments = [
            as_expressions(argument, f"{name}'s {label}")
            for argument, label in zip(arguments, self.rules, strict=True)
        ]
        shapes = [argument.shape for argument in self.arguments if isinstance(argument, np.ndarray)]
        try:
            self.shape = (
                np.broadcast_shapes(*shapes, () if shape is None else shape)
                if shapes or shape is not None
                else ()
            )
        except (TypeError, ValueError):
            raise ModelError(
                f"{name} cannot have shape={shape!r} with arguments of shapes {shapes}"
            ) from None
        if 0 in self.shape:
            raise ModelError(f"{name} has shape {self.shape}; it needs at least one element")
        self.check_constants()

    def check_constants(self) -> None:
        name = type(self).__name__
        for argument, (label, rule) in zip(self.arguments, self.rules.items(), strict=False):
            for item in argument.flat if isinstance(argument, np.ndarray) else [argument]:
                if (value := ex.number(item)) is not None and not rule.holds(value):
                    raise ModelError(f"{name}'s {label} must be {rule.wanted}, not {value:g}")

    def requirements(self, observed: bool) -> list[Requirement]:
        """Return the constraints on the arguments of one of `parts()`.

        A scale of 0 can be drawn from but has no density, so it is refused only if the value is `observed`.
        """
        scale_rule = POSITIVE if observed else NOT_NEGATIVE
        return [
            Requirement(label, argument, scale_rule if label == self.scale else rule)
            for argument, (label, rule) in zip(self.arguments, self.rules.items(), strict=False)
        ]

    def arguments_at(self, x: Sequence[Expression]) -> Sequence[Expression]:
        """Return the expressions through which the log-density at x depends on the model."""
        return self.arguments

    def scales(self) -> list[Expression]:
        """Return, for each of the `size` numbers, a value that is 0 only where that number has no noise."""
        return [self.arguments[list(self.rules).index(self.scale)] if self.scale else ex.ONE] * self.size

    def parts(self) -> list["Distribution"]:
        """Return the independent distributions that this one is made of, in row-major order."""
        if not self.shape:
            return [self]
        _check_count(f"one {type(self).__name__}", math.prod(self.shape))
        columns = [np.broadcast_to(np.asarray(argument), self.shape).flat for argument in self.arguments]
        parts = [copy(self) for _ in range(math.prod(self.shape))]
        for part, *arguments in zip(parts, *columns, strict=True):
            part.shape, part.arguments = (), arguments
        return parts

    def support(self) -> tuple[Any, Any]:
        """Return the lower and upper ends of the support, as numbers or expressions."""
        return -math.inf, math.inf

    def log_density(self, x: Expression) -> Expression:
        """Return the log-density at a point of the support. It is NaN where the arguments are not valid."""
        raise NotImplementedError

    def draw(self, noise: Noise) -> Expression:
        raise NotImplementedError

    def means(self) -> list[Expression]:
        """Return the mean of each of the `size` numbers, or NaN if the class has no formula for it."""
        return [ex.wrap(self._mean(*self.arguments))]

    def _mean(self, *arguments: Any) -> Any:
        return math.nan

    def joint_log_density(self, x: Sequence[Expression], present: Sequence[Expression]) -> Expression:
        """Return the log-density of the `size` numbers x, integrating out those whose `present` is 0."""
        return ex.where(present[0], self.log_density(x[0]), 0)

    def drawn_log_density(self, x: Sequence[Expression]) -> Expression:
        """Return the log-density of values that `joint_draw` gave."""
        return self.joint_log_density(x, [ex.ONE] * self.size)

    def certain(self) -> Expression | None:
        """Return the value taken when the scale is 0, if a state or covariate can make it 0; else None."""
        return None

    def joint_draw(self, noise: Noise) -> list[Expression]:
        return [self.draw(noise)]

    def gaussian(self) -> tuple[list[Expression], list[list[Expression]]] | None:
        """Return the mean and the lower Cholesky factor of the covariance, or None if this is not normal."""
        return None

    def placement(self) -> tuple[Any, Any]:
        """Return the shift and scale that the arguments give a prior on the unconstrained scale.

        A prior whose arguments are other parameters uses them for its non-centred parameterisation.
        """
        return 0, 1

    def working_precision(self, x: Expression) -> tuple[Expression, Expression] | None:
        """Return the location, and a positive value for the Laplace approximation to use as its curvature.

        Only a distribution that is not log-concave in its location needs this. The others return None.
        """
        return None

    @property
    def noiseless(self) -> bool:
        return False

    @property
    def has_density(self) -> bool:
        """This is false if the distribution is continuous and yet puts mass on a single point."""
        return not self.noiseless

    @property
    def family(self) -> str:
        """A name that, together with the `arguments`, identifies the distribution."""
        return type(self).__name__

    def jumps(self) -> Sequence[Expression]:
        """Return expressions that jump wherever the log-density does, if its arguments do not show that."""
        return []

    def _options(self) -> list[str]:
        words = [f"shape={self.shape}"] if self.shape else []
        words += [f"on={_transform_text(self.on)}"] if self.on else []
        return words + ["ordered=True"] * bool(self.ordered)

    def __repr__(self) -> str:
        words = [repr(np.asarray(argument).tolist()) for argument in self.arguments]
        return f"{type(self).__name__}({', '.join(words + self._options())})"
