"""Convert a model's free parameters between named values, one flat vector, and the unconstrained scale."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from phmc.distributions.distribution import Distribution
from phmc.errors import InputError, ModelError
from phmc.expressions import expression as ex
from phmc.expressions.graph import evaluate, gradient, inputs
from phmc.language.joint_priors import JointPrior, joint_priors_of
from phmc.language.priors import THETA, Prior, priors_of


def labels(shapes: Mapping[str, tuple[int, ...]]) -> list[str]:
    """Return a label for each scalar element, such as "sigma" or "beta[2]"."""
    return [
        f"{name}[{k}]" if shape else name for name, shape in shapes.items() for k in range(math.prod(shape))
    ]


def axes(name: str, count: int) -> list[str]:
    """Return ArviZ's names for the dimensions of a parameter that has `count` of them."""
    return [f"{name}_dim"] if count == 1 else [f"{name}_dim_{k}" for k in range(count)]


def _by_parameter(theta: NDArray[Any]) -> NDArray[Any]:
    """Return a view that is indexed by parameter first, and broadcasts against a slice of `theta`."""
    return np.moveaxis(theta, -1, 0)[..., None]


def checked_priors(name: str, law: Distribution) -> tuple[Prior, ...]:
    try:
        return tuple(one for row in joint_priors_of(law) for one in row.elements) or priors_of(law)
    except ModelError as error:
        raise ModelError(f"the prior of {name}: {error}") from None


def position_symbols(part: slice) -> list[ex.Expression]:
    """Return the symbols for the positions of a row that has a joint prior."""
    return [ex.symbol("positions", k, ex.PARAMETER) for k in range(part.start, part.stop)]


class Parameters:
    """`priors` covers every parameter. Where a row is in `joint_priors`, it holds that row's `elements`."""

    def __init__(self, laws: Mapping[str, Distribution]) -> None:
        self.shapes = {name: law.shape for name, law in laws.items()}
        self.priors: list[tuple[slice, Prior]] = []
        self.joint_priors: list[tuple[slice, JointPrior]] = []
        self.slices: dict[str, slice] = {}
        self.size = 0
        for name, law in laws.items():
            start = self.size
            for prior in checked_priors(name, law):
                self.priors.append((slice(self.size, self.size + prior.count), prior))
                self.size += prior.count
            self.slices[name] = slice(start, self.size)
            for row in joint_priors_of(law):
                self.joint_priors.append((slice(start, start := start + len(row.elements)), row))
        self.lower, self.upper = np.empty((2, self.size))
        for part, prior in self.priors:
            self.lower[part], self.upper[part] = prior.lower, prior.upper
        for part, row in self.joint_priors:
            self.lower[part], self.upper[part] = row.support
        tied = {k for part, _ in self.joint_priors for k in range(part.start, part.stop)}
        alone = [(part, prior) for part, prior in self.priors if part.start not in tied]
        # The maps from positions to values, in the order in which they must be applied.
        self.maps: list[tuple[slice, Prior | JointPrior]] = [*alone, *self.joint_priors]
        self.maps.sort(key=lambda pair: pair[0].start)

    def flatten(self, values: Mapping[str, Any], argument: str = "params", ends: bool = True) -> NDArray[Any]:
        """Check the named values and return them as one vector. `ends` allows the ends of a support."""
        if not hasattr(values, "keys"):
            raise InputError(
                f"{argument} must map parameter names to values, not be a {type(values).__name__}"
            )
        if set(values.keys()) != set(self.shapes):
            missing, extra = set(self.shapes) - set(values.keys()), set(values.keys()) - set(self.shapes)
            fault = (
                f"lacks {sorted(missing)}"
                if missing
                else f"has {sorted(extra, key=str)}, not a free parameter"
            )
            raise InputError(f"{argument} {fault}; give exactly {list(self.shapes)}")
        theta = np.empty(self.size)
        for name, shape in self.shapes.items():
            try:
                value = np.asarray(values[name], dtype=float)
                theta[self.slices[name]] = (
                    value.ravel() if value.shape in ((), shape) else value.reshape(shape).ravel()
                )
            except (TypeError, ValueError):
                wanted = f"numbers of shape {shape}" if shape else "a number"
                raise InputError(f"{argument}[{name!r}] must be {wanted}, not {values[name]!r}") from None
        inside = (self.lower < theta) & (theta < self.upper)
        if not inside.all():
            inside |= ends & np.isfinite(theta) & ((theta == self.lower) | (theta == self.upper))
            for k in np.flatnonzero(~inside)[:1]:
                raise InputError(
                    f"{argument}: {self.labels()[k]} = {theta[k]:g} is outside the support of its prior; "
                    f"choose a value between {self.lower[k]:g} and {self.upper[k]:g}"
                )
        for part, row in self.joint_priors:
            if rule := row.fault(theta[part], ends):
                first, last = (self.table_labels()[k] for k in (part.start, part.stop - 1))
                raise InputError(f"{argument}: {first} to {last} are {theta[part].tolist()}, but must {rule}")
        return theta

    def named(self, theta: NDArray[Any]) -> dict[str, Any]:
        """Split the last axis of `theta` into a dict by parameter. A single number is returned as a float."""
        parts = {
            name: theta[..., self.slices[name]].reshape(theta.shape[:-1] + shape).copy()
            for name, shape in self.shapes.items()
        }
        return {name: part if part.ndim else float(part) for name, part in parts.items()}

    def labels(self) -> list[str]:
        return labels(self.shapes)

    def table_labels(self) -> list[str]:
        """Return the labels that `summary` gives its rows, with an index for each dimension."""
        return [
            f"{name}[{', '.join(map(str, index))}]" if shape else name
            for name, shape in self.shapes.items()
            for index in np.ndindex(shape)
        ]

    def _each(self, positions: NDArray[Any], slope: bool) -> NDArray[Any]:
        theta, result = np.empty((2, *np.shape(positions)))
        for part, prior in self.maps:
            if isinstance(prior, JointPrior):
                values = prior.mapped(own := position_symbols(part)).values
                slopes = (
                    [gradient(*pair)[0] for pair in zip(values, zip(own), strict=True)] if slope else values
                )
                known: dict[str, Any] = {"positions": _by_parameter(positions), "theta": _by_parameter(theta)}
                for array, roots in ((theta, values), (result, slopes)):
                    array[..., part] = np.concatenate(np.broadcast_arrays(*evaluate(roots, known)), axis=-1)
                continue
            value = prior.constrained(THETA)[0]
            known = {"value": [positions[..., part]], "theta": _by_parameter(theta)}
            found = evaluate([value, gradient(value, [THETA])[0] if slope else value], known)
            theta[..., part], result[..., part] = found
        return result

    def constrained(self, positions: NDArray[Any]) -> NDArray[Any]:
        """Return the parameters' values at unconstrained positions. The last axis is the parameter."""
        return self._each(positions, slope=False)

    def derivatives(self, positions: NDArray[Any]) -> NDArray[Any]:
        """Return the derivative of each parameter in its own position."""
        return self._each(positions, slope=True)

    def natural_factor(self, position: NDArray[Any], factor: NDArray[Any]) -> NDArray[Any]:
        """Carry the Cholesky factor of a covariance around a position to the natural scale."""
        result, theta = self.derivatives(position)[:, None] * factor, self.constrained(position)
        for part, prior in self.maps:
            if isinstance(prior, JointPrior):
                own, known = position_symbols(part), {"positions": position, "theta": theta}
                for k, value in enumerate(prior.mapped(own).values, part.start):
                    parents = inputs([value], "theta")
                    rows = [*factor[part], *(result[parent.detail[1]] for parent in parents)]
                    result[k] = np.dot(evaluate(gradient(value, own + parents), known), rows)
                continue
            slopes = gradient(prior.constrained(THETA)[0], prior.parents)
            values = evaluate(slopes, {"value": [position[part, None]], "theta": theta})
            for parent, slope in zip(prior.parents, values, strict=True):
                result[part] += slope * result[parent.detail[1]]
        return result

    def unconstrained(self, theta: NDArray[Any]) -> NDArray[Any]:
        parts = [prior.unconstrained(theta[..., part], _by_parameter(theta)) for part, prior in self.maps]
        return np.concatenate(parts, -1)
