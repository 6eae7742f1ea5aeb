"""Users' readings as one kind of object, and what their labels tell."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from sparsefield._utils.units import convert_temperature, is_percent, temperature_unit
from sparsefield.io._snapshots import clock_of

# Just beyond the records of air temperature. Wet humidity sensors read a little over 100%.
_CELSIUS_LIMITS = (-90.0, 60.0)
_HUMIDITY_LIMITS = (0.0, 105.0)


def as_readings(readings: Any) -> xr.DataArray:
    """A DataArray with the dimensions (time, station) and both as indexes."""
    if isinstance(readings, pd.DataFrame):
        readings = _from_table(readings)
    if not isinstance(readings, xr.DataArray):
        cure = "Pick one variable." if isinstance(readings, xr.Dataset) else "See read_stations."
        raise TypeError(
            "readings must be a DataArray of shape (time, station), or a DataFrame with a column "
            f"for each station, not a {type(readings).__name__}. {cure}"
        )
    if readings.ndim != 2 or not {"time", "station"} & set(readings.dims):
        raise ValueError(
            f"readings must have the dimensions (time, station), not {readings.dims}. "
            "read_stations gives them so."
        )
    if is_transposed(readings):
        readings = readings.transpose()
    if readings.dtype.kind not in "fiu":
        raise ValueError(f"readings must be numbers, not {readings.dtype}.")
    time, station = (readings.get_index(dim) for dim in readings.dims)
    if station.has_duplicates:
        twice = station[station.duplicated()][0]
        raise ValueError(f"Two stations are called {twice!r}. Rename one.")
    if time.hasnans:
        raise ValueError("Some readings have no time. Drop those rows first.")
    known = [name for name in ("lon", "lat", "elevation") if name in readings.coords]
    places = {
        n: ("station", readings[n].values) for n in known if readings[n].dims == readings.dims[1:]
    }
    attrs, clock = dict(readings.attrs), clock_of(readings)
    if isinstance(time, pd.DatetimeIndex) and time.tz is not None:
        attrs["timezone"], clock, time = "UTC", time.tz, time.tz_convert(None)
    coords = {"time": time.rename("time"), "station": np.asarray(station), **places}
    result = xr.DataArray(readings.values, coords, ("time", "station"), readings.name, attrs)
    result.encoding["clock"] = clock
    return result


def is_transposed(readings: xr.DataArray) -> bool:
    return readings.dims[0] == "station" or readings.dims[1] == "time"


def _from_table(table: pd.DataFrame) -> xr.DataArray:
    for name, dtype in table.dtypes.items():
        if not pd.api.types.is_numeric_dtype(dtype):
            raise ValueError(
                f"The column {name!r} does not hold numbers. Give a table with the times as its "
                "index and a column for each station, or pass this one to read_stations first."
            )
    time = table.index
    if time.inferred_type in ("string", "date", "datetime"):
        try:
            time = pd.to_datetime(time, format="ISO8601")
        except ValueError:
            raise ValueError(
                f"The index holds text such as {time[0]!r}. Make it times, as read_stations does."
            ) from None
    elif isinstance(time, pd.PeriodIndex):
        time = time.to_timestamp()
    coords = {"time": time.rename("time"), "station": np.asarray(table.columns)}
    values = table.to_numpy(dtype=float, na_value=np.nan)
    return xr.DataArray(values, coords, ("time", "station"), attrs=table.attrs)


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
