"""Resolve hierarchical priors, whose arguments are other parameters, called the prior's parents."""

from collections.abc import Mapping
from copy import copy
from typing import Any

import numpy as np

from phmc.distributions.distribution import Distribution, as_expressions
from phmc.errors import ModelError
from phmc.expressions import expression as ex
from phmc.expressions.expression import Expression
from phmc.expressions.graph import inputs, substitute
from phmc.language.model import Model


def _value(model: Model, stand_in: Model, parent: Any) -> Any:
    """Return the symbol, fixed value or expression that a parent stands for.

    A parent is looked up by the name that it was declared under, so that a user can replace its prior or fix
    it.
    """
    if not isinstance(parent, Distribution):
        try:
            value = as_expressions(parent(stand_in), "the function's result")
        except (AttributeError, TypeError) as error:
            raise ModelError(f"its function of the model failed: {error}") from None
        if np.size(value) != 1:
            raise ModelError("a function in a prior must return one number")
        return value
    for owner in (model, *type(model).__mro__):
        names = [name for name, value in vars(owner).items() if value is parent]
        if len(names) > 1:
            raise ModelError(
                f"its argument could be {' or '.join(names)}; write lambda self: self.{names[-1]}"
            )
        if names:
            return getattr(stand_in, names[0])
    raise ModelError(f"its argument {parent!r} is not a parameter; declare it first, under a name of its own")


def _resolved(
    law: Distribution, places: tuple[Expression, ...], values: tuple[Expression, ...]
) -> Distribution:
    changes, law = dict(zip(places, values, strict=True)), copy(law)
    replace = np.frompyfunc(lambda item: substitute(item, changes), 1, 1)
    law.arguments = [replace(np.asarray(argument, dtype=object)) for argument in law.arguments]
    law.check_constants()
    return law


def with_parents(
    model: Model, stand_in: Model, priors: Mapping[str, Distribution]
) -> dict[str, Distribution]:
    """Return the priors with their parents' symbols substituted into their arguments.

    `stand_in` is a copy of the model that has symbols for its parameters.
    """
    found, earlier = dict(priors), 0
    for name, law in priors.items():
        roots = [item for argument in law.arguments for item in np.ravel(np.asarray(argument, dtype=object))]
        if places := tuple(inputs(roots, "parent")):
            try:
                values = tuple(
                    ex.wrap(np.ravel(np.asarray(_value(model, stand_in, parent), dtype=object))[k])
                    for parent, k in (place.detail[1] for place in places)
                )
                if inputs(values, "covariate") or any(
                    x.detail[1] >= earlier for x in inputs(values, "theta")
                ):
                    raise ModelError(
                        "its arguments can only be made of parameters that are declared before it; "
                        "one that a base class declares keeps its place there"
                    )
                found[name] = _resolved(law, places, values)
            except ModelError as error:
                raise ModelError(f"{type(model).__name__}: the prior of {name}: {error}") from None
        earlier += int(np.prod(law.shape))
    return found
