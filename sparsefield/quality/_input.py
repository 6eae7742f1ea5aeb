"""What the checks ask of readings, beyond what every layer does."""

from dataclasses import replace
from typing import Any

from sparsefield.io import StationData, as_stations


def as_readings(readings: Any) -> StationData:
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
    array = data.array.compute()
    array = array.assign_coords({dim: array[dim].variable for dim in array.dims})
    return replace(data, array=array)
