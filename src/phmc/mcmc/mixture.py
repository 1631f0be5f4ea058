"""A mixture of Student-t laws that stands for a posterior: its density, draws, and fit to weighted points."""

from dataclasses import dataclass, replace
from functools import cached_property
from math import lgamma, log, pi

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
LEARNABLE = 12  # dimensions up to which a few thousand points teach a mixture a posterior's shape
_EM_ROUNDS = 8


def log_sum(logs: Array) -> Array:
    """Along the first axis."""
    top = np.maximum(logs.max(axis=0), -1e300)
    with np.errstate(divide="ignore"):
        return top + np.log(np.exp(logs - top).sum(axis=0))


@dataclass(frozen=True, eq=False)
class Mixture:
    """With a `warp` (rows: an origin o, and k), the components live on the scale o + asinh(k (x - o)) / k.

    That gives an axis a long tail while the others stay narrow, as the posterior of a scale that may be 0
    has.
    """

    shares: Array
    centres: Array
    roots: Array  # lower triangular, of each scale matrix
    warp: Array | None = None

    def straightened(self, points: Array, back: bool = False) -> Array:
        """Points on the components' scale, or back from it."""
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
        """About the same law, on that scale."""
        new = replace(self, warp=warp)
        return replace(
            new,
            centres=new.straightened(self.centres),
            roots=new._slopes(self.centres)[:, :, None] * self.roots,
        )

    @property
    def size(self) -> int:
        return self.centres.shape[1]

    @property
    def freedom(self) -> int:
        """Even. In many dimensions heavy tails would put nearly every draw at the wrong radius."""
        return 4 if self.size <= LEARNABLE else 2 * self.size

    @cached_property
    def inverses(self) -> Array:
        scales = np.linalg.norm(self.roots, axis=2, keepdims=True)  # parameters may differ vastly in unit
        return np.linalg.inv(self.roots / scales) / scales.swapaxes(1, 2)

    @cached_property
    def log_heights(self) -> Array:
        """Of each weighted component, at its centre."""
        norm = lgamma((self.freedom + self.size) / 2) - lgamma(self.freedom / 2)
        volumes = np.log(np.abs(np.einsum("kii->ki", self.roots))).sum(axis=1)
        return (
            np.log(np.maximum(self.shares, 1e-300)) - volumes + norm - self.size / 2 * log(self.freedom * pi)
        )

    def distances(self, points: Array) -> Array:
        """Squared, in each component's own sds, as (component, point)."""
        return (
            ((self.straightened(points) - self.centres[:, None]) @ self.inverses.swapaxes(1, 2)) ** 2
        ).sum(axis=2)

    def _log_terms(self, points: Array) -> Array:
        fall = (self.freedom + self.size) / 2 * np.log1p(self.distances(points) / self.freedom)
        return self.log_heights[:, None] - fall

    def log_density(self, points: Array) -> Array:
        return log_sum(self._log_terms(points)) + np.log(self._slopes(points)).sum(axis=1)

    def nearest(self, points: Array) -> NDArray[np.intp]:
        """The component that each point belongs to, whatever the shares."""
        return (self._log_terms(points) - np.log(np.maximum(self.shares, 1e-300))[:, None]).argmax(axis=0)

    def draw(self, rng: np.random.Generator, count: int) -> Array:
        chosen = rng.choice(len(self.shares), count, p=self.shares)
        z = rng.standard_normal((count, self.size)) / np.sqrt(
            rng.chisquare(self.freedom, (count, 1)) / self.freedom
        )
        for k, (centre, root) in enumerate(zip(self.centres, self.roots, strict=True)):
            z[chosen == k] = centre + z[chosen == k] @ root.T
        return np.clip(self.straightened(z, back=True), -1e100, 1e100)

    def widened(self, factor: float) -> "Mixture":
        return replace(self, roots=factor * self.roots)

    def part(self, kept: NDArray[np.bool_] | NDArray[np.intp]) -> "Mixture":
        return Mixture(
            self.shares[kept] / self.shares[kept].sum(), self.centres[kept], self.roots[kept], self.warp
        )

    def refitted(self, points: Array, weights: Array) -> "Mixture":
        """By expectation-maximisation, with each component shrunk a little toward its former self."""
        fitted, counts, prior = replace(self, warp=None), weights / (weights**2).sum(), self.size + 2.0
        points = self.straightened(points)
        for _ in range(_EM_ROUNDS):
            logs = fitted.log_heights[:, None] - fitted.distances(points) / 2
            own = np.exp(logs - log_sum(logs)) * counts
            totals = own.sum(axis=1)
            centres = (own @ points + fitted.centres) / (totals[:, None] + 1)
            z = (points - centres[:, None]) @ self.inverses.swapaxes(1, 2)
            scatter = (z * own[:, :, None]).swapaxes(1, 2) @ z + prior / 2 * np.eye(self.size)
            scatter += 1e-12 * np.einsum("kii->k", scatter)[:, None, None] * np.eye(self.size)
            roots = self.roots @ np.linalg.cholesky(scatter / (totals[:, None, None] + prior / 2))
            fitted = Mixture((totals + 0.5) / (totals + 0.5).sum(), centres, roots)
        return replace(fitted, warp=self.warp)


def blend(*parts: tuple[float, Mixture]) -> Mixture:
    shares = np.concatenate([share * part.shares for share, part in parts])
    centres, roots = (
        np.concatenate([getattr(part, name) for _, part in parts]) for name in ("centres", "roots")
    )
    return Mixture(shares / shares.sum(), centres, roots, parts[0][1].warp)


def effective_size(weights: Array) -> float:
    return float(weights.sum() ** 2 / (weights**2).sum())


def tempered(log_weights: Array, least: float) -> tuple[Array, float]:
    """The weights to the largest power up to 1 that leaves `least` effective points; and that power."""
    finite = log_weights > -np.inf
    logs, power = np.where(finite, log_weights - log_weights.max(), 0), 1.0
    least = min(least, 0.5 * finite.sum())
    while effective_size(weights := np.where(finite, np.exp(power * logs), 0)) < least:
        power *= 0.7 if power > 0.01 else 0.3
    return weights / weights.sum(), power
