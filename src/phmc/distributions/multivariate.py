"""The multivariate normal law, with its linear algebra written out as expressions."""

import math
from collections import defaultdict
from collections.abc import Sequence
from functools import partial
from itertools import combinations
from typing import Any

import numpy as np

from phmc.distributions.continuous import HALF_LOG_TAU
from phmc.distributions.distribution import REAL, Distribution, Noise, Requirement, Rule, as_expressions
from phmc.errors import ModelError
from phmc.expressions import expression as ex
from phmc.expressions.algebra import Algebra
from phmc.expressions.expression import Expression
from phmc.expressions.graph import evaluate

Triangle = list[list[Expression]]  # row i has i + 1 entries
SINGULAR = "singular"  # the detail of the test for a pivot of 0
_ASYMMETRY = 1e-5  # the share of their size by which two mirrored entries of a covariance may differ


def _dot(a: Sequence[Expression], b: Sequence[Expression]) -> Expression:
    return sum((x * y for x, y in zip(a, b, strict=False)), ex.ZERO)


def _quotient(entry: Expression, pivot: Expression) -> Expression:
    """Where a state or covariate takes a component's noise away, its column of the factor is 0."""
    if entry is ex.ZERO or not pivot.varies & ~ex.PARAMETER:
        return entry / pivot
    singular = ex.node("equal", (pivot, ex.ZERO), SINGULAR)
    return ex.where(singular, ex.where(entry == 0, 0, math.nan), entry / pivot)


def _cholesky(matrix: Any, singular: bool) -> Triangle:
    factor: Triangle = []
    for i, entries in enumerate(matrix):
        row = _solve_lower(factor, entries[:i], singular)
        factor.append([*row, (entries[i] - _dot(row, row)) ** 0.5])
    return factor


def _differ(a: Expression, b: Expression) -> bool:
    """Whether a few arbitrary inputs show that two expressions are not the same."""
    values: dict[str, Any] = defaultdict(partial(defaultdict, partial(np.random.default_rng(0).random, 8)))
    first, second = evaluate([a, b], values)
    return not np.allclose(first, second, rtol=_ASYMMETRY, equal_nan=True)


def _solve_lower(factor: Triangle, vector: Sequence[Expression], singular: bool = False) -> list[Expression]:
    solution: list[Expression] = []
    for row, entry in zip(factor, vector, strict=True):
        rest = entry - _dot(row, solution)
        solution.append(_quotient(rest, row[-1]) if singular else rest * (1 / row[-1]))
    return solution


class MvNormal(Distribution):
    """Correlated normal numbers, for a vector state or observation."""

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
        """A missing number becomes an independent standard normal at 0, whose density is then left out."""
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
                f"variance of component {k} given those before", self._cov[k, k] - _dot(row[:k], row), rule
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
