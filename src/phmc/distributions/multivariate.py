"""The multivariate normal law, with its linear algebra written out as expressions."""

from collections.abc import Sequence
from itertools import combinations
from typing import Any

import numpy as np

from phmc.distributions.continuous import HALF_LOG_TAU
from phmc.distributions.distribution import Distribution, Noise, as_expressions
from phmc.errors import ModelError
from phmc.expressions import expression as ex
from phmc.expressions.expression import Expression
from phmc.expressions.graph import look_equal

Triangle = list[list[Expression]]  # row i has i + 1 entries


def _dot(a: Sequence[Expression], b: Sequence[Expression]) -> Expression:
    return sum((x * y for x, y in zip(a, b, strict=False)), ex.ZERO)


def _cholesky(matrix: Any) -> Triangle:
    factor: Triangle = []
    for i, entries in enumerate(matrix):
        row = solve_lower(factor, entries[:i])
        factor.append([*row, (entries[i] - _dot(row, row)) ** 0.5])
    return factor


def solve_lower(factor: Triangle, vector: Sequence[Expression]) -> list[Expression]:
    solution: list[Expression] = []
    for row, entry in zip(factor, vector, strict=True):
        solution.append((entry - _dot(row, solution)) / row[-1])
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
        for i, j in combinations(range(self.size), 2):
            if not look_equal(self._cov[i, j], self._cov[j, i]):
                raise ModelError(
                    f"MvNormal's cov must be symmetric, but its entries [{i}, {j}] and [{j}, {i}] differ; "
                    "for a Cholesky factor L, give L @ L.T"
                )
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
        factor = _cholesky(cov)
        residual = [
            ex.where(seen, value - mean, 0)
            for seen, value, mean in zip(present, x, self._centre, strict=True)
        ]
        z = solve_lower(factor, residual)
        return -0.5 * _dot(z, z) - sum(ex.log(row[-1]) for row in factor) - HALF_LOG_TAU * sum(present)

    def means(self) -> list[Expression]:
        return list(self._centre)

    def joint_draw(self, noise: Noise) -> list[Expression]:
        z = [noise("normal") for _ in range(self.size)]
        return [mean + _dot(row, z) for mean, row in zip(*self.gaussian(), strict=True)]

    def gaussian(self) -> tuple[list[Expression], Triangle]:
        return list(self._centre), _cholesky(self._cov)
