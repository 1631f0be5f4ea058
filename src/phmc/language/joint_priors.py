"""Priors that tie a vector's elements together: probabilities that add up to 1, and values in order.

Each maps a row of K positions on the real line to K values. The maps are written as expressions, so their
derivatives and compiled code follow.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from phmc.distributions.continuous import Normal
from phmc.distributions.distribution import Distribution
from phmc.distributions.multivariate import Dirichlet
from phmc.errors import ModelError
from phmc.expressions import expression as ex
from phmc.expressions.expression import Expression
from phmc.expressions.functions import positive_lgamma as lgamma
from phmc.expressions.functions import softplus
from phmc.language.priors import THETA, Prior, priors_of

_ROUNDING = 1e-9  # the rounding error that is allowed in a sum of probabilities


class Mapped(NamedTuple):
    """A row's values at some positions. The positions' log prior density is the sum of the last two."""

    values: list[Expression]
    log_density: Expression
    log_jacobian: Expression


@dataclass(frozen=True)
class JointPrior:
    """The prior of one row. `elements` are independent priors, whose draws `from_elements` makes a row of."""

    elements: tuple[Prior, ...]

    @property
    def support(self) -> tuple[float, float]:
        """The bounds on each value."""
        return self.elements[0].lower, self.elements[0].upper

    def allows(self, value: Expression) -> Expression:
        """Return whether a value has stayed off the ends of the support, to which rounding can bring it."""
        return (value > self.support[0]) & (value < self.support[1])

    def mapped(self, positions: Sequence[Expression]) -> Mapped:
        raise NotImplementedError

    def unconstrained(self, values: Any, theta: Any) -> Any:
        """Return the positions that give `values`. The first axis of `theta` indexes the parents' values."""
        raise NotImplementedError

    def from_elements(self, positions: Any) -> Any:
        """Return the row's positions, given those that are drawn from the `elements`."""
        return positions

    def later_prior(self, spread: float) -> Prior | None:
        """Return a rough prior for each position but the first, or None if the `elements` give them."""
        return None

    def fault(self, values: Any, ends: bool) -> str | None:
        """Return what the values must do, if they do not. `ends` allows the edge of the support."""
        raise NotImplementedError


def _on_real_line(log_density: Expression) -> Prior:
    return Prior(1, -math.inf, math.inf, log_density)


class Simplex(JointPrior):
    """Dirichlet probabilities, by breaking a stick: value k takes the share logistic(u_k) of what is left.

    The shares are independent, and share k is Beta(a_k, a_{k+1} + ... + a_K). The last value takes all that
    is left, so its position moves nothing. That position is kept so that every parameter has one, and has a
    standard normal law, which changes neither the posterior nor the evidence.
    """

    support = (0.0, 1.0)

    @classmethod
    def of(cls, concentration: Sequence[Expression]) -> "Simplex":
        shares = []
        for k, a in enumerate(concentration[:-1]):
            b = ex.add_up(concentration[k + 1 :])
            shares.append(lgamma(a + b) - lgamma(a) - lgamma(b) - a * softplus(-THETA) - b * softplus(THETA))
        return cls(tuple(map(_on_real_line, [*shares, Normal().log_density(THETA)])))

    def allows(self, value: Expression) -> Expression:
        return value > 0  # one that rounds to 1 is valid while the others are positive

    def mapped(self, positions: Sequence[Expression]) -> Mapped:
        logs, left = [], ex.ZERO  # logarithms keep a tiny probability accurate
        for u in positions[:-1]:
            logs.append(left - softplus(-u))
            left -= softplus(u)
        logs.append(left)
        total = sum(map(Prior.log_density_at, self.elements, positions), ex.ZERO)
        log_jacobian = sum(logs, ex.ZERO)
        return Mapped([ex.exp(one) for one in logs], total - log_jacobian, log_jacobian)

    def unconstrained(self, values: Any, theta: Any) -> Any:
        """The idle position is 0 for one point. For many it is drawn, so that they follow the posterior."""
        left = np.cumsum(values[..., :0:-1], axis=-1)[..., ::-1]
        # The seed comes from the values, so that different rows get independent draws.
        rng = np.random.default_rng(np.ravel(values)[:64].view(np.uint64))
        idle = rng.standard_normal((*values.shape[:-1], 1)) * (values.ndim > 1)
        return np.concatenate([np.log(values[..., :-1]) - np.log(left), idle], axis=-1)

    def fault(self, values: Any, ends: bool) -> str | None:
        return None if abs(values.sum() - 1) <= _ROUNDING else "add up to 1"


class Ordered(JointPrior):
    """K independent draws from one prior, sorted. Their density is K! times the product of the K densities.

    The first position is that of the smallest value under the prior alone. Each later one, u, gives the gap
    from the value before, on the prior's unconstrained scale. The gap is exp(u) if the support has no end,
    and otherwise softplus(u), since that scale is itself a logarithm and exp(exp(u)) would be too steep.
    """

    @property
    def _sign(self) -> int:
        """This is -1 if a value falls as its position rises, as it does below an upper bound alone."""
        return -1 if math.isinf(self.support[0]) and not math.isinf(self.support[1]) else 1

    @property
    def _unbounded(self) -> bool:
        return all(map(math.isinf, self.support))

    def _gap(self, u: Expression) -> tuple[Expression, Expression]:
        """Return the gap at the position u, and the logarithm of its derivative."""
        return (ex.exp(u), u) if self._unbounded else (softplus(u), -softplus(-u))

    def mapped(self, positions: Sequence[Expression]) -> Mapped:
        prior, place, values = self.elements[0], positions[0], []
        log_density = math.lgamma(len(positions) + 1) + len(positions) * ex.log(prior.scale)
        log_jacobian = ex.ZERO
        for gap, log_slope in [(ex.ZERO, ex.ZERO), *map(self._gap, positions[1:])]:
            value, own_jacobian = prior.constrained(place := place + self._sign * gap)
            values.append(value)
            log_density += prior.log_density_at(value)
            log_jacobian += own_jacobian + log_slope
        return Mapped(values, log_density, log_jacobian)

    def unconstrained(self, values: Any, theta: Any) -> Any:
        return self.from_elements(self.elements[0].unconstrained(values, theta))

    def from_elements(self, positions: Any) -> Any:
        rising = np.sort(self._sign * positions, axis=-1)
        gaps = np.diff(rising, axis=-1)
        with np.errstate(divide="ignore"):
            later = np.log(gaps) if self._unbounded else gaps + np.log(-np.expm1(-gaps))
        return np.concatenate([self._sign * rising[..., :1], later], axis=-1)

    def later_prior(self, spread: float) -> Prior:
        """A gap is taken to be exponential, with the spread of the elements' prior as its mean."""
        gap, log_slope = self._gap(THETA)
        return _on_real_line(log_slope - math.log(spread) - gap / spread)

    def fault(self, values: Any, ends: bool) -> str | None:
        return None if np.all(np.diff(values) >= 0 if ends else np.diff(values) > 0) else "be in rising order"


def joint_priors_of(law: Distribution) -> tuple[JointPrior, ...]:
    """Return a prior for each row along the last axis, or nothing if the law's elements are independent."""
    if not (law.ordered or isinstance(law, Dirichlet)):
        return ()
    if not law.shape:
        raise ModelError("ordered=True needs a vector; give its length, as in size=3")
    if isinstance(law, Dirichlet):
        table = np.broadcast_to(law.arguments[0], law.shape).reshape(-1, law.shape[-1])
        return tuple(map(Simplex.of, table.tolist()))
    # One prior for each element also tells the row, in a fit's record, from a run of independent ones.
    each = [replace(prior, count=1) for prior in priors_of(law) for _ in range(prior.count)]
    rows = [tuple(each[k : k + law.shape[-1]]) for k in range(0, len(each), law.shape[-1])]
    if any(len(set(row)) > 1 for row in rows):
        raise ModelError(
            "ordered=True needs the same prior for every element, since the normalising constant is unknown "
            "otherwise; give one prior that covers them all, or give priors to the first value and the gaps"
        )
    return tuple(map(Ordered, rows))
