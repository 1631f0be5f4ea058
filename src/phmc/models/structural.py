"""Structural time series models (Harvey, 1989; Durbin and Koopman, 2012, section 3.2).

A trend, seasonal terms, an autoregression and regressors are added on the scale of a link function:

    signal_t = level_t + seasons_t + ar_t + beta . x_t,
    level_t ~ Normal(level_{t-1} + slope_{t-1}, sigma_level),    slope_t ~ Normal(slope_{t-1}, sigma_slope).

The signal is the location of a normal or Student-t y_t, or of log y_t for a log-normal one. It is the log of
the rate for Poisson and negative binomial counts, and the logit of the probability for binomial ones.
"""

from collections.abc import Mapping, Sequence
from copy import copy
from itertools import pairwise
from typing import Any

import numpy as np

from phmc import checks, dist
from phmc.errors import ModelError
from phmc.language.model import Clock, Model, States
from phmc.math import dot, exp, logistic, sqrt, sum, take
from phmc.models.regressors import add_covariates
from phmc.models.seasons import Season, seasons_of

TRENDS = ("none", "constant", "level", "slope")
OBSERVATIONS = ("normal", "student_t", "lognormal", "poisson", "negative_binomial", "binomial")
_COUNTS = OBSERVATIONS[3:]
_UNIT = {"centre": 0.0, "spread": 1.0, "change": 1.0}  # the scales before any data are seen
_MOST_LAGS = 12


def _rounded(value: float, digits: int = 1) -> float:
    return float(f"{value:.{digits}g}")


def _autoregression(partial: Sequence[Any]) -> tuple[list[Any], list[Any], Any]:
    """Return the AR process that has these partial autocorrelations, by the Durbin-Levinson recursion.

    The results are its coefficients, its autocorrelations from lag 0, and the ratio of the innovation
    variance to the stationary variance. Any partial autocorrelations in (-1, 1) give a stationary process
    (Barndorff-Nielsen and Schou, 1973).
    """
    coefficients: list[Any] = []
    correlations: list[Any] = [1]
    variance_ratio: Any = 1
    for r in partial:
        correlations.append(
            r * variance_ratio + sum(a * c for a, c in zip(coefficients, correlations[::-1], strict=False))
        )
        coefficients = [*(a - r * b for a, b in zip(coefficients, coefficients[::-1], strict=True)), r]
        variance_ratio = variance_ratio * (1 - r**2)
    return coefficients, correlations, variance_ratio


class Structural(Model):
    """A structural time series model: link(E y) = trend + seasons + an AR(`ar`) term + beta . regressors.

    Args:
        trend: "none", "constant", "level" (a random walk) or "slope" (a local linear trend).
        seasons: periods in steps, each alone or as (period, harmonics). With `evolving`, the coefficients of
            their harmonics follow random walks.
        observation: "normal", "student_t", "lognormal", "poisson", "negative_binomial" or "binomial".
        exposure: a covariate that multiplies a count's mean, or is a binomial's number of trials.

    Priors that are not given follow the scale of the data that the model is fitted to.
    """

    def __init__(
        self,
        trend: str | None = "level",
        seasons: Any = (),
        ar: int = 0,
        regressors: Sequence[str] = (),
        observation: str = "normal",
        *,
        evolving: bool = False,
        exposure: str | None = None,
        **parameters: Any,
    ) -> None:
        self._trend, self._law = "none" if trend is None else trend, str(observation).replace("-", "_")
        checks.one_of("trend", self._trend, TRENDS)
        checks.one_of("observation", self._law, OBSERVATIONS)
        self._seasons, self._lags = seasons_of(seasons, evolving), checks.whole("ar", ar, 0)
        self._evolving, self._exposure = evolving and bool(self._seasons), exposure
        self._defaults: dict[str, Any] = {}
        self._regressors = [regressors] if isinstance(regressors, str) else list(regressors)
        if self._lags > _MOST_LAGS:
            raise ModelError(f"ar must be at most {_MOST_LAGS}, not {ar}; for a cycle, use seasons=")
        if exposure is not None and self._law not in _COUNTS:
            raise ModelError(f"exposure is for counts; give observation= as one of {', '.join(_COUNTS)}")
        tables = [season for season in self._seasons if season.levels]
        # A season counts as a day if the next one is seven times as long.
        self._day = next((a for a, b in pairwise(tables) if b.period == 7 * a.period), None)
        self._declare(_UNIT)
        self._names = States(*self._state_names() or ["none"])
        if self._seasons:
            self.clock: Any = Clock()
        add_covariates(self, [*self._regressors, *[exposure] * (exposure is not None)])
        super().__init__(**parameters)

    def _state_names(self) -> list[str]:
        names = ["level", "slope"][: max(TRENDS.index(self._trend) - 1, 0)]
        for season in self._seasons if self._evolving else ():
            names += [f"{season.name}[{k}]" for k in range(season.size)]
        return names + ["ar" if k == 0 else f"ar, lag {k}" for k in range(self._lags)]

    def _declare(self, scales: Mapping[str, Any]) -> None:
        """Set the default priors from the data's `scales`, which `_scales_of` gives."""
        self._centre, self._spread, self._change = centre, spread, change = [scales[name] for name in _UNIT]
        self._level_sd = 5 * spread * (1 + scales.get("offset", 0))
        priors: dict[str, Any] = {}
        if self._trend == "constant":
            priors["intercept"] = dist.Normal(centre, self._level_sd)
        if self._trend in ("level", "slope"):
            # With an AR term and seasons, the level is only for changes slower than the longest season.
            slow = spread / 5 / self._seasons[-1].period ** 0.5 if self._lags and self._seasons else change
            priors["sigma_level"] = dist.HalfNormal(_rounded(min(change, slow)))
        if self._trend == "slope":
            priors["sigma_slope"] = dist.HalfNormal(change / 4)
        if self._lags:
            priors["rho"] = dist.Uniform(-1, 1, shape=self._lags if self._lags > 1 else None)
            priors["sigma_ar"] = dist.HalfNormal(spread)
        wide = spread if self._trend != "none" else max(spread, abs(centre))
        if self._law in ("normal", "student_t", "lognormal"):
            priors["sigma_y"] = dist.HalfNormal(wide)
        if self._law == "student_t":
            priors["df"] = dist.Gamma(2, 0.1, on=lambda df: df - 1)
        if self._law == "negative_binomial":
            priors["dispersion"] = dist.HalfNormal(1, on=lambda dispersion: dispersion**-0.5)
        if self._regressors:
            sizes = scales.get("regressors", [1.0] * len(self._regressors))
            priors["beta"] = dist.Normal(0, [_rounded(5 * wide / size) for size in sizes])
        for season in self._seasons:
            if self._evolving:
                priors[f"sigma_{season.name}"] = dist.HalfNormal(change / 4)
            elif any(other.within(season) for other in self._seasons):
                # This season holds the departures from the shorter one. Its prior keeps most of them small,
                # so that a short series is not overfitted.
                priors[season.name] = dist.StudentT(4, 0, spread / 10, shape=season.size)
            else:
                priors[season.name] = dist.Normal(0, 2 * spread, shape=season.size)
        if self._day:
            priors["weekend_level"] = dist.Normal(0, spread / 2)
            priors["weekend"] = dist.Normal(0, spread / 2, shape=self._day.size)
        # Keep any prior that the user set, by an argument, an assignment or a subclass.
        own = {name: getattr(self, name, None) for name in priors}
        vars(self).update(
            {name: priors[name] if own[name] is self._defaults.get(name) else own[name] for name in priors}
        )
        self._defaults = priors

    def _scales_of(self, y: np.ndarray, covariates: Mapping[str, np.ndarray]) -> dict[str, Any]:
        """Return the rounded scales of the data and the regressors, from which the default priors are set.

        On the scale of the link, "centre" is the data's mean, "spread" their standard deviation, and "change"
        the root mean square of their first differences.
        """
        exposure = covariates[self._exposure] if self._exposure else 1
        with np.errstate(all="ignore"):
            if self._law == "binomial":
                z = np.log((y[0] + 0.5) / (exposure - y[0] + 0.5))
            else:
                z = np.log((y[0] + 0.5) / exposure) if self._law in _COUNTS else y[0]
                z = np.log(z) if self._law == "lognormal" else z
        z = z[np.isfinite(z)]
        if len(z) < 3:
            return dict(_UNIT)
        least = 0.5 if self._law in _COUNTS else 0
        spread = _rounded(max(z.std(), least) or abs(z[0]) or 1)
        change = _rounded(max(np.sqrt(np.mean(np.diff(z) ** 2)), least / 2) or spread)
        columns = [covariates[name][np.isfinite(covariates[name])] for name in self._regressors]
        sizes = [_rounded((x.std() if np.ptp(x) else abs(x[0])) or 1) for x in columns]
        # A regressor whose mean is far from 0 shifts the level, which then needs a wider prior.
        offsets = [abs(x.mean()) / size for x, size in zip(columns, sizes, strict=True)]
        centre = round(z.mean() / spread) * spread
        return {
            "centre": centre,
            "spread": spread,
            "change": change,
            "regressors": sizes,
            "offset": _rounded(np.sum(offsets)),
        }

    def _scaled(self, scales: Mapping[str, Any]) -> "Structural":
        scaled = copy(self)
        scaled._declare(scales)
        return scaled

    def _effect(self, season: Season, values: Any, clock: Any) -> Any:
        """Return a season's effect at `clock`.

        A weekly season adds a weekend term, by which its last two days share a level and a daily profile of
        their own. The weights -2/7 and 5/7 make that term average 0 over the week.
        """
        effect = season.effect(values, clock)
        if self._day and season.period == 7 * self._day.period:
            weekend = take([-2 / 7] * 5 + [5 / 7] * 2, clock / self._day.period)
            profile = take(vars(self)["weekend"], clock * (self._day.levels / self._day.period))
            effect = effect + weekend * (vars(self)["weekend_level"] + profile)
        return effect

    def _terms(self, h: Any) -> dict[str, Any]:
        terms, rest = {}, list(h)
        if self._trend != "none":
            terms["trend"] = vars(self)["intercept"] if self._trend == "constant" else h[0]
            rest = rest[TRENDS.index(self._trend) - 1 :]
        for season in self._seasons:
            values, rest = (
                (rest[: season.size], rest[season.size :])
                if self._evolving
                else (getattr(self, season.name), rest)
            )
            terms[season.name] = self._effect(season, values, self.clock)
        if self._regressors:
            terms["regressors"] = dot(vars(self)["beta"], [getattr(self, name) for name in self._regressors])
        return terms | ({"rest": rest[0]} if self._lags else {})

    def _components(self, h: Any) -> dict[str, Any]:
        """Return the additive terms that `phmc.components` shows.

        The part of a longer season that repeats in every period of a shorter one is moved to the shorter one.
        """
        terms = self._terms(h)
        tables = [season for season in self._seasons if season.levels]
        for short, long in ((a, b) for a, b in pairwise(tables) if a.within(b)):
            repeats, values = round(long.period / short.period), getattr(self, long.name)
            shared = (
                sum(self._effect(long, values, self.clock + k * short.period) for k in range(repeats))
                / repeats
            )
            terms[short.name], terms[long.name] = terms[short.name] + shared, terms[long.name] - shared
        return terms

    def initial(self) -> Any:
        p, laws = vars(self), list[Any]()
        if self._trend in ("level", "slope"):
            laws.append(dist.Normal(self._centre, self._level_sd))
        if self._trend == "slope":
            laws.append(dist.Normal(0, self._change))
        laws += [
            dist.Normal(0, 2 * self._spread, shape=season.size) for season in self._seasons if self._evolving
        ]
        if self._lags:
            _, correlations, variance_ratio = _autoregression(np.ravel(p["rho"]).tolist())
            lags = np.abs(np.subtract.outer(*[range(self._lags)] * 2))
            covariance = p["sigma_ar"] ** 2 / variance_ratio * np.array(correlations, object)[lags]
            laws.append(
                dist.MvNormal([0] * self._lags, covariance)
                if lags.any()
                else dist.Normal(0, p["sigma_ar"] / sqrt(variance_ratio))
            )
        return laws or [dist.Normal(0, 0)]

    def transition(self, h: Any) -> Any:
        p, laws = vars(self), list[Any]()
        if self._trend == "level":
            laws.append(dist.Normal(h[0], p["sigma_level"]))
        if self._trend == "slope":
            laws += [dist.Normal(h[0] + h[1], p["sigma_level"]), dist.Normal(h[1], p["sigma_slope"])]
        for season in self._seasons if self._evolving else ():
            laws += [
                dist.Normal(x, p[f"sigma_{season.name}"]) for x in h[len(laws) : len(laws) + season.size]
            ]
        if self._lags:
            lags = h[len(laws) :]
            laws.append(
                dist.Normal(dot(_autoregression(np.ravel(p["rho"]).tolist())[0], lags), p["sigma_ar"])
            )
            laws += [dist.Normal(x, 0) for x in lags[:-1]]
        return laws or [dist.Normal(0, 0)]

    def observation(self, h: Any) -> Any:
        p, signal = vars(self), sum(self._terms(h).values())
        exposure = getattr(self, self._exposure) if self._exposure else 1
        return {
            "normal": lambda: dist.Normal(signal, p["sigma_y"]),
            "student_t": lambda: dist.StudentT(p["df"], signal, p["sigma_y"]),
            "lognormal": lambda: dist.LogNormal(signal, p["sigma_y"]),
            "poisson": lambda: dist.Poisson(exposure * exp(signal)),
            "negative_binomial": lambda: dist.NegativeBinomial(exposure * exp(signal), p["dispersion"]),
            "binomial": lambda: dist.Binomial(exposure, logistic(signal)),
        }[self._law]()
