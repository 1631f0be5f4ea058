"""Do the states have a second mode, which the draws lack or seldom reach?

A filter that loses one of two equal modes loses only log 2 of the likelihood, which is too little to show
beside a larger filter. So the modes themselves are sought, by Newton's method from the paths of small
bootstrap filters and from mirror images, and each is weighed by Laplace's method.
"""

from math import inf

import numpy as np
from arviz_stats.base import array_stats

from phmc.inference.diagnostics.run import Run
from phmc.inference.problem import Array
from phmc.laplace.approximation import approximation_of
from phmc.native.random import generator
from phmc.smc.filter import ParticleFilter

_SCOUTS, _SCOUT_PARTICLES = 12, 128  # so many runs all miss one of two equal modes once in 4,000 times
_REAL = 0.05  # the least share of the mass that is worth a warning, as Laplace's method is rough
_WEIGHINGS = 8  # draws of the parameters, over which a mode's share is averaged
_SETTLED = 100  # effective draws of which mode the states are in; they give its share to within 0.05
_SHORTFALL = 2  # the factor by which Laplace's method may overstate a share
_BETWEEN = 0.02  # the most of the draws that may lie in the middle third, if a valley parts two modes


class _Modes:
    """Paths are laid out as (component, step)."""

    def __init__(self, run: Run) -> None:
        self._run, self._random = run, generator(run.seed, 0, 5)
        self._tables = run.problem.program.tables(run.problem.series)
        self._engine = run.plan.filter(run.problem, score=None, random=self._random)

    def _weighed(self, theta: Array, starts: list[Array]) -> list[tuple[float, Array]]:
        """The share of the likelihood and the path of the mode above each start, where there is one."""
        searches = (approximation_of(self._run.problem.program, self._tables, start) for start in starts)
        found = [(search.mode(theta), search.newton.log_likelihood) for search in searches]
        whole = max(np.median([self._engine.run(theta) for _ in range(3)]), *(log for _, log in found))
        return [(float(np.exp(log - whole)), path) for path, log in found if path is not None]

    def heavy(self) -> list[Array]:
        """Those of real mass at a central draw of the parameters, the heaviest first, with repeats."""
        problem, theta = self._run.problem, self._run.central
        scout = ParticleFilter(problem.program, problem.series, _SCOUT_PARTICLES, random=self._random)
        self._engine.run(theta)
        own = self._engine.cloud.path.copy()
        flips = 1 - 2 * np.eye(len(own))[: len(own) * (len(own) > 1), :, None]
        starts = [own, -own, *(flips * own)]
        starts += [scout.cloud.path.copy() for _ in range(_SCOUTS) if scout.run(theta) > -inf]
        found = sorted(self._weighed(theta, starts), key=lambda mode: -mode[0])
        return [path for share, path in found if share > _REAL]

    def shares(self, pair: list[Array]) -> Array:
        """Of two modes, averaged over the posterior of the parameters."""
        pooled, shares = self._run.pooled, np.zeros((_WEIGHINGS, 2))
        for row, theta in zip(shares, pooled[:: -(-len(pooled) // _WEIGHINGS)], strict=False):
            for share, path in self._weighed(theta, pair):
                row[np.argmin([np.linalg.norm(path - mode) for mode in pair])] = share
        return (shares / np.maximum(shares.sum(axis=1, keepdims=True), 1)).mean(axis=0)


def _stored_paths(run: Run) -> Array:
    """As (chain, draw, component, step): the whole paths if the fit has any, and else their last step."""
    groups = [run.fit[name] for name in ("posterior", "states") if name in run.fit and "h" in run.fit[name]]
    h = groups[0]["h"].to_numpy() if groups else run.fit["constant_data"]["last_state"].to_numpy()[:, :, None]
    return h.reshape(*h.shape[:3], -1).swapaxes(2, 3)


def problems(run: Run) -> list[str]:
    if run.plan.guide is None or run.plan.guide.log_concave:
        return []
    modes, paths = _Modes(run), _stored_paths(run)
    heavy, steps = modes.heavy(), run.problem.series.steps
    stored, spread, tried = slice(steps - paths.shape[3], None), paths[:, ::10].std(axis=(0, 1)), heavy[:1]
    for other in heavy[1:]:
        gaps = [np.abs(other - mode)[:, stored] / np.where(spread > 0, spread, inf) for mode in tried]
        if min(gap.max() for gap in gaps) < 1:
            continue
        tried.append(other)
        # The draws are told apart where the two modes differ most: `way` is 0 at one and 1 at the other.
        component, step = np.unravel_index(gaps[0].argmax(), spread.shape)
        ends = [mode[component, stored][step] for mode in (heavy[0], other)]
        way = (paths[:, :, component, step] - ends[0]) / (ends[1] - ends[0])
        if (abs(way - 1 / 2) < 1 / 6).mean() > _BETWEEN:
            continue
        shares, nearer = modes.shares([heavy[0], other]), 1.0 * (way > 1 / 2)
        drawn = np.array([1 - nearer.mean(), nearer.mean()])
        starved = (_SHORTFALL * drawn < shares).any()
        if shares.min() > _REAL and (starved or array_stats.ess(nearer, method="mean") < _SETTLED):
            name = f"component {component} of the state" if paths.shape[2] > 1 else "the state"
            listed = " or ".join(
                f"near {end:.3g} (about {share:.0%} of the mass, {part:.0%} of the draws)"
                for end, share, part in zip(ends, shares, drawn, strict=True)
            )
            return [
                "The states have several modes, and the chains seldom cross between them: at step "
                f"{stored.start + step}, {name} is {listed}. To fit them one at a time, narrow the law in "
                "initial() so that it holds one mode; to cross between them, pass "
                f"{run.with_sampler(proposal='bootstrap', particles=None)}."
            ]
    return []
