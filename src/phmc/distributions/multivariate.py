"""Distributions of a vector: the multivariate normal, and the Dirichlet prior.

The normal's linear algebra is written out as expressions. With the Cholesky factorisation cov = L L', a draw
is mean + L z for a standard normal z. The log-density of d numbers is
-z'z / 2 - sum_i log L_ii - d log(2 pi) / 2, where z solves L z = x - mean.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from functools import partial
from itertools import combinations
from typing import Any

import numpy as np

from phmc.distributions.continuous import HALF_LOG_TAU
from phmc.distributions.distribution import (
    POSITIVE,
    REAL,
    Distribution,
    Noise,
    Requirement,
    Rule,
    as_expressions,
)
from phmc.errors import ModelError
from phmc.expressions import expression as ex
from phmc.expressions.algebra import Algebra
from phmc.expressions.expression import Expression
from phmc.expressions.graph import evaluate

Triangle = list[list[Expression]]  # row i has i + 1 entries
SINGULAR = "singular"  # the `detail` of the comparisons that test for a pivot of 0
# A conditional variance below this fraction of the marginal variance is rounding error, and is set to 0.
_ROUNDING = 1e-12
_ASYMMETRY = 1e-5  # the relative difference that is allowed between cov[i, j] and cov[j, i]


def _dot(a: Sequence[Expression], b: Sequence[Expression]) -> Expression:
    return sum((x * y for x, y in zip(a, b, strict=False)), ex.ZERO)


def _unless_negligible(x: Expression, size: Expression, instead: Any, value: Expression) -> Expression:
    test = abs(x) <= _ROUNDING * size
    return ex.where(
        ex.node(test.operation, test.arguments, SINGULAR) if test.varies else test, instead, value
    )


def _cholesky(matrix: Any, singular: bool) -> Triangle:
    """Return the lower Cholesky factor of a covariance matrix.

    A component that the earlier ones determine, up to rounding, gets a pivot of 0, and the distribution then
    has no density. With `singular`, the rest of that column is set to 0 too, so that draws are possible.
    """
    factor: Triangle = []
    for i, entries in enumerate(matrix):
        row: list[Expression] = []
        for j, above in enumerate(factor):
            rest, pivot = entries[j] - _dot(above, row), above[j]
            row.append(rest * (1 / pivot))
            if (
                singular
                and rest is not ex.ZERO
                and (pivot.operation != "sqrt" or pivot.varies != ex.PARAMETER)
            ):
                explained = _unless_negligible(rest * rest, entries[i] * matrix[j][j], 0, ex.wrap(math.nan))
                row[j] = _unless_negligible(pivot, ex.ZERO, explained, row[j])
        variance = entries[i] - (explained := _dot(row, row))
        cancels = explained is not ex.ZERO
        factor.append(
            [*row, _unless_negligible(variance, entries[i], 0, variance**0.5) if cancels else variance**0.5]
        )
    return factor


def _differ(a: Expression, b: Expression) -> bool:
    """Return whether two expressions have different values at a few arbitrary inputs."""
    values: dict[str, Any] = defaultdict(partial(defaultdict, partial(np.random.default_rng(0).random, 8)))
    first, second = evaluate([a, b], values)
    return not np.allclose(first, second, rtol=_ASYMMETRY, equal_nan=True)


def _solve_lower(factor: Triangle, vector: Sequence[Expression]) -> list[Expression]:
    solution: list[Expression] = []
    for row, entry in zip(factor, vector, strict=True):
        solution.append((entry - _dot(row, solution)) * (1 / row[-1]))
    return solution


class MvNormal(Distribution):
    """The multivariate normal distribution, for a vector state or observation."""

    joint = True

    def __init__(self, mean: Any, cov: Any) -> None:
        super().__init__()
        self._centre, self._cov = (
            as_expressions(mean, "MvNormal's mean"),
            as_expressions(cov, "MvNormal's cov"),
        )
        self.size = np.size(self._centre)
        if np.ndim(self._centre) != 1 or np.shape(self._cov) != (self.size, self.size):
            raise ModelError(
                "MvNormal needs a vector mean and a square cov of the same length, "
                f"not shapes {np.shape(self._centre)} and {np.shape(self._cov)}"
            )
        self.arguments = [*self._centre, *self._cov.flat]
        algebra = Algebra()
        for i, j in combinations(range(self.size), 2):
            if algebra.equal(upper := self._cov[i, j], lower := self._cov[j, i]):
                continue
            if _differ(upper, lower):
                raise ModelError(
                    f"MvNormal's cov must be symmetric, but its entries [{i}, {j}] and [{j}, {i}] differ; "
                    "for a Cholesky factor L, give L @ L.T"
                )
            # Only the lower triangle is read, so symmetry that is not proved is checked at every use.
            close = abs(upper - lower) <= _ASYMMETRY * abs(self._cov[i, i] * self._cov[j, j]) ** 0.5
            self._cov[j, i] = ex.where(close, lower, math.nan)
        if not any(entry.varies for entry in self._cov.flat):
            numbers = np.array([entry.detail for entry in self._cov.flat]).reshape(self._cov.shape)
            if not np.linalg.eigvalsh(numbers)[0] > 0:
                raise ModelError("MvNormal's cov must be positive definite")

    def joint_log_density(self, x: Sequence[Expression], present: Sequence[Expression]) -> Expression:
        """Return the marginal log-density of the components that are present.

        Each missing component is replaced by an independent standard normal with the value 0, whose
        normalising constant is then left out.
        """
        cov = [
            [ex.where(present[i] * present[j], self._cov[i, j], i == j) for j in range(i + 1)]
            for i in range(self.size)
        ]
        factor = _cholesky(cov, singular=False)
        residual = [
            ex.where(seen, value - mean, 0)
            for seen, value, mean in zip(present, x, self._centre, strict=True)
        ]
        z = _solve_lower(factor, residual)
        return -0.5 * _dot(z, z) - sum(ex.log(row[-1]) for row in factor) - HALF_LOG_TAU * sum(present)

    def requirements(self, observed: bool) -> list[Requirement]:
        wanted = f"positive {'definite' if observed else 'semi-definite'} and symmetric"
        rule, factor = Rule(f"positive, for cov to be {wanted}", math.ulp(0.0) * observed), self.gaussian()[1]
        means = [Requirement(f"mean[{k}]", mean, REAL) for k, mean in enumerate(self._centre)]
        return means + [
            Requirement(
                f"variance of component {k} given those before",
                ex.where(row[k] == 0, 0, self._cov[k, k] - _dot(row[:k], row)),
                rule,
            )
            for k, row in enumerate(factor)
        ]

    def scales(self) -> list[Expression]:
        return list(self._cov.diagonal())

    def means(self) -> list[Expression]:
        return list(self._centre)

    def joint_draw(self, noise: Noise) -> list[Expression]:
        z = [noise("normal") for _ in range(self.size)]
        return [mean + _dot(row, z) for mean, row in zip(*self.gaussian(), strict=True)]

    def gaussian(self) -> tuple[list[Expression], Triangle]:
        return list(self._centre), _cholesky(self._cov, singular=True)


class Dirichlet(Distribution):
    """A prior for probabilities that add up to 1, with means in proportion to `concentration`.

    For a transition matrix, each of whose rows adds up to 1, give a matrix of concentrations. If the rows
    share one vector, give the matrix's `shape=(3, 3)`, or the number of rows as `shape=3`.
    """

    rules = {"concentration": POSITIVE}

    def __init__(self, concentration: Any, shape: Any = None) -> None:
        super().__init__(concentration)
        counts_rows = self.shape and isinstance(shape, int | np.integer)
        super().__init__(concentration, shape=(shape, self.shape[-1]) if counts_rows else shape)
        if not self.shape or self.shape[-1] < 2:
            raise ModelError(
                "Dirichlet needs a concentration for each of two or more outcomes, as in [8, 1, 1]"
            )

    def parts(self) -> list[Distribution]:
        raise ModelError("dist.Dirichlet is for priors only; for a state, divide Gamma draws by their sum")

    def support(self) -> tuple[Any, Any]:
        return 0, 1
