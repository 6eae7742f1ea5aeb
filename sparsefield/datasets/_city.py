"""The synthetic city's daily maximum temperatures, on a grid of 1 km."""

from typing import Any

import numpy as np
import pandas as pd
import pyproj
import xarray as xr
from scipy.ndimage import gaussian_filter
from scipy.signal import lfilter

from sparsefield._utils.checks import as_generator
from sparsefield.datasets._land import COLUMNS, CORNER_M, CRS, ROWS, make_land, offsets, texture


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
        field += spread * (0.6 + 0.8 * clear) * texture(weather_rng, size, len(days))
    attrs = {"units": "degC", "long_name": "daily maximum temperature (synthetic city)"}
    attrs |= {"source": "synthetic", "grid_mapping": "crs"}
    coords: dict[str, Any] = {"time": days, "crs": ((), 0, pyproj.CRS(CRS).to_cf())}
    for name, corner, count in zip("xy", CORNER_M, (COLUMNS, ROWS), strict=True):
        about = {"units": "m", "standard_name": f"projection_{name}_coordinate"}
        coords[name] = (name, corner + 1000.0 * np.arange(count), about)
    return xr.DataArray(np.where(inside, field, np.nan), coords, ("time", "y", "x"), "tmax", attrs)
