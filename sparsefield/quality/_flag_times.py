"""The ways in which the times in a table of flags can be understood."""

from itertools import product
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from sparsefield._utils.time import zone_of
from sparsefield.quality._flag_files import read_times


def ways_to_read(
    data: xr.DataArray, table: pd.DataFrame, source: str, timezone: Any, dayfirst: bool | None
) -> list[pd.DataFrame]:
    """The table with times like the readings' own, once for each way to understand them."""
    if not isinstance(data.indexes["time"], pd.DatetimeIndex):
        return [table]
    in_utc = bool(clock := zone_of(data))
    if timezone and not in_utc:
        raise ValueError("timezone cannot be applied, since the readings' own zone is unknown.")
    # Times that are no text come from the readings themselves.
    zones = [clock, None] if in_utc and clock and table.time.dtype.kind != "M" else [None]
    zones, orders = (
        [timezone] if timezone else zones,
        (True, False) if dayfirst is None else (dayfirst,),
    )
    ways, problem = [], None
    for zone, order in product(zones, orders):
        try:
            start = _times(table.time, source, order, zone)
            until = _times(table.get("until", table.time[:0]), source, order, zone)
        except ValueError as error:
            problem = problem or error
            continue
        if start.has_offset.any() and not in_utc:
            raise ValueError(
                f"{source} has times with a zone, and the readings' zone is unknown. Read them "
                "with the timezone with which they were checked."
            )
        ends = until.time + pd.to_timedelta(np.where(until.whole_day, 24 * 60, 1), "min")
        # A file with offsets is on the user's clock, and so are the rows added to it by hand.
        if zone == zones[0] or not start.has_offset.any():
            ways.append(table.assign(time=start.time, until=ends.reindex(table.index)))
    if not ways:
        raise ValueError(problem)
    return _in_order(ways, source)


def _in_order(ways: list[pd.DataFrame], source: str) -> list[pd.DataFrame]:
    """The ways in which no period ends before it starts."""
    sound = [way for way in ways if not (way.until <= way.time).any()]
    if not sound:
        line = (ways[0].until <= ways[0].time).idxmax()
        raise ValueError(f"{source}, line {line}: until is before time. Swap them.")
    return sound


def _times(cells: pd.Series, source: str, dayfirst: bool, zone: Any) -> pd.DataFrame:
    cells = cells.dropna()
    if cells.dtype.kind == "M" and not zone:
        times = cells.dt.tz_convert(None) if cells.dt.tz else cells
        return pd.DataFrame({"time": times, "has_offset": bool(cells.dt.tz), "whole_day": False})
    text = cells.astype(str)[cells.astype(str) != ""]
    if not len(text):
        return _times(pd.Series(dtype="M8[ns]"), source, dayfirst, None)
    return read_times(text, source, dayfirst, zone)
