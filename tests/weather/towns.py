"""A made-up town whose heat island follows the weather, so that the right answers are known."""

from functools import cache

import numpy as np
import pandas as pd
import xarray as xr
from scipy.signal import lfilter

import sparsefield as sf

ZONE = {"timezone": "UTC", "clock": "Europe/Zurich"}
N_SITES, NOISE = 12, 0.3
_PLACES = np.random.default_rng(0).uniform(0, 0.05, (2, N_SITES))
BUILT = 2.5 * _PLACES[0] / 0.05 + 0.5


def weather(start="2023-06-01", days=40, seed=0):
    """Hourly. The wind tells how strong the island is, and the daily range tells part of that."""
    rng, times = np.random.default_rng(seed), pd.date_range(start, periods=24 * days, freq="h")

    def slow(hours):
        keep = np.exp(-1 / hours)
        return lfilter([np.sqrt(1 - keep**2)], [1, -keep], rng.standard_normal(len(times)))

    wind = np.exp(0.7 + 0.6 * slow(20))
    sun = np.cos(2 * np.pi * (times.hour.to_numpy() - 14) / 24)
    temperature = 20 + 3 * slow(60) + (3 + 3 / (1 + wind / 2)) * sun
    variables = {
        "temperature": ("time", temperature, {"units": "degC"}),
        "wind_speed": ("time", wind),
    }
    return xr.Dataset(variables, {"time": times}, ZONE)


def readings(record, seed=0, noise=NOISE):
    night = (1 - np.cos(2 * np.pi * (record.time.dt.hour.values - 14) / 24)) / 2
    island = 2 * night / (1 + record.wind_speed.values / 2)
    rng = np.random.default_rng([seed, 1])
    errors = rng.standard_normal((len(night), N_SITES)) + rng.standard_normal((len(night), 1))
    errors = lfilter([0.6], [1, -0.8], errors, 0) * noise / np.sqrt(2)
    coords = {"time": record.time.values, "station": [f"s{n}" for n in range(N_SITES)]}
    coords |= {"lon": ("station", 7.4 + _PLACES[0]), "lat": ("station", 46.9 + _PLACES[1])}
    values = record.temperature.values[:, None] + np.outer(island, BUILT) + errors
    return xr.DataArray(values, coords, ("time", "station"), attrs={"units": "degC", **ZONE})


def quick():
    return sf.Downscaler(sf.EmpiricalGaussian(n_regimes=1))


@cache
def fitted():
    return quick().fit(weather(), readings(weather()))


def rmse(found, truth):
    return float(np.sqrt(np.nanmean((np.asarray(found) - np.asarray(truth)) ** 2)))
