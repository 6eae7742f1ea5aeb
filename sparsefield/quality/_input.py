"""Users' readings as one kind of object, and what their labels tell."""

from typing import Any

import numpy as np
import xarray as xr

from sparsefield._utils.units import convert_temperature, is_percent, temperature_unit
from sparsefield.io import as_stations

# Just beyond the records of air temperature. Wet humidity sensors read a little over 100%.
_CELSIUS_LIMITS = (-90.0, 60.0)
_HUMIDITY_LIMITS = (0.0, 105.0)


def as_readings(readings: Any) -> xr.DataArray:
    """A record (time, station) in memory, in which a time and a station name one reading."""
    data = as_stations(readings)
    if data.is_snapshot:
        raise ValueError("A record has the dimensions (time, station), and these have no time.")
    time, station = data.array.get_index("time"), data.stations
    if station.has_duplicates:
        raise ValueError(
            f"Two stations are called {station[station.duplicated()][0]!r}. Rename one."
        )
    if time.hasnans:
        raise ValueError("Some readings have no time. Drop those rows first.")
    if time.inferred_type == "string":
        raise ValueError(
            f"The index holds text such as {time[0]!r}. Make it times, as read_stations does."
        )
    return data.array.compute().assign_coords(
        {dim: data.array[dim].variable for dim in data.array.dims}
    )


def is_transposed(readings: xr.DataArray) -> bool:
    return readings.dims[0] == "station" or readings.dims[1] == "time"


def quantity_of(readings: xr.DataArray) -> str | None:
    """What the units say was measured: "temperature", "humidity" or None."""
    units = str(readings.attrs.get("units", "")).lower().replace(" ", "")
    if temperature_unit(units):
        return "temperature"
    return "humidity" if is_percent(units) else None


def physical_limits(readings: xr.DataArray) -> tuple[float, float]:
    quantity = quantity_of(readings)
    if quantity == "temperature":
        low, high = convert_temperature(np.array(_CELSIUS_LIMITS), "degC", readings.attrs["units"])
        return low, high
    return _HUMIDITY_LIMITS if quantity == "humidity" else (-np.inf, np.inf)
