"""Learn the posterior's shape before the chains start, by adaptive importance sampling from its modes.

The result is a mixture for jumps, and weighted points that reach into the tails, at which the filter is
tuned.
"""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from phmc.inference.ascent import Value
from phmc.inference.problem import Array
from phmc.mcmc.mixture import LEARNABLE, Mixture, blend, effective_size, log_sum, tempered

_NEGLIGIBLE = 1e-6  # a mode's share, by the search's rough measure
_POOR, _GOOD = 0.2, 0.4  # efficiencies: one that is worth more rounds, and one that is not worth improving
_TAIL, _TAIL_AXES = 0.003, 3
_STRAIGHT = 0.7  # on the unconstrained scale, the least distance from the mode at which the warp sets in
_MODES_A_BATCH = 4  # for each so many modes a round draws one more batch of points, to teach each its shape
TYPICAL = 10  # points


def real_modes(modes: Mixture) -> list[int]:
    """Those that hold a hundredth of the mass or more, the heaviest first."""
    return [int(k) for k in np.argsort(-modes.shares) if modes.shares[k] >= 0.01]


class Survey:
    def __init__(self, modes: Mixture, bounded: NDArray[np.bool_], rng: np.random.Generator) -> None:
        """`bounded` marks the parameters whose prior has an end."""
        self.modes, self._rng = modes, rng
        real = modes.part(modes.shares > _NEGLIGIBLE)
        even = np.sqrt(real.shares)  # so that a mode whose share was misjudged is still visited
        real = replace(real, shares=even / even.sum())
        if modes.size <= LEARNABLE:
            reach = np.maximum(
                _STRAIGHT, np.linalg.norm(real.roots[0], axis=1) + np.ptp(real.centres, axis=0)
            )
            real = real.warped(np.array([real.centres[0], bounded / reach]))
        self._peaks = self._fitted = real
        self.mixture = blend((0.85, self._peaks), (0.15, self._peaks.widened(3)))
        self.efficiency = 0.0  # effective points for each one drawn from the mixture
        self._points, self._weights = np.empty((0, modes.size)), np.empty(0)

    @property
    def split(self) -> bool:
        return len(real_modes(self.modes)) > 1

    def run(self, value: Value, rounds: int, more: int = 0) -> None:
        """Each point is weighted against all the rounds' mixtures together, so that none is wasted.

        Up to `more` rounds are added while the fit is poor, as it is for long on a curved ridge.
        """
        size, proposals, values = self.modes.size, list[Mixture](), np.empty(0)
        learnable, points = size <= LEARNABLE, np.empty((0, size))
        count, self.efficiency = 128 + 48 * size * learnable, 0.0
        count *= 1 + learnable * len(real_modes(self.modes)) // _MODES_A_BATCH
        efficiencies: list[float] = []
        for done in range(rounds + more if learnable else 1):
            if done >= rounds and np.median(efficiencies[-3:]) > _POOR:
                return
            fresh = self.mixture.draw(self._rng, count)
            proposals.append(self.mixture)
            points, values = np.concatenate([points, fresh]), np.append(values, list(map(value, fresh)))
            if values[-count:].max() == -np.inf:
                return
            latest = values[-count:] - self.mixture.log_density(fresh)
            efficiencies.append(effective_size(np.exp(latest - latest.max())) / count)
            self.efficiency = max(efficiencies[-1], float(np.median(efficiencies[-3:])))  # one is rough
            logs = values - log_sum(np.array([proposal.log_density(points) for proposal in proposals]))
            self._points, (self._weights, power) = points, tempered(logs, 20 + 8 * min(size, LEARNABLE))
            if learnable:
                self._refit(max(0, done - rounds) // 2)
            if power == 1:
                shares = np.bincount(self.modes.nearest(points), self._weights, len(self.modes.shares))
                self.modes = replace(self.modes, shares=shares.astype(float))
                if 2 * len(proposals) > min(rounds, 6) and self.efficiency > _GOOD:
                    return

    def _refit(self, rounds_over: int) -> None:
        """Components are added where the weight is, as far as the points can teach them."""
        points, weights, fitted, peaks = self._points, self._weights, self._fitted, self._peaks
        wanted = min(effective_size(weights) / (12 * (peaks.size + 1)), 4 + len(peaks.shares) + rounds_over)
        if (more := int(wanted) - len(fitted.shares)) > 0:
            seeds = points[self._rng.choice(len(points), more, p=weights)]
            roots = 0.7 * fitted.roots[fitted.nearest(seeds)]
            added = Mixture(np.full(more, 1 / more), fitted.straightened(seeds), roots)
            fitted = blend((len(fitted.shares), fitted), (more, added))
        self._fitted = fitted.refitted(points, weights)
        parts = [
            (0.72, self._fitted),
            (0.05, self._fitted.widened(2)),
            (0.03, peaks),
            (0.2, self._drawn_out()),
        ]
        self.mixture = blend(*parts)

    def _drawn_out(self) -> Mixture:
        """For each axis, the components at its two ends, drawn out along it. A fit cannot learn a tail that
        its own draws never reach, and a chain would stick there.
        """
        fitted, axes = self._fitted, np.tile(np.arange(self._fitted.size), 2)
        reach = np.linalg.norm(fitted.roots, axis=2)
        ends = np.concatenate(
            [(fitted.centres - reach).argmin(axis=0), (fitted.centres + reach).argmax(axis=0)]
        )
        roots = fitted.roots[ends]
        roots[np.arange(len(ends)), axes] *= 3
        return Mixture(np.full(len(ends), 1 / len(ends)), fitted.centres[ends], roots)

    def typical(self) -> Array:
        """Points like posterior draws; before any run, from the Gaussians at the modes."""
        if not len(self._points):
            modes = self.modes
            chosen = np.searchsorted(np.cumsum(modes.shares), (np.arange(TYPICAL) + 0.5) / TYPICAL)
            z = 0.8 * self._rng.standard_normal((TYPICAL, modes.size))
            return np.array(
                [modes.centres[k] + modes.roots[k] @ one for k, one in zip(chosen, z, strict=True)]
            )
        return self._points[self._rng.choice(len(self._points), TYPICAL, p=self._weights)]

    def tails(self, axes: list[int]) -> Array:
        return tail_points(self._points, self._weights, axes)


def tail_points(points: Array, weights: Array, axes: list[int], level: float = _TAIL) -> Array:
    """The points at both ends of the first few of `axes`."""
    ends: list[int] = []
    for axis in axes[:_TAIL_AXES] if len(points) else ():
        order = np.argsort(points[:, axis])
        ends += list(order[np.searchsorted(np.cumsum(weights[order]), [level, 1 - level])])
    return points[ends]
