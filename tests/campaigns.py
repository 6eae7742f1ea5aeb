"""A small made-up campaign, and its files."""

import warnings

import numpy as np
import pandas as pd
from scipy.signal import lfilter

import sparsefield as sf


def campaign(n=9, days=8, seed=0, start="2024-07-01", freq="1h", level=22.0):
    """Readings that are warmer in the east, and the sites' positions."""
    rng = np.random.default_rng(seed)
    time = pd.date_range(start, pd.Timestamp(start) + pd.Timedelta(days=days), freq=freq)[:-1]
    hours = np.asarray((time - time[0]) / pd.Timedelta("1h"))
    weather = level - 4 * np.cos((hours - 4) * np.pi / 12) + 2.5 * np.sin(hours / 31 + seed)
    weather += lfilter([0.3], [1, -0.7], rng.normal(size=len(time)))
    east, north = rng.permutation(np.linspace(0, 1, n)), rng.uniform(size=n)
    own = lfilter([0.15], [1, -0.6], rng.normal(size=(len(time), n)), axis=0)
    names = [f"Site {chr(65 + i % 26)}{i // 26 or ''}" for i in range(n)]
    table = pd.DataFrame(weather[:, None] + 2 * east + own, time.rename("time"), names).round(2)
    return table, pd.DataFrame({"site": names, "lon": 7.4 + east / 20, "lat": 46.9 + north / 30})


def in_a_room(times, seed=0, level=21.5):
    return pd.Series(level + np.random.default_rng(seed).normal(0, 0.03, len(times)), times).round(
        2
    )


def write_logger(folder, name, readings, top="", heading="Temp (°C)"):
    folder.mkdir(parents=True, exist_ok=True)
    text = readings.dropna().rename(heading).rename_axis("time").to_csv()
    (folder / f"{name}.csv").write_text(top + text, encoding="utf-8")
    return folder


def read(*arguments, **options):
    """The readings as a table, and all the warnings as one text."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        found = sf.read_stations(*arguments, **options)
    return found.to_pandas(), " ".join(str(warning.message) for warning in caught)
