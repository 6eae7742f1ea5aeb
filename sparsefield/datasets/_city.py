"""The synthetic city: its land, and its daily maximum temperatures on a grid of 1 km."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pyproj
import xarray as xr
from scipy.ndimage import distance_transform_edt, gaussian_filter, zoom
from scipy.signal import lfilter

from .._utils import as_generator

ROWS, COLUMNS, _NODES = 34, 42, 566
CRS = "EPSG:32618"
CORNER_M = (580_500.0, 5_022_500.0)  # the centre of the south-western kilometre
CELLS_PER_KM = 5  # of the land cover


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
    east, north = offsets()
    inside, elevation, shore, built = make_land(land_rng)

    def series(memory: float) -> np.ndarray:
        shocks = weather_rng.standard_normal(len(days) + 50)
        return lfilter([np.sqrt(1 - memory**2)], [1, -memory], shocks)[50:, None, None]

    summer = season(days)[:, None, None]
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
    northward, eastward = np.gradient(gaussian_filter(built, 2.5))  # the slopes of the plume
    drift = eastward * np.cos(heading) + northward * np.sin(heading)
    field += (1.9 + 0.5 * summer) * (0.3 + clear) / (0.6 + 0.6 * wind) * (built - 2 * wind * drift)
    for size, spread in ((6.0, 0.3), (2.0, 0.16), (0.7, 0.07)):
        field += spread * (0.6 + 0.8 * clear) * texture(weather_rng, size, len(days))
    attrs = {"units": "degC", "long_name": "daily maximum temperature (synthetic city)"}
    attrs |= {"source": "synthetic", "grid_mapping": "crs"}
    coords: dict[str, Any] = {"time": days, "crs": ((), 0, pyproj.CRS(CRS).to_cf())}
    for name, corner, count in zip("xy", CORNER_M, (COLUMNS, ROWS), strict=True):
        about = {"units": "m", "standard_name": f"projection_{name}_coordinate"}
        coords[name] = (name, corner + 1000.0 * np.arange(count), about)
    return xr.DataArray(np.where(inside, field, np.nan), coords, ("time", "y", "x"), "tmax", attrs)


@dataclass(frozen=True)
class Cover:
    """The ground in finer cells, as arrays of shape (y, x) whose first row is the southmost."""

    inside: np.ndarray
    elevation: np.ndarray  # m
    buildings: np.ndarray  # this and the next two are shares of the cell
    trees: np.ndarray
    water: np.ndarray
    people: np.ndarray


def offsets(cells_per_km: int = 1) -> tuple[np.ndarray, np.ndarray]:
    """How many km each cell lies east and north of the middle."""
    north, east = np.indices((ROWS * cells_per_km, COLUMNS * cells_per_km), dtype=float)
    return (east - east.mean()) / cells_per_km, (north - north.mean()) / cells_per_km


def make_land(rng: np.random.Generator) -> tuple[np.ndarray, ...]:
    """The city's mask, elevation in m, distance to water in km, and built-up share."""
    east, north = offsets()

    def bump(x: float, y: float, radius: float) -> np.ndarray:
        return np.exp(-((east - x) ** 2 + (north - y) ** 2) / (2 * radius**2))

    along, across = _turned(east, north)
    outline = (along / 22) ** 2 + ((across + 0.012 * along**2 - 1) / 8.5) ** 2
    outline += 0.12 * texture(rng, 3.0, 1)[0]
    inside = outline <= np.partition(outline.ravel(), _NODES - 1)[_NODES - 1]
    shore = distance_transform_edt(_from_river(east, north) > 0.8)
    elevation = 20 + 2 * shore + 190 * bump(-2, 2, 2.2) + 8 * texture(rng, 2.5, 1)[0]
    built = bump(4, 1, 4.5) + 0.6 * bump(-11, -6, 3.0) + 0.15 * texture(rng, 0.9, 1)[0]
    return inside, elevation, shore, np.clip(built, 0, 1)


def make_cover(rng: np.random.Generator) -> Cover:
    """The same land, with streets, parks and residents."""
    inside, elevation, _, built = (
        zoom(layer.astype(float), CELLS_PER_KM, order=3, mode="nearest", grid_mode=True)
        for layer in make_land(rng)
    )
    inside = gaussian_filter(inside, 0.7 * CELLS_PER_KM) > 0.5

    def patches(km: float) -> np.ndarray:
        return texture(rng, km * CELLS_PER_KM, 1, inside.shape)[0]

    water = np.clip((0.5 - _from_river(*offsets(CELLS_PER_KM))) * CELLS_PER_KM, 0, 1)
    parks = np.clip(2 * (patches(0.5) - 1.1), 0, 1)
    woods = np.maximum(parks, np.clip((elevation - 130) / 50, 0, 1))
    buildings = np.clip(0.12 + 0.7 * built + 0.07 * patches(0.2), 0, 0.95) * (1 - woods)
    trees = np.clip(0.3 - 0.3 * buildings + 0.55 * woods + 0.08 * patches(0.3), 0, 1 - buildings)
    buildings, trees = buildings * (1 - water), trees * (1 - water)
    return Cover(inside, elevation, buildings, trees, water, np.round(420 * buildings**1.5))


def season(times: pd.DatetimeIndex) -> np.ndarray:
    """From -1 in the depth of winter to 1 at the height of summer."""
    return -np.cos(2 * np.pi * (times.day_of_year.to_numpy() - 20) / 365.25)


def texture(
    rng: np.random.Generator, size: float, count: int, shape: tuple[int, ...] = (ROWS, COLUMNS)
) -> np.ndarray:
    """Random fields of unit variance, with features about `size` cells across."""
    fields = gaussian_filter(rng.standard_normal((count, *shape)), (0, size, size))
    return fields / fields.std()


def _turned(east: np.ndarray, north: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Km along and across the city's long axis."""
    return 0.8 * east + 0.6 * north, 0.8 * north - 0.6 * east


def _from_river(east: np.ndarray, north: np.ndarray) -> np.ndarray:
    along, across = _turned(east, north)
    return np.abs(across + 6 + 2 * np.sin(along / 5))
