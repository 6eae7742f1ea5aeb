"""A synthetic city to try things on. No figure from it says how a method does on real data."""

from typing import Any

import numpy as np
import pandas as pd
import pyproj
import xarray as xr
from scipy.ndimage import distance_transform_edt, gaussian_filter
from scipy.signal import lfilter

from sparsefield._utils.checks import as_generator

__all__ = ["make_city"]

_ROWS, _COLUMNS, _NODES = 34, 42, 566
_CRS = "EPSG:32618"
_CORNER_M = (580_500.0, 5_022_500.0)


def make_city(
    *, start: str = "2020-01-01", end: str = "2024-12-31", random_state: Any = 0
) -> xr.DataArray:
    """Daily maximum temperatures of a synthetic city: 566 cells of a 42 × 34 km grid.

    It has seasons, passing fronts, a hill, a river, a heat island that is strongest on calm
    clear days, and local weather that no few patterns can describe.

    Parameters
    ----------
    start, end : str
        The first and last day.
    random_state : int, Generator or None, default 0

    Returns
    -------
    DataArray of shape (time, y, x), in °C, NaN outside the city

    Examples
    --------
    >>> make_city(start="2024-07-01", end="2024-07-31").shape
    (31, 34, 42)
    """
    days = pd.date_range(start, end, freq="D")
    if days.empty:
        raise ValueError(f"There is no day from {start} to {end}: start must come first.")
    land_rng, weather_rng = as_generator(random_state).spawn(2)
    north, east = np.indices((_ROWS, _COLUMNS), dtype=float)
    east, north = east - east.mean(), north - north.mean()
    inside, elevation, shore, built = _make_land(east, north, land_rng)

    def series(memory: float) -> np.ndarray:
        shocks = weather_rng.standard_normal(len(days) + 50)
        return lfilter([np.sqrt(1 - memory**2)], [1, -memory], shocks)[50:, None, None]

    summer = -np.cos(2 * np.pi * (days.day_of_year.to_numpy() - 20) / 365.25)[:, None, None]
    air_mass = (4.6 - 1.2 * summer) * series(0.7)
    wind, clear = np.exp(0.5 * series(0.4)), 1 / (1 + np.exp(-1.5 * series(0.5)))
    heading = 0.4 + 1.3 * series(0.5)
    downwind = east * np.cos(heading) + north * np.sin(heading)
    field = 11.5 + 15.5 * summer + air_mass + 0.015 * (series(0.3) * east + series(0.3) * north)
    # A front is a step of random strength that lies somewhere across the wind.
    strength = series(0.0)
    field += (np.abs(strength) > 1.2) * 0.6 * strength * np.tanh((downwind - 9 * series(0.0)) / 3)
    inversion = clear * (summer < -0.3) / wind
    field -= (0.0065 - 0.006 * inversion + 0.001 * series(0.3)) * elevation
    field -= (1.1 * summer + 0.1 * air_mass) * np.exp(-shore / (0.8 + wind))
    plume = gaussian_filter(built, 2.5)
    drift = np.gradient(plume, axis=1) * np.cos(heading) + np.gradient(plume, axis=0) * np.sin(
        heading
    )
    field += (1.9 + 0.5 * summer) * (0.3 + clear) / (0.6 + 0.6 * wind) * (built - 2 * wind * drift)
    for size, spread in ((6.0, 0.3), (2.0, 0.16), (0.7, 0.07)):
        field += spread * (0.6 + 0.8 * clear) * _texture(weather_rng, size, len(days))
    attrs = {"units": "degC", "long_name": "daily maximum temperature (synthetic city)"}
    attrs |= {"source": "synthetic", "grid_mapping": "crs"}
    coords: dict[str, Any] = {"time": days, "crs": ((), 0, pyproj.CRS(_CRS).to_cf())}
    for name, corner, count in zip("xy", _CORNER_M, (_COLUMNS, _ROWS), strict=True):
        about = {"units": "m", "standard_name": f"projection_{name}_coordinate"}
        coords[name] = (name, corner + 1000.0 * np.arange(count), about)
    return xr.DataArray(np.where(inside, field, np.nan), coords, ("time", "y", "x"), "tmax", attrs)


def _make_land(east: np.ndarray, north: np.ndarray, rng: np.random.Generator) -> tuple[Any, ...]:
    """The city's mask, elevation in m, distance to water in km, and built-up share."""

    def bump(x: float, y: float, radius: float) -> np.ndarray:
        return np.exp(-((east - x) ** 2 + (north - y) ** 2) / (2 * radius**2))

    along, across = 0.8 * east + 0.6 * north, 0.8 * north - 0.6 * east
    outline = (along / 22) ** 2 + ((across + 0.012 * along**2 - 1) / 8.5) ** 2
    outline += 0.12 * _texture(rng, 3.0, 1)[0]
    inside = outline <= np.partition(outline.ravel(), _NODES - 1)[_NODES - 1]
    shore = distance_transform_edt(np.abs(across + 6 + 2 * np.sin(along / 5)) > 0.8)
    elevation = 20 + 2 * shore + 190 * bump(-2, 2, 2.2) + 8 * _texture(rng, 2.5, 1)[0]
    built = bump(4, 1, 4.5) + 0.6 * bump(-11, -6, 3.0) + 0.15 * _texture(rng, 0.9, 1)[0]
    return inside, elevation, shore, np.clip(built, 0, 1)


def _texture(rng: np.random.Generator, size: float, count: int) -> np.ndarray:
    """Random fields of unit variance, with features about `size` km across."""
    noise = rng.standard_normal((count, _ROWS, _COLUMNS))
    fields = gaussian_filter(noise, (0, size, size))
    return fields / fields.std()
