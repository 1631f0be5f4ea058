"""The oracle's stand-ins for `phmc.dist`: densities and samplers from the textbook, on NumPy arrays.

The oracle follows several settings of the parameters at once, with the same random draws for all. A particle
takes each draw from the law of one setting, chosen at random, and each setting then weights it by its own
density over the mean of all their densities (the balance heuristic of Veach and Guibas, 1995).
"""

from collections.abc import Callable, Sequence
from functools import partial, reduce
from typing import Any, NamedTuple

import numpy as np
from scipy.special import betaln, gammaln, ndtr, ndtri, xlog1py, xlogy

from benchmarks.programs.values import NOTES, OBSTACLE, Value, note_if_moved, note_undefined, value

Array = np.ndarray
HALF_LOG_TAU = 0.5 * np.log(2 * np.pi)


class Family(NamedTuple):
    """A law of one number. The functions take its arguments last."""

    valid: Callable[..., Any]
    sample: Callable[..., Array]  # from a generator
    log_density: Callable[..., Array]  # at x
    certain: Callable[..., tuple[Any, Any]] | None = None  # where a draw has no noise, and its value there
    defaults: tuple[float, ...] = ()


def _normal(x: Array, mean: Any, sd: Any) -> Array:
    return -0.5 * ((x - mean) / sd) ** 2 - np.log(sd) - HALF_LOG_TAU


def _student(x: Array, df: Array, loc: Array, scale: Array) -> Array:
    constant = gammaln((df + 1) / 2) - gammaln(df / 2) - 0.5 * np.log(np.pi * df) - np.log(scale)
    return constant - (df + 1) / 2 * np.log1p(((x - loc) / scale) ** 2 / df)


def _gamma(x: Array, shape: Array, rate: Array) -> Array:
    return shape * np.log(rate) - gammaln(shape) + (shape - 1) * np.log(x) - rate * x


def _negative_binomial(x: Array, mean: Array, r: Array) -> Array:
    ways = gammaln(x + r) - gammaln(r) - gammaln(x + 1)
    return ways + r * np.log(r / (r + mean)) + xlogy(x, mean / (r + mean))


def _binomial(x: Array, n: Any, p: Array) -> Array:
    ways = gammaln(n + 1) - gammaln(x + 1) - gammaln(n - x + 1)
    return np.where(x <= n, ways + xlogy(x, p) + xlog1py(n - x, -p), -np.inf)


def _is_count(n: Array) -> Array:
    return (n >= 0) & (n == np.floor(n))


def _are_chances(*p: Array) -> Array:
    return reduce(np.logical_and, [(one >= 0) & (one <= 1) for one in p])


def _poisson(rng: np.random.Generator, rate: Array) -> Array:
    return rng.poisson(np.minimum(rate, 1e15))


FAMILIES = {
    "Normal": Family(
        lambda mean, sd: sd > 0,
        lambda rng, mean, sd: mean + sd * rng.standard_normal(len(mean)),
        _normal,
        lambda mean, sd: (sd == 0, mean),
        defaults=(0, 1),
    ),
    "StudentT": Family(
        lambda df, loc, scale: (df > 0) & (scale > 0),
        lambda rng, df, loc, scale: loc + scale * rng.standard_t(df),
        _student,
        lambda df, loc, scale: ((df > 0) & (scale == 0), loc),
    ),
    "HalfNormal": Family(
        lambda sd: sd > 0,
        lambda rng, sd: np.abs(rng.normal(0, sd)),
        lambda x, sd: _normal(x, 0, sd) + np.log(2),
        lambda sd: (sd == 0, 0),
    ),
    "LogNormal": Family(
        lambda mu, sigma: sigma > 0,
        lambda rng, mu, sigma: rng.lognormal(mu, sigma),
        lambda x, mu, sigma: _normal(np.log(x), mu, sigma) - np.log(x),
        lambda mu, sigma: (sigma == 0, np.exp(mu)),
    ),
    "Exponential": Family(
        lambda rate: rate > 0,
        lambda rng, rate: rng.exponential(1 / rate),
        lambda x, rate: np.log(rate) - rate * x,
    ),
    "Gamma": Family(
        lambda shape, rate: (shape > 0) & (rate > 0),
        lambda rng, shape, rate: rng.gamma(shape) / rate,
        _gamma,
        lambda shape, rate: ((shape == 0) & (rate > 0), 0),
    ),
    "InverseGamma": Family(
        lambda shape, scale: (shape > 0) & (scale > 0),
        lambda rng, shape, scale: scale / rng.gamma(shape),
        lambda x, shape, scale: _gamma(1 / x, shape, scale) - 2 * np.log(x),
    ),
    "Beta": Family(
        lambda a, b: (a > 0) & (b > 0),
        lambda rng, a, b: rng.beta(a, b),
        lambda x, a, b: (a - 1) * np.log(x) + (b - 1) * np.log1p(-x) - betaln(a, b),
    ),
    "Uniform": Family(
        lambda lower, upper: lower < upper,
        lambda rng, lower, upper: rng.uniform(lower, upper),
        lambda x, lower, upper: np.where((x >= lower) & (x <= upper), -np.log(upper - lower), -np.inf),
        certain=lambda lower, upper: (lower == upper, lower),
    ),
    "Poisson": Family(
        lambda rate: rate >= 0, _poisson, lambda x, rate: xlogy(x, rate) - rate - gammaln(x + 1)
    ),
    "NegativeBinomial": Family(
        lambda mean, r: (mean >= 0) & (r > 0),
        lambda rng, mean, r: _poisson(rng, rng.gamma(r) * mean / r),
        _negative_binomial,
    ),
    "Binomial": Family(
        lambda n, p: _is_count(n) & _are_chances(p),
        lambda rng, n, p: rng.binomial(np.minimum(n, 1e15).astype(int), p),
        _binomial,
    ),
    "Bernoulli": Family(
        _are_chances, lambda rng, p: rng.random(len(p)) < p, lambda x, p: np.log(np.where(x == 1, p, 1 - p))
    ),
    "Categorical": Family(
        lambda *p: _are_chances(*p) & (np.abs(sum(p) - 1) < 1e-9),
        lambda rng, *p: (rng.random(len(p[0])) > np.cumsum(p[:-1], axis=0)).sum(axis=0),
        lambda x, *p: np.log(sum(one * (x == k) for k, one in enumerate(p))),
    ),
}


class Tails(NamedTuple):
    """A continuous law as an increasing function of a standard normal z. The arguments come last."""

    z: Callable[..., Array]  # at x
    x: Callable[..., Array]  # at z


TAILS = {
    "Normal": Tails(lambda x, mean, sd: (x - mean) / sd, lambda z, mean, sd: mean + sd * z),
    "LogNormal": Tails(
        lambda x, mu, sigma: (np.log(np.maximum(x, 0)) - mu) / sigma,
        lambda z, mu, sigma: np.exp(mu + sigma * z),
    ),
    "Exponential": Tails(
        lambda x, rate: -ndtri(np.exp(-rate * np.maximum(x, 0))), lambda z, rate: -np.log(ndtr(-z)) / rate
    ),
}


def bounded_family(kind: str, name: str, lower: float = -np.inf, upper: float = np.inf) -> Family:
    """The family `name`, "Truncated", "Censored" or "Rounded" at bounds that are plain numbers."""
    base, tails, half = FAMILIES[name], TAILS[name], 0.5 * (kind == "Rounded")

    def mass(low: Any, high: Any, *arguments: Array) -> Array:
        a, b = tails.z(low, *arguments), tails.z(high, *arguments)
        return np.where(a > 0, ndtr(-a) - ndtr(-b), ndtr(b) - ndtr(a))

    def reported(x: Array) -> Array:
        if kind == "Truncated":
            return np.where((x >= lower) & (x <= upper), x, np.nan)
        return np.clip(np.round(x) if half else x, lower, upper)

    def sample(rng: np.random.Generator, *arguments: Array) -> Array:
        if kind != "Truncated":
            return reported(base.sample(rng, *arguments))
        a, share = tails.z(lower, *arguments), mass(lower, upper, *arguments)
        note_undefined(share < 1e-250)
        part = share * rng.random(len(a))
        z = np.where(a > 0, -ndtri(ndtr(-a) - part), ndtri(ndtr(a) + part))
        return np.clip(tails.x(z, *arguments), lower, upper)

    def log_density(x: Array, *arguments: Array) -> Array:
        if kind == "Truncated":
            note_undefined(((share := mass(lower, upper, *arguments)) < 1e-250) & base.valid(*arguments))
            return base.log_density(x, *arguments) - np.log(share)
        low, high = np.where(x == lower, -np.inf, x - half), np.where(x == upper, np.inf, x + half)
        return np.where(low < high, np.log(mass(low, high, *arguments)), base.log_density(x, *arguments))

    def certain(*arguments: Array) -> tuple[Any, Any]:
        quiet, known = base.certain(*arguments)
        return quiet, reported(known)

    if half:  # a scale of 0 is valid, and puts all the mass on one number
        return Family(lambda *given: base.valid(*given) | base.certain(*given)[0], sample, log_density)
    return Family(base.valid, sample, log_density, base.certain and certain)


class Cloud:
    """The particles' log-weights, with a row for each setting of the parameters."""

    def __init__(self, rng: np.random.Generator, settings: int, particles: int) -> None:
        self.rng, self.log_weights = rng, np.zeros((settings, particles))


class Scalar:
    """A law of one number, with its arguments."""

    size = 1

    def __init__(self, name: str, *arguments: Any, family: Family | None = None) -> None:
        self.name, self.family = name, family or FAMILIES[name]
        self.values = values = [value(item) for item in (*arguments, *self.family.defaults[len(arguments) :])]
        self.arguments = [one.numbers for one in values]
        spoiled = reduce(np.logical_or, [one.spoiled for one in values])
        self.usable = reduce(np.logical_and, map(np.isfinite, self.arguments), ~np.asarray(spoiled))
        self.valid = self.usable & self.family.valid(*self.arguments)
        if name != "Normal":
            note_undefined(reduce(np.logical_or, map(np.isinf, self.arguments)))
        if name == "Uniform" or not self.valid.all():
            note_if_moved(*self.arguments)

    def log_density(self, y: Sequence[Any]) -> Any:
        if np.isnan(y[0]).all():
            return 0.0
        return np.where(self.valid, self.family.log_density(y[0], *self.arguments), -np.inf)

    def draw(self, cloud: Cloud) -> list[Value]:
        shape = settings, particles = cloud.log_weights.shape
        chosen = (cloud.rng.integers(settings, size=particles), np.arange(particles)) if settings > 1 else 0
        random = np.broadcast_to(self.valid, shape)[chosen]
        x = np.full(particles, np.nan)
        arguments = (np.broadcast_to(one, shape)[chosen][random] for one in self.arguments)
        x[random] = self.family.sample(cloud.rng, *arguments)
        if (
            settings > 1
        ):  # the settings whose law is invalid or certain share one outcome, "nothing was drawn"
            own = np.where(random, np.exp(self.log_density([x])), ~self.valid) + np.zeros(shape)
            cloud.log_weights += np.log(own / own.mean(axis=0))
        elif self.name in ("Gamma", "Beta"):
            note_undefined((x < 1e-100) | (np.abs(x - 1) < 1e-13))
        drawn = np.where(self.valid, x, np.nan) + np.zeros(shape)
        if self.family.certain and not self.valid.all():
            quiet, known = self.family.certain(*self.arguments)
            drawn = np.where(quiet & self.usable, known, drawn)
            if np.any(quiet):
                NOTES.get().add(OBSTACLE)
        return [Value(drawn, np.isnan(drawn))]


class MvNormal:
    """Two normal numbers: the first, and the second given the first."""

    size = 2

    def __init__(self, mean: Any, cov: Any) -> None:
        self.mean = [value(item) for item in mean]
        (first, both), (_, second) = ([value(item) for item in row] for row in cov)
        self.variances = first, second
        nothing = (first.numbers == 0) & (both.numbers == 0) & (second.numbers == 0)
        self.slope = Value(np.where(nothing, 0, both.numbers / first.numbers), both.spoiled)
        self.rest = second - self.slope * both
        note_undefined(~nothing & ((first.numbers == 0) | (self.rest.numbers == 0)))

    def _marginal(self, k: int) -> Scalar:
        return Scalar("Normal", self.mean[k], self.variances[k] ** 0.5)

    def _second(self, first: Any) -> Scalar:
        return Scalar("Normal", self.mean[1] + self.slope * (first - self.mean[0]), self.rest**0.5)

    def log_density(self, y: Sequence[Any]) -> Any:
        if not np.isnan(y).any():
            return self._marginal(0).log_density(y[:1]) + self._second(y[0]).log_density(y[1:])
        if not np.isnan(y).all():
            note_undefined(~(self.rest.numbers > 0))
        return self._marginal(0).log_density(y[:1]) + self._marginal(1).log_density(y[1:])

    def draw(self, cloud: Cloud) -> list[Value]:
        (first,) = self._marginal(0).draw(cloud)
        (second,) = self._second(first).draw(cloud)
        return [Value(first.numbers, second.spoiled), second]


class Multinomial:
    """Counts of several outcomes, as one binomial count after another."""

    def __init__(self, n: Any, p: Any) -> None:
        self.p, self.size = [value(item) for item in p], len(p)
        chances = [one.numbers for one in self.p]
        self.proper = _are_chances(*chances) & (sum(chances) <= 1 + 1e-9)
        self.n = value(n) + Value(np.where(self.proper, 0, np.nan), sum(self.p).spoiled)
        if not self.proper.all():
            note_if_moved(*chances)

    @staticmethod
    def _next(n: Value, p: Value, rest: Any) -> Scalar:
        return Scalar("Binomial", n, np.where(p.numbers > rest - 1e-9, 1, p.numbers / rest))

    def log_density(self, y: Sequence[Any]) -> Any:
        if 0 < np.isnan(y).sum() < self.size:
            note_undefined(~self.proper)
        n, rest, total = self.n, 1.0, 0.0
        for count, p in zip(y, self.p, strict=True):
            if not np.isnan(count):
                total = total + self._next(n, p, rest).log_density([count])
                n, rest = n - count, rest - p.numbers
                total = np.where((p.numbers == 0) & (count > 0), -np.inf, total)
        return total

    def draw(self, cloud: Cloud) -> list[Value]:
        n, rest, counts = self.n, 1.0, []
        for p in self.p:
            counts += self._next(n, p, rest).draw(cloud)
            n, rest = n - counts[-1], rest - p.numbers
        return counts


class Custom:
    """A law from the user's own log-density. It is drawn by its quantile function, if it has one."""

    size = 1

    def __init__(self, log_density: Any, quantile: Any = None, support: Any = (-np.inf, np.inf)) -> None:
        self.function, self.quantile, self.support = log_density, quantile, support

    def log_density(self, y: Sequence[Any]) -> Any:
        if np.isnan(y[0]).all():
            return 0.0
        found = self.function(Value(y[0])).numbers
        note_undefined(found == np.inf)
        if np.isnan(found).any():
            note_if_moved(found)
        return np.where(
            (y[0] > self.support[0]) & (y[0] < self.support[1]) & (found < np.inf), found, -np.inf
        )

    def draw(self, cloud: Cloud) -> list[Value]:
        shape = cloud.log_weights.shape
        if not self.quantile:  # only to make up data, for which small whole numbers serve
            scores = [self.log_density([k]) + cloud.rng.gumbel(size=shape) for k in np.arange(12.0)]
            return [Value(np.argmax(scores, axis=0), np.max(scores, axis=0) == -np.inf)]
        x = self.quantile(Value(cloud.rng.random((1, shape[1]))))
        drawn = np.where(x.spoiled, np.nan, x.numbers) + np.zeros(shape)
        note_undefined(np.isfinite(drawn) & (self.log_density([drawn]) == -np.inf))
        return [Value(drawn, np.isnan(drawn))]


def _scalars(name: str, *arguments: Any, **_: Any) -> Any:
    """One law, or a list of independent ones if an argument is a vector."""
    if any(isinstance(item, np.ndarray | list) for item in arguments):
        return [Scalar(name, *row) for row in np.broadcast(*(np.asarray(item, object) for item in arguments))]
    return Scalar(name, *arguments)


def _bounded(kind: str, law: Scalar, *bounds: float, **named: float) -> Scalar:
    return Scalar(kind, *law.values, family=bounded_family(kind, law.name, *bounds, **named))


DISTRIBUTIONS: dict[str, Any] = {
    **{name: partial(_scalars, name) for name in FAMILIES},
    "Categorical": lambda p: Scalar("Categorical", *p),
    **{kind: partial(_bounded, kind) for kind in ("Truncated", "Censored", "Rounded")},
    "Dirichlet": lambda concentration: None,  # only a prior, which the likelihood does not read
    "MvNormal": MvNormal,
    "Multinomial": Multinomial,
    "Custom": Custom,
}
