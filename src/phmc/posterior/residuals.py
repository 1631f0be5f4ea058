"""Test whether one-step predictions are calibrated, and whether a pattern is left in their errors.

Under a right model the probability integral transform (PIT) of each observation, u_t = P(Y_t <= y_t | the
past), is uniform and independent over time; ties are broken at random (Czado, Gneiting and Held 2009). The
residuals are its normal quantiles. Each fault is reported in a sentence.

A fault must be both significant and large enough to matter, since a long series rejects any model. The
levels of all the tests add up to 4%.
"""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray
from scipy import special

from phmc.language.cycles import calendar_cycles
from phmc.language.times import clock_of, in_zone
from phmc.models.seasons import Season

Array = NDArray[np.float64]
FEWEST = 12  # residuals, below which nothing is tested
_LEVEL = 0.004  # of each of the ten tests
_LONGEST, _SHORT_LAGS = 400, 10
_HARMONICS = 4  # of a cycle that is not a whole number of steps, or is longer than `_LONGEST`
# The least that matters: a cycle's fraction of the variance, a correlation, and an error in a probability.
_FRACTION, _CORRELATION, _MISS = 0.02, 0.1, 0.04


def randomised_pit(observed: Array, y: Array, log_density: Array, rng: np.random.Generator) -> Array:
    """Return each observation's rank among the draws `y`, with ties broken at random, as a number in (0, 1).

    A draw is weighted by 1 / its density, which takes that step's factor out of the parameters' posterior.
    Without this a model with many parameters would seem surer than it is. The weights are truncated as in
    Ionides (2008).
    """
    below, tied, mass, squares = (np.empty(observed.shape) for _ in range(4))
    logs = -np.nan_to_num(log_density)
    weights = np.exp(logs - logs.max(axis=0), out=logs)
    np.minimum(weights, weights.mean(axis=0) * np.sqrt(len(weights)), out=weights)
    for k, values in enumerate(observed.T):
        drawn = ~np.isnan(y[:, :, k])
        for out, chosen in ((below, y[:, :, k] < values), (tied, y[:, :, k] == values), (mass, drawn)):
            out[:, k] = weights.sum(axis=0, where=chosen)
        squares[:, k] = (weights**2).sum(axis=0, where=drawn)
    with np.errstate(invalid="ignore"):
        own = squares / mass  # the weight of a typical draw, which the observation counts as
        pit = (below + rng.random(observed.shape) * (tied + own)) / (mass + own)
    return np.where(np.isnan(observed), np.nan, pit)


def judged(ahead: xr.Dataset) -> Array:
    """Return the PIT by component and time, with NaN for the first observations, which locate the state."""
    pit = ahead["pit"].to_numpy().reshape(ahead.sizes["time"], -1).T.copy()
    pit[:, np.flatnonzero(~np.isnan(pit).all(axis=0))[: ahead.attrs.get("settling", 0)]] = np.nan
    return pit


def autocorrelation(z: Array, lags: int) -> tuple[Array, Array]:
    """Return the autocorrelations at lags 1 to `lags`, and the number of complete pairs behind each."""
    seen = ~np.isnan(z)
    rows = np.array([np.where(seen, z - z[seen].mean(), 0), seen])
    sums, pairs = np.fft.irfft(np.abs(np.fft.rfft(rows, 2 * len(z))) ** 2)[:, : lags + 1]
    pairs = np.round(pairs)
    return sums[1:] / np.maximum(pairs[1:], 1) / (sums[0] / pairs[0]), pairs[1:]


def _cycle_fit(z: Array, clock: Array, period: float) -> tuple[Array, int]:
    """Fit a pattern of that period to a centred z by least squares. Return it with its degrees of freedom."""
    if period == round(period) and period <= _LONGEST:
        phase = np.round(clock).astype(int) % round(period)
        counts = np.bincount(phase)
        return (np.bincount(phase, z) / np.maximum(counts, 1))[phase], int(np.count_nonzero(counts)) - 1
    angles = 2 * np.pi / period * np.outer(clock, np.arange(1, min(_HARMONICS, period // 2) + 1))
    waves = np.column_stack([np.ones_like(z), np.sin(angles), np.cos(angles)])
    return waves @ np.linalg.lstsq(waves, z)[0], waves.shape[1] - 1


def _cycle_test(z: Array, pattern: Array, freedom: int) -> tuple[float, float]:
    """Return the F test's p-value, and the fraction of the variance that is explained beyond chance."""
    fraction, rest = min(float(pattern @ pattern / (z @ z)), 1.0), len(z) - freedom - 1
    if freedom < 1 or rest < len(z) / 3:
        return 1.0, 0.0
    return special.betaincc(freedom / 2, rest / 2, fraction), 1 - (1 - fraction) * (len(z) - 1) / rest


def _strongest_wave(z: Array, clock: Array) -> float:
    """Return the period at the periodogram's peak, among those that the series holds four times."""
    places = np.round(clock - clock.min()).astype(int)
    size = 16 * (places.max() + 1)
    power = np.abs(np.fft.rfft(np.bincount(places, z), size))
    return size / (64 + power[64:].argmax()) if len(power) > 64 else 2.0


def _calendar_cycles(
    z: Array, clock: Array, calendar: dict[str, Any], level: float
) -> Iterator[tuple[float, str]]:
    """Yield the calendar's cycles that are left in z, testing each after the shorter ones are taken out."""
    for name, period in calendar.items():
        pattern, freedom = _cycle_fit(z, clock, period)
        chance, fraction = _cycle_test(z, pattern, freedom)
        if chance < level / len(calendar) and fraction > _FRACTION:
            yield period, f"for the {name}"
            z = z - pattern


def _other_cycle(z: Array, clock: Array, level: float) -> Iterator[tuple[float, str]]:
    """Yield the period that explains most by Schwarz's criterion, if any is significant."""
    # A wandering mean looks like any long cycle, so what the step before explains is taken out first.
    z = z[1:] - z[:-1] * np.maximum(z[1:] @ z[:-1] / (z @ z), 0)
    z, clock, longest, found = z - z.mean(), clock[1:], min(len(z) // 3, _LONGEST), []
    for period in [*range(2, longest + 1), _strongest_wave(z, clock)]:
        pattern, freedom = _cycle_fit(z, clock, period)
        chance, fraction = _cycle_test(z, pattern, freedom)
        tried = 2 * (longest if isinstance(period, int) else 2 * len(z))
        if chance < level / tried and fraction > _FRACTION:
            found.append((len(z) * np.log(max(1 - fraction, 1e-9)) + freedom * (np.log(len(z)) - 1), period))
    if not found:
        return
    period = min(found)[1]
    if abs(period - round(period)) < period**2 / len(z) / 4:  # whole, as near as the data can tell
        period = round(period)
    rest = z - _cycle_fit(z, clock, period)[0]
    # Two peaks a day look much like a cycle of half a day, so a small multiple wins if it adds anything.
    for multiple in (k * period for k in range(2, 7) if k * period <= longest):
        pattern, freedom = _cycle_fit(rest, clock, multiple)
        chance, fraction = _cycle_test(rest, pattern, freedom)
        if chance < level and fraction > _FRACTION:
            period, rest = multiple, rest - pattern
    yield float(f"{period:.4g}"), "of that period"


def _cycles(z: Array, clock: Array, calendar: dict[str, Any], level: float) -> list[tuple[float, str]]:
    clock, z = clock[~np.isnan(z)], z[~np.isnan(z)] - np.nanmean(z)
    return [*_calendar_cycles(z, clock, calendar, level)] or [*_other_cycle(z, clock, level)]


def _cycle_sentences(found: list[tuple[float, str]], parameters: Sequence[str]) -> Iterator[str]:
    for period, name in found:
        season = Season(period).name
        mend = (
            "give its season more harmonics, or let it evolve"
            if {season, f"sigma_{season}"} & set(parameters)
            else f"add a season {name}, as in Structural(seasons=[{period:g}])"
        )
        yield f"A cycle of {period:g} steps is left in the residuals; {mend}."


def _is_correlated(r: Array, pairs: Array, level: float) -> bool:
    """Apply the test of Ljung and Box (1978), and a test of the first lag alone."""
    chance = min(special.chdtrc(len(r), pairs @ r**2), special.chdtrc(1, pairs[0] * r[0] ** 2))
    return bool(chance < level / 2 and np.abs(r).max() > _CORRELATION)


def _memory(z: Array, level: float, parameters: Sequence[str]) -> Iterator[str]:
    count = int((~np.isnan(z)).sum())
    short = min(_SHORT_LAGS, count // 5)
    r, pairs = autocorrelation(z, min(count // 3, _LONGEST))
    sizes, squares = autocorrelation(np.abs(z), short)[0], (z - np.nanmean(z)) ** 2
    # Where large errors come together, a few pairs carry the correlation, and they count for fewer.
    crowding = autocorrelation(squares, len(r))[0] * np.nanvar(squares) / np.nanmean(squares) ** 2
    counted = pairs / (1 + np.maximum(crowding, 0))
    # Far lags count only if positive: a season that was fitted to these data makes its own lag negative.
    far = r[short:] * np.sqrt(counted[short:])
    if _is_correlated(r[:short], counted[:short], level):
        lag = int(np.abs(r[:short]).argmax())
        mend = (
            "give the autoregression more lags"
            if "sigma_ar" in parameters
            else "give the state more memory, such as a trend or an autoregression"
        )
        yield f"The residuals are correlated ({r[lag]:.2f} at lag {lag + 1}); {mend}, or add a regressor."
    elif special.ndtr(-far.max()) < level / len(far) and r[lag := short + int(far.argmax())] > _CORRELATION:
        yield (
            f"The residuals are correlated ({r[lag]:.2f} at lag {lag + 1}); if that is a cycle's period, "
            "add a season that evolves."
        )
    elif _is_correlated(np.maximum(sizes, 0), pairs[:short], level):
        yield (
            f"Large errors come in spells (their sizes have a correlation of {sizes.max():.2f}); let the "
            "noise change over time, or with the level."
        )


def _calibration(pit: Array, level: float) -> Iterator[str]:
    count = len(pit)

    def is_off(fraction: float, wanted: float, least: float) -> bool:
        hits = round(fraction * count)
        chance = min(special.bdtr(hits, count, wanted), special.bdtrc(hits - 1, count, wanted))
        return bool(chance < level / 2 and abs(fraction - wanted) > least)

    above, half, most = (float(x.mean()) for x in (pit > 0.5, abs(pit - 0.5) < 0.25, abs(pit - 0.5) < 0.475))
    distance = np.abs(np.sort(pit) - (np.arange(count) + 0.5) / count).max() + 0.5 / count
    held = f"their 50% and 95% intervals hold {half:.0%} and {most:.0%} of the observations"
    if is_off(above, 0.5, _MISS):
        yield (
            f"The predictions are too {'low' if above > 0.5 else 'high'}: {above:.0%} of the observations "
            "lie above their median; add a trend, or choose a law with another skew."
        )
    elif is_off(most, 0.95, _MISS / 2) and most < 0.95:
        yield f"The predictions are too narrow: {held}; choose a law with more spread or heavier tails."
    elif is_off(half, 0.5, _MISS) or is_off(most, 0.95, _MISS / 2):
        mend = (
            "a few large errors may have widened them, so try heavier tails"
            if half > 0.5
            else "try another law"
        )
        yield f"The predictions are too {'wide' if half > 0.5 else 'narrow'}: {held}; {mend}."
    elif special.kolmogorov(distance * np.sqrt(count)) < level and distance > _MISS:
        yield (
            f"The predictions have the wrong shape: their probabilities are off by up to {distance:.0%}; "
            "choose another observation law."
        )


def faults(ahead: xr.Dataset, parameters: Sequence[str] = ()) -> list[str]:
    """Return a sentence for each fault in a result of `one_step_ahead`. The advice names the `parameters`."""
    times, rows, found = in_zone(ahead["time"].to_index(), ahead["time"].attrs), judged(ahead), []
    clock, calendar = clock_of(pd.Series(0, times), len(times)), calendar_cycles(times)
    for k, pit in enumerate(rows):
        if (seen := ~np.isnan(pit)).sum() < FEWEST:
            continue
        z, level = special.ndtri(pit), _LEVEL / len(rows)
        # A cycle shows as correlation too, which would say nothing more.
        said = [*_cycle_sentences(_cycles(z, clock, calendar, level), parameters)] or [
            *_memory(z, level, parameters)
        ]
        label = f"Series {ahead['series'].to_numpy()[k]}: " if "series" in ahead.dims else ""
        found += [label + sentence for sentence in (*said, *_calibration(pit[seen], level))]
    return found
