"""Learn the posterior's shape before the chains start, by adaptive importance sampling from its modes.

Each round draws points from a mixture q_r of Student-t laws, and fits the next mixture to all the points so
far. A point's weight is p(x) / sum_r q_r(x), as in adaptive multiple importance sampling (Cornuet, Marin,
Mira and Robert 2012), so that no round is wasted. The results are a mixture for independent proposals, and
weighted points that reach into the tails, at which the estimator is tuned.
"""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from phmc import progress
from phmc.inference.problem import Array
from phmc.inference.target import LogDensity
from phmc.mcmc.mixture import FEW_DIMENSIONS, Mixture, blend, effective_size, log_sum, tempered

_NEGLIGIBLE = 1e-6  # a mode with less of the mass, by the search's rough measure, gets no component
_POOR, _GOOD = 0.2, 0.4  # an efficiency that is worth more rounds, and one that is not worth improving
_TAIL, _TAIL_AXES = 0.003, 3  # the tails are these quantiles, of so many parameters
_UNWARPED = 0.7  # on the unconstrained scale, the least distance from the mode at which the warp sets in
_MODES_A_BATCH = 4  # for each so many modes a round draws one more batch of points, to teach each its shape
_TYPICAL = 10  # the number of points that stand for the bulk of the posterior


class ImportanceSampler:
    """`efficiency` is the effective sample size of the mixture's draws, over their number."""

    def __init__(self, modes: Mixture, bounded: NDArray[np.bool_], rng: np.random.Generator) -> None:
        """`bounded` marks the parameters whose prior has an end. Their unconstrained tails can be long."""
        self.modes, self._rng = modes, rng
        start = modes.part(modes.weights > _NEGLIGIBLE)
        even = np.sqrt(start.weights)  # so that a mode whose mass was misjudged is still visited
        start = replace(start, weights=even / even.sum())
        if modes.size <= FEW_DIMENSIONS:
            reach = np.linalg.norm(start.factors[0], axis=1) + np.ptp(start.centres, axis=0)
            start = start.warped(np.array([start.centres[0], bounded / np.maximum(_UNWARPED, reach)]))
        self._start = self._fitted = start
        self.mixture = blend((0.85, start), (0.15, start.widened(3)))
        self.efficiency = 0.0
        self._points, self._weights = np.empty((0, modes.size)), np.empty(0)

    def run(self, log_density: LogDensity, rounds: int, extra_rounds: int = 0) -> None:
        """Adapt the mixture. The extra rounds run only while it fits poorly, as it does on a curved ridge."""
        size, proposals, values = self.modes.size, list[Mixture](), np.empty(0)
        adapts, points = size <= FEW_DIMENSIONS, np.empty((0, size))
        count, self.efficiency = 128 + 48 * size * adapts, 0.0
        count *= 1 + adapts * len(self.modes.heavy()) // _MODES_A_BATCH
        efficiencies: list[float] = []
        for done in range(rounds + extra_rounds if adapts else 1):
            if done >= rounds and np.median(efficiencies[-3:]) > _POOR:
                return
            fresh = self.mixture.draw(self._rng, count)
            proposals.append(self.mixture)
            found = map(log_density, progress.counted(fresh, f"importance sampling, round {done + 1}, point"))
            points, values = np.concatenate([points, fresh]), np.append(values, list(found))
            if values[-count:].max() == -np.inf:
                return
            latest = values[-count:] - self.mixture.log_density(fresh)
            efficiencies.append(effective_size(np.exp(latest - latest.max())) / count)
            self.efficiency = max(efficiencies[-1], float(np.median(efficiencies[-3:])))
            logs = values - log_sum(np.array([proposal.log_density(points) for proposal in proposals]))
            self._points, (self._weights, power) = points, tempered(logs, 20 + 8 * min(size, FEW_DIMENSIONS))
            if adapts:
                self._refit(more_components=max(0, done - rounds) // 2)
            if power == 1:  # the weights needed no tempering, so they measure each mode's mass
                masses = np.bincount(self.modes.nearest(points), self._weights, len(self.modes.weights))
                self.modes = replace(self.modes, weights=masses.astype(float))
                if 2 * len(proposals) > min(rounds, 6) and self.efficiency > _GOOD:
                    return

    def _refit(self, more_components: int) -> None:
        """Add components where the weight is, as many as the points can support, and fit them all."""
        points, weights, fitted, start = self._points, self._weights, self._fitted, self._start
        most = 4 + len(start.weights) + more_components
        wanted = min(effective_size(weights) / (12 * (start.size + 1)), most)
        if (more := int(wanted) - len(fitted.weights)) > 0:
            seeds = points[self._rng.choice(len(points), more, p=weights)]
            factors = 0.7 * fitted.factors[fitted.nearest(seeds)]
            added = Mixture(np.full(more, 1 / more), fitted.on_warped_scale(seeds), factors)
            fitted = blend((len(fitted.weights), fitted), (more, added))
        self._fitted = fitted = fitted.refitted(points, weights)
        self.mixture = blend((0.72, fitted), (0.05, fitted.widened(2)), (0.03, start), (0.2, self._tails()))

    def _tails(self) -> Mixture:
        """Return the components at the two ends of each axis, made three times as wide along it.

        A fit cannot learn a tail that its own draws never reach, and a chain would stick there.
        """
        fitted, axes = self._fitted, np.tile(np.arange(self._fitted.size), 2)
        sds = np.linalg.norm(fitted.factors, axis=2)
        ends = np.concatenate([(fitted.centres - sds).argmin(axis=0), (fitted.centres + sds).argmax(axis=0)])
        factors = fitted.factors[ends]
        factors[np.arange(len(ends)), axes] *= 3
        return Mixture(np.full(len(ends), 1 / len(ends)), fitted.centres[ends], factors)

    def typical_points(self) -> Array:
        """Return a few points like posterior draws. Before any run they come from around the modes."""
        if len(self._points):
            return self._points[self._rng.choice(len(self._points), _TYPICAL, p=self._weights)]
        modes = self.modes
        chosen = np.searchsorted(np.cumsum(modes.weights), (np.arange(_TYPICAL) + 0.5) / _TYPICAL)
        z = 0.8 * self._rng.standard_normal((_TYPICAL, modes.size))
        return np.array([modes.centres[k] + modes.factors[k] @ one for k, one in zip(chosen, z, strict=True)])

    def tail_points(self, axes: list[int]) -> Array:
        return tail_points(self._points, self._weights, axes)


def tail_points(points: Array, weights: Array, axes: list[int], level: float = _TAIL) -> Array:
    """Return the points at the quantiles `level` and 1 - `level` of each of the first few `axes`."""
    ends: list[int] = []
    for axis in axes[:_TAIL_AXES] if len(points) else ():
        order = np.argsort(points[:, axis])
        ends += list(order[np.searchsorted(np.cumsum(weights[order]), [level, 1 - level])])
    return points[ends]
