"""A mixture of Student-t laws that approximates a posterior: its density, its draws and its fit.

The density is the sum over k of w_k t(x; m_k, L_k L_k'). It is fitted to weighted points by
expectation-maximisation, as in adaptive importance sampling (Cappé, Douc, Guillin, Marin and Robert 2008).
"""

from dataclasses import dataclass, replace
from functools import cached_property
from math import lgamma, log, pi

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
FEW_DIMENSIONS = 16  # up to this many, a few thousand points are enough to fit a mixture to a posterior
_HEAVY = 0.01  # the least weight of a component that counts as a mode
_EM_ROUNDS = 8


def log_sum(logs: Array) -> Array:
    """Return log(sum(exp(logs))) along the first axis, with less overhead than SciPy's logsumexp."""
    top = np.maximum(logs.max(axis=0), -1e300)
    with np.errstate(divide="ignore"):
        return top + np.log(np.exp(logs - top).sum(axis=0))


@dataclass(frozen=True, eq=False)
class Mixture:
    """The weights w, the centres m and the Cholesky factors L of the components.

    A `warp` has two rows, an origin o and a rate k. The components then live on the scale
    o + asinh(k (x - o)) / k. That gives one axis a long tail while the others stay narrow, as the posterior
    of the logarithm of a scale that may be 0 needs.
    """

    weights: Array
    centres: Array
    factors: Array
    warp: Array | None = None
    given_df: int = 0  # the degrees of freedom, if a stored plan has other ones than `df` would choose

    def on_warped_scale(self, points: Array, back: bool = False) -> Array:
        """Map points to the components' scale, or back from it."""
        if self.warp is None:
            return points
        origin, k = self.warp
        with np.errstate(all="ignore"):
            return np.where(
                k > 0, origin + (np.sinh if back else np.arcsinh)(k * (points - origin)) / k, points
            )

    def _slopes(self, points: Array) -> Array:
        return (
            np.ones_like(points)
            if self.warp is None
            else 1 / np.hypot(1, self.warp[1] * (points - self.warp[0]))
        )

    def warped(self, warp: Array) -> "Mixture":
        """Return about the same law, with its components on the scale of `warp`."""
        new = replace(self, warp=warp)
        return replace(
            new,
            centres=new.on_warped_scale(self.centres),
            factors=new._slopes(self.centres)[:, :, None] * self.factors,
        )

    @property
    def size(self) -> int:
        return self.centres.shape[1]

    @property
    def df(self) -> int:
        """The degrees of freedom, an even number.

        They grow with the dimension, since heavy tails would put nearly every draw at the wrong radius.
        """
        return self.given_df or (4 if self.size <= FEW_DIMENSIONS else 2 * self.size)

    @cached_property
    def inverses(self) -> Array:
        scales = np.linalg.norm(self.factors, axis=2, keepdims=True)  # parameters may differ vastly in unit
        return np.linalg.inv(self.factors / scales) / scales.swapaxes(1, 2)

    @cached_property
    def log_peaks(self) -> Array:
        """The log of each component's weight times its density at its centre."""
        norm = lgamma((self.df + self.size) / 2) - lgamma(self.df / 2)
        volumes = np.log(np.abs(np.einsum("kii->ki", self.factors))).sum(axis=1)
        return np.log(np.maximum(self.weights, 1e-300)) - volumes + norm - self.size / 2 * log(self.df * pi)

    def distances(self, points: Array) -> Array:
        """Return the squared Mahalanobis distances, with a row for each component."""
        return (
            ((self.on_warped_scale(points) - self.centres[:, None]) @ self.inverses.swapaxes(1, 2)) ** 2
        ).sum(axis=2)

    def _log_terms(self, points: Array) -> Array:
        fall = (self.df + self.size) / 2 * np.log1p(self.distances(points) / self.df)
        return self.log_peaks[:, None] - fall

    def log_density(self, points: Array) -> Array:
        return log_sum(self._log_terms(points)) + np.log(self._slopes(points)).sum(axis=1)

    def nearest(self, points: Array) -> NDArray[np.intp]:
        """Return the component under which each point is likeliest, ignoring the weights."""
        return (self._log_terms(points) - np.log(np.maximum(self.weights, 1e-300))[:, None]).argmax(axis=0)

    def draw(self, rng: np.random.Generator, count: int) -> Array:
        chosen = rng.choice(len(self.weights), count, p=self.weights)
        z = rng.standard_normal((count, self.size)) / np.sqrt(rng.chisquare(self.df, (count, 1)) / self.df)
        for k, (centre, factor) in enumerate(zip(self.centres, self.factors, strict=True)):
            z[chosen == k] = centre + z[chosen == k] @ factor.T
        return np.clip(self.on_warped_scale(z, back=True), -1e100, 1e100)

    def heavy(self) -> list[int]:
        """Return the components that hold a hundredth of the mass or more, the heaviest first."""
        return [int(k) for k in np.argsort(-self.weights) if self.weights[k] >= _HEAVY]

    def widened(self, times: float) -> "Mixture":
        return replace(self, factors=times * self.factors)

    def part(self, kept: NDArray[np.bool_] | NDArray[np.intp]) -> "Mixture":
        return Mixture(
            self.weights[kept] / self.weights[kept].sum(), self.centres[kept], self.factors[kept], self.warp
        )

    def refitted(self, points: Array, importance: Array) -> "Mixture":
        """Fit the mixture to weighted points, shrinking each component a little toward its present form."""
        fitted, counts, prior = replace(self, warp=None), importance / (importance**2).sum(), self.size + 2.0
        points = self.on_warped_scale(points)
        for _ in range(_EM_ROUNDS):
            logs = fitted.log_peaks[:, None] - fitted.distances(points) / 2
            own = np.exp(logs - log_sum(logs)) * counts
            totals = own.sum(axis=1)
            centres = (own @ points + fitted.centres) / (totals[:, None] + 1)
            z = (points - centres[:, None]) @ self.inverses.swapaxes(1, 2)
            scatter = (z * own[:, :, None]).swapaxes(1, 2) @ z + prior / 2 * np.eye(self.size)
            scatter += 1e-12 * np.einsum("kii->k", scatter)[:, None, None] * np.eye(self.size)
            factors = self.factors @ np.linalg.cholesky(scatter / (totals[:, None, None] + prior / 2))
            fitted = Mixture((totals + 0.5) / (totals + 0.5).sum(), centres, factors)
        return replace(fitted, warp=self.warp)


def blend(*parts: tuple[float, Mixture]) -> Mixture:
    weights = np.concatenate([weight * part.weights for weight, part in parts])
    centres, factors = (
        np.concatenate([getattr(part, name) for _, part in parts]) for name in ("centres", "factors")
    )
    return Mixture(weights / weights.sum(), centres, factors, parts[0][1].warp)


def effective_size(weights: Array) -> float:
    return float(weights.sum() ** 2 / (weights**2).sum())


def tempered(log_weights: Array, least: float) -> tuple[Array, float]:
    """Raise the weights to the largest power up to 1 that leaves `least` effective points.

    Return them normalised, with that power.
    """
    finite = log_weights > -np.inf
    logs, power = np.where(finite, log_weights - log_weights.max(), 0), 1.0
    least = min(least, 0.5 * finite.sum())
    while effective_size(weights := np.where(finite, np.exp(power * logs), 0)) < least:
        power *= 0.7 if power > 0.01 else 0.3
    return weights / weights.sum(), power
