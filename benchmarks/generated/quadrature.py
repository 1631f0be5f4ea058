"""The exact posterior, from a grid of states in a grid of parameters. It shares no code with phmc.

The states' grid covers far more than the series did, at a spacing below the narrowest noise. The result is
accepted only if a grid twice as wide and twice as fine gives the same likelihoods.
"""

from functools import cache
from itertools import product

import numba
import numpy as np
from scipy.special import expit, gammaln, xlogy

from benchmarks.generated.linear import LinearProblem
from benchmarks.generated.problems import MEANS, Problem, Values

LEVELS = {"q05": 0.05, "q95": 0.95}
_FLOORS = {"sigma": 0.02, "tau": 0.04}  # under these sds the likelihood is taken to be flat
_LARGEST_SHARE = 0.1  # of a marginal, in one cell
_AGREEMENT = 0.03


@numba.njit(fastmath=True)
def _forward(first_weights, first_means, means, first_sds, sds, densities, low, spacing):  # noqa: ANN001, ANN202
    """The log-likelihood, less the logs of the densities' scales."""
    size, half = len(means), int(11 * sds.max() / spacing) + 1
    rows, places = np.empty((size, 2 * half + 1)), np.full(size, -(2**40))
    row, weights, total = np.empty(2 * half + 1), first_weights, np.log(first_weights.sum() + 1e-300)
    for t in range(len(densities)):
        ahead, mass = np.zeros(size), weights.sum() + 1e-300
        for i in range(len(weights)):
            if weights[i] < 1e-150 * mass:
                continue
            mean, sd = (means[i], sds[i]) if t else (first_means[i], first_sds[i])
            place, kernel = int((mean - low) / spacing) - half, rows[i] if t else row
            if t == 0 or places[i] != place:
                gap, step = (low + place * spacing - mean) / sd, spacing / sd
                value, ratio, bend = (
                    np.exp(-gap * gap / 2),
                    np.exp(-gap * step - step**2 / 2),
                    np.exp(-(step**2)),
                )
                for j in range(len(kernel)):  # a normal density, by its ratios
                    kernel[j], value, ratio = value, value * ratio, ratio * bend
                if t:
                    places[i] = place
            first, last, share = max(0, -place), min(len(kernel), size - place), weights[i] / mass / sd
            if first < last:
                target, source = ahead[place + first : place + last], kernel[first:last]
                for j in range(last - first):
                    target[j] += share * source[j]
        weights = ahead * densities[t] * (spacing / np.sqrt(2 * np.pi))
        total += np.log(weights.sum() + 1e-300)
    return total


def _log_observation(problem: Problem, z: np.ndarray, t: np.ndarray, p: Values) -> np.ndarray:
    y, a = problem.y[t], problem.argument(np, z, t, p)
    value = {
        "normal": lambda: -0.5 * ((y - a) / p["tau"]) ** 2 - np.log(p["tau"] * np.sqrt(2 * np.pi)),
        "student": lambda: (
            -2 * np.log1p(((y - a) / p["tau"]) ** 2 / 3) - np.log(p["tau"] * np.pi * 0.75**0.5)
        ),
        "spread": lambda: -0.5 * (y / a) ** 2 - np.log(a * np.sqrt(2 * np.pi)),
        "bernoulli": lambda: np.log(np.where(y == 1, a, 1 - a)),
        "poisson": lambda: np.where(a >= 0, xlogy(y, a) - a - gammaln(y + 1), -np.inf),
    }[problem.law]()
    return np.where(np.isnan(y), 0, np.where(np.isnan(value), -np.inf, value))


def log_likelihood(problem: Problem, free: Values, care: float = 1) -> float:
    """Of the series at unit scale. `care` widens and refines the grid."""
    if isinstance(problem, LinearProblem):
        return problem.log_likelihood(free)
    p = problem.truth | free
    steepest = {"two wells": 2.5, "ripple": 1.8, "hump": 3.5}.get(problem.mean, 1)
    counts = 2 / np.sqrt(np.nanmax(np.abs(problem.y)) + 9)
    seen = {"poisson": counts, "bernoulli": 1.2, "spread": 0.8}.get(problem.law, p["tau"])
    spacing = 1.2 / np.sqrt((1 + steepest**2) / p["sigma"] ** 2 + seen**-2 + problem.start_sd**-2) / care
    reach = problem.reach + 10 + abs(p["level"])
    if problem.observation in ("binary", "periodic"):  # these do not hold a state that strays
        reach += 4 * problem.start_sd + 4 * p["sigma"] * np.sqrt(len(problem.y))
    reach *= care
    z, first = (np.arange(-end, end, spacing) for end in (reach, max(reach, 6 * problem.start_sd)))
    with np.errstate(all="ignore"):
        logs = _log_observation(problem, z, np.arange(1, len(problem.y))[:, None], p)
        start = _log_observation(problem, first, np.array([0]), p) - 0.5 * (first / problem.start_sd) ** 2
        tops = logs.max(axis=1, keepdims=True)
        means = (MEANS[problem.mean](np, points, p) for points in (first, z))
        sds = (problem.sd(np, points, p) + 0 * points for points in (first, z))
        total = _forward(np.exp(start - start.max()), *means, *sds, np.exp(logs - tops), z[0], spacing)
    total += tops.sum() + start.max() + np.log(spacing / problem.start_sd / np.sqrt(2 * np.pi))
    return total if np.isfinite(total) else -np.inf


def _natural(prior: tuple[str, float, float], u: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The parameter at the coordinate u, and the log-prior of u."""
    law, a, b = prior
    if law == "Uniform":
        return a + (b - a) * expit(u), np.log(expit(u) * expit(-u))
    if law == "HalfNormal":
        return np.exp(u), u - 0.5 * (np.exp(u) / b) ** 2
    return np.exp(u) if law == "LogNormal" else u, -0.5 * ((u - a) / b) ** 2


def _first_edges(name: str) -> np.ndarray:
    if name == "period":  # even in frequency
        share = (1 / np.linspace(1 / 4.0001, 1 / 19.999, 70) - 4) / 16
        inner = np.log(share / (1 - share))[1:-1]
        return np.concatenate(
            [inner[0] - np.arange(6, 0, -0.75), inner, inner[-1] + np.arange(0.75, 7, 0.75)]
        )
    return {"level": np.linspace(-10, 10, 31), "rho": np.linspace(-9, 9, 19)}.get(
        name, np.linspace(-9, 3, 17)
    )


def _to_cut(cells: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """The cells that hold too much, or in which the log-density changes too sharply, and their neighbours."""
    widths, centres = np.diff(cells)[:, 0], cells.mean(axis=1)
    slopes = np.diff(np.log(shares / widths + 1e-300)) / np.diff(centres)
    bend = np.pad(-2 * np.diff(slopes) / (centres[2:] - centres[:-2]), 1) * widths**2
    coarse = (shares > _LARGEST_SHARE) | ((bend > 1) & (shares > 1e-4) & (widths > 1e-3))
    coarse |= (np.abs(np.gradient(np.log(shares / widths + 1e-300), centres)) * widths > 1) & (shares > 0.01)
    return np.convolve(coarse, np.ones(3), "same") > 0


def posterior(problem: Problem, care: float = 1) -> dict[str, dict[str, float]]:
    """Each free parameter's mean, sd and quantiles, in the user's units."""
    names, priors = list(problem.priors), list(problem.priors.values())
    cells = [np.column_stack([edges[:-1], edges[1:]]) for edges in map(_first_edges, names)]

    @cache
    def at(values: tuple[float, ...], care: float) -> float:
        return log_likelihood(problem, dict(zip(names, values, strict=True)), care)

    def log_density(point: tuple[float, ...], care: float) -> float:
        values, log_priors = zip(*map(_natural, priors, map(np.float64, point)), strict=True)
        floored = tuple(
            max(value, _FLOORS.get(name, -np.inf)) for name, value in zip(names, values, strict=True)
        )
        return sum(log_priors) + at(floored, care) if sum(log_priors) > -40 else -np.inf

    while True:  # Cut the coarse cells of each axis in three, and drop the empty ones.
        points = list(product(*(axis.mean(axis=1) for axis in cells)))
        logs = np.reshape([log_density(point, care) for point in points], list(map(len, cells)))
        mass = np.exp(logs - logs.max()) * np.prod(np.meshgrid(*map(np.diff, cells), indexing="ij"), axis=0)
        mass /= mass.sum()
        marginals = [mass.sum(axis=tuple({*range(mass.ndim)} - {k})) for k in range(mass.ndim)]
        cuts = [_to_cut(axis, shares) for axis, shares in zip(cells, marginals, strict=True)]
        if not any(map(np.any, cuts)):
            break
        for k, (cut, shares) in enumerate(zip(cuts, marginals, strict=True)):
            kept = np.convolve(shares, np.ones(3), "same") > 1e-12
            edges = [
                np.linspace(*cell, 2 + 2 * one) for cell, one in zip(cells[k][kept], cut[kept], strict=True)
            ]
            cells[k] = np.concatenate([np.column_stack([part[:-1], part[1:]]) for part in edges]).round(12)
    tried = np.random.default_rng(0).choice(len(points), 10, p=mass.ravel())
    errors = [log_density(points[k], 2 * care) - log_density(points[k], care) for k in tried]
    if np.std(errors) > _AGREEMENT:
        if care > 2:
            raise ArithmeticError(f"the quadrature of problem {problem.seed} does not converge")
        return posterior(problem, 2 * care)
    found = {}
    for name, prior, axis, shares in zip(names, priors, cells, marginals, strict=True):
        x = _natural(prior, axis.mean(axis=1))[0] * problem.scale_of(name)
        below = np.column_stack([np.cumsum(shares) - shares, np.cumsum(shares)]).ravel()
        ends = _natural(prior, np.interp(list(LEVELS.values()), below, axis.ravel()))[0] * problem.scale_of(
            name
        )
        moments = {"mean": shares @ x, "sd": np.sqrt(shares @ (x - shares @ x) ** 2)}
        found[name] = {
            key: float(value) for key, value in (moments | dict(zip(LEVELS, ends, strict=True))).items()
        }
    return found
