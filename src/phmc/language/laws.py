"""The law that one of a model's methods returns: the distribution of a whole state or observation."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from phmc.distributions.distribution import NOT_A_VALUE, Distribution, Noise, Requirement
from phmc.distributions.multivariate import Triangle
from phmc.errors import ModelError
from phmc.expressions import expression as ex
from phmc.expressions.expression import Expression
from phmc.expressions.graph import ordered


def is_listed(result: Any) -> bool:
    return isinstance(result, list | tuple) or (isinstance(result, np.ndarray) and result.ndim > 0)


def parts_of(law: Distribution) -> list[Distribution]:
    """Return the distribution's independent parts, and refuse what only a prior may have, such as `on`."""
    if law.on or law.ordered:
        raise ModelError(f"`{'on' if law.on else 'ordered'}` is for priors only")
    parts = law.parts()
    roots = [argument for part in parts for argument in part.arguments]
    for item in ordered(roots, descend=lambda item: item.operation != "held"):
        if item.operation == "input" and item.detail[0] == "parent":
            fault = NOT_A_VALUE if isinstance(item.detail[1][0], Distribution) else "is a function; call it"
            raise ModelError(f"an argument of dist.{type(law).__name__} {fault}")
    return parts


class Law:
    """The result of one method, as independent distributions (`parts`) that together cover `size` numbers."""

    def __init__(self, method: str, result: Any) -> None:
        laws = list(result) if is_listed(result) else [result]
        if not laws or not all(isinstance(law, Distribution) for law in laws):
            odd = next((law for law in laws if not isinstance(law, Distribution)), result)
            kind = type(odd).__name__
            found = {"Expression": "an expression", "NoneType": "None"}.get(kind, kind)
            values = " or values" * (method != "observation")
            raise ModelError(
                f"it must return a distribution from phmc.dist, or a list of them{values}, not {found}"
            )
        self.method = method
        self.parts = [part for law in laws for part in parts_of(law)]
        self.size = sum(part.size for part in self.parts)
        self.shape: tuple[int, ...] = (
            (self.size,) if is_listed(result) or result.shape or result.joint else ()
        )
        self.arguments = [x for part in self.parts for x in (*part.arguments, *part.jumps())]
        self.ends = [ex.wrap(end) for part in self.parts for end in part.support()]

    def spans(self) -> list[tuple[slice, Distribution]]:
        stops = np.cumsum([part.size for part in self.parts])
        return [(slice(stop - part.size, stop), part) for stop, part in zip(stops, self.parts, strict=True)]

    def requirements(self) -> list[Requirement]:
        return [one for part in self.parts for one in part.requirements(self.method == "observation")]

    def log_density(self, x: Sequence[Expression], present: Sequence[Expression] | None = None) -> Expression:
        """Return the log-density of x, leaving out the components that have no noise or are not `present`."""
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
        """Return the mean and Cholesky factor if the law is normal with a covariance free of the state.

        Otherwise return None, as also for a component with no noise unless `singular` allows it. A negative
        sd makes the factor NaN, since the law is then not valid.
        """
        means: list[Expression] = []
        factor: Triangle = []
        for part in self.parts:
            if (moments := part.gaussian()) is None or (part.noiseless and not singular):
                return None
            factor += [[*[ex.ZERO] * len(means), *row[:-1], ex.not_negative(row[-1])] for row in moments[1]]
            means += moments[0]
        return None if any(entry.varies & ex.PARTICLE for row in factor for entry in row) else (means, factor)

    @property
    def has_density(self) -> bool:
        return all(part.has_density for part in self.parts)

    @property
    def is_moved_by_parameters(self) -> bool:
        """This is true if some component has no noise and depends on a parameter."""
        return any(part.noiseless and part.arguments[0].varies & ex.PARAMETER for part in self.parts)
