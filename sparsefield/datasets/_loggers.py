"""What loggers in the synthetic city would record, faults included."""

import numpy as np
import pandas as pd
from scipy.ndimage import gaussian_filter
from scipy.signal import lfilter
from scipy.spatial.distance import cdist

from sparsefield.datasets._land import CELLS_PER_KM, Cover

STEPS_PER_HOUR = 3
_SOLAR_HOURS = -4.9  # the sun's clock, less UTC


def choose_cells(cover: Cover, count: int, rng: np.random.Generator) -> np.ndarray:
    """(count, 2) rows and columns: spread over dry land, and closer where it is built up."""
    cells = np.argwhere(cover.inside & (cover.water < 0.5))
    appeal = 0.4 + cover.buildings[tuple(cells.T)]
    chosen, gap = [], np.full(len(cells), 1e3)
    for _ in range(count):
        odds = (appeal * np.minimum(gap, 25)) ** 3
        chosen.append(cells[rng.choice(len(cells), p=odds / odds.sum())])
        gap = np.minimum(gap, np.hypot(*(cells - chosen[-1]).T))
    return np.array(chosen)


def simulate_air(
    cover: Cover, cells: np.ndarray, times: pd.DatetimeIndex, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Temperature in °C and relative humidity in percent, both (time, logger)."""

    def around(layer: np.ndarray, km: float) -> np.ndarray:
        return gaussian_filter(layer, km * CELLS_PER_KM)[tuple(cells.T)]

    def wander(hours: float, count: int = 1) -> np.ndarray:
        memory, lead = np.exp(-1 / (hours * STEPS_PER_HOUR)), int(3 * hours * STEPS_PER_HOUR)
        shocks = rng.standard_normal((lead + len(times), count))
        series = lfilter([np.sqrt(1 - memory**2)], [1, -memory], shocks, axis=0)[lead:]
        return gaussian_filter(series, (STEPS_PER_HOUR, 0))

    def mixing(km: float) -> np.ndarray:
        return np.linalg.cholesky(np.exp(-cdist(cells, cells) / (km * CELLS_PER_KM))).T

    hour = _solar_hour(times)
    elapsed = np.linspace(0, 1, len(times))[:, None]
    heat_wave = np.exp(-(((elapsed - 0.6) / 0.16) ** 2))
    calm = np.clip(0.55 + 0.4 * heat_wave + 0.15 * wander(30), 0.15, 1.1)
    season = -np.cos(2 * np.pi * (times.day_of_year.to_numpy()[:, None] - 20) / 365.25)
    cycle = np.cos(2 * np.pi * (hour - 15) / 24) + 0.15 * np.cos(4 * np.pi * (hour - 13) / 24)
    night = 1 / (1 + np.exp(-3 * np.cos(2 * np.pi * (hour - 1) / 24)))
    air_mass = 6.5 + 14.5 * season + 5 * heat_wave + 1.3 * wander(40)

    built, water = around(cover.buildings, 0.4), around(cover.water, 0.4)
    by_night = 5 * (built - 0.3) - 1.2 * around(cover.trees, 0.2) + water
    by_night += 0.25 * rng.standard_normal(len(cells)) @ mixing(2)
    by_day = 1.2 * built - 2.2 * around(cover.trees, 0.1) - 2 * water
    air = air_mass + (2.5 + 3 * calm) * cycle - 0.0055 * around(cover.elevation, 0.1)
    air += calm * (night * by_night + (1 - night) * by_day)
    air += 0.25 * wander(5, len(cells)) @ mixing(8) + 0.15 * wander(2, len(cells))

    dew_point = air_mass - 7.5 + 0.8 * wander(20) + 1.5 * water - built
    dew_point = dew_point + 0.3 * wander(4, len(cells)) @ mixing(3)
    return air, np.minimum(100 * _vapour_pressure(dew_point) / _vapour_pressure(air), 100)


def spoil(air: np.ndarray, times: pd.DatetimeIndex, rng: np.random.Generator) -> np.ndarray:
    """Readings with noise and gaps, and a fault at each of four loggers."""
    readings = air + 0.06 * rng.standard_normal(air.shape)
    count, day = len(times), 24 * STEPS_PER_HOUR
    sunlit, stuck, spiking, indoors, flat_battery, *others = rng.permutation(air.shape[1])
    noon = np.maximum(np.cos(2 * np.pi * (_solar_hour(times)[:, 0] - 12) / 24), 0)
    readings[:, sunlit] += 6 * noon**2
    readings[count // 3 : count // 3 + min(2 * day, count // 3), stuck] = air[count // 3, stuck]
    readings[rng.choice(count, 4), spiking] += rng.uniform(15, 25, 4)
    readings[:, indoors] = 3 + air.mean() + 0.08 * (air[:, indoors] - air.mean())
    readings[int(0.7 * count) :, flat_battery] = np.nan
    for logger in others[: len(others) // 4]:
        start = rng.integers(count)
        readings[start : start + rng.integers(2, max(3, min(day, count // 8))), logger] = np.nan
    return readings


def _solar_hour(times: pd.DatetimeIndex) -> np.ndarray:
    return (times.hour + times.minute / 60).to_numpy()[:, None] + _SOLAR_HOURS


def _vapour_pressure(celsius: np.ndarray) -> np.ndarray:
    """At saturation, in hPa, by the Magnus formula."""
    return 6.112 * np.exp(17.62 * celsius / (243.12 + celsius))
