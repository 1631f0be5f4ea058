"""A simulated year of hourly counts, like a cycle counter's."""

import numpy as np
import pandas as pd


def year_of_hours(seed: int = 1) -> pd.Series:
    """Commuter peaks, flat weekends, quiet nights, a summer high, and spells of weather."""
    rng, times = np.random.default_rng(seed), pd.date_range("2023-01-01", periods=8760, freq="h", name="time")
    hour, weather = times.hour.to_numpy(), 0.15 * rng.standard_normal(len(times))
    for t in range(1, len(times)):
        weather[t] += 0.9 * weather[t - 1]

    def bump(centre: float, width: float) -> np.ndarray:
        return np.exp(-0.5 * ((hour - centre) / width) ** 2)

    workday = 250 * bump(8, 1) + 280 * bump(17.3, 1.3) + 60 * bump(13, 4)
    usual = 2 + np.where(times.day_of_week < 5, workday, 130 * bump(14, 3.2))
    rate = usual * np.exp(weather - 0.4 * np.cos(2 * np.pi * np.arange(len(times)) / len(times)))
    return pd.Series(rng.poisson(rate * rng.gamma(30, 1 / 30, len(times))), times, name="count")
