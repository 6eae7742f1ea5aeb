"""The times of labelled data: their timeline, one snapshot, and the user's own clock."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from sparsefield._utils.timeline import Timeline
from sparsefield.io.grids._axes import time_dim


def timeline_of(data: Any) -> Timeline | None:
    """The times of a DataArray, or of a table with dates as its index."""
    if isinstance(data, pd.DataFrame) and isinstance(data.index, pd.DatetimeIndex):
        return Timeline.of(data.index)
    if not isinstance(data, xr.DataArray) or (name := time_dim(data) or "time") not in data.coords:
        return None
    times = data.coords[name]
    if times.ndim > 1:
        return None
    return Timeline.of(
        (times if times.ndim else times.expand_dims(name)).to_index(), clock_of(data)
    )


def clock_of(data: xr.DataArray | xr.Dataset) -> Any:
    """The user's own zone, where the data's stamps are known to be UTC."""
    if data.attrs.get("timezone") != "UTC":
        return None
    return data.encoding.get("clock") or data.attrs.get("clock") or "UTC"


def pick_snapshot(data: xr.DataArray, time: Any = None) -> int:
    """The index of the snapshot at about this time, or by default of the warmest."""
    if time is None:
        return int(np.nanargmax(data.mean([dim for dim in data.dims if dim != "time"]).values))
    stamps = data.indexes.get("time")
    if not isinstance(stamps, pd.DatetimeIndex):
        raise ValueError("A snapshot can be picked by time only where there are time stamps.")
    try:
        wanted = pd.to_datetime(time, format="ISO8601")
    except ValueError:
        raise ValueError(f"{time!r} is not a time. Write it like '2024-07-31 14:00'.") from None
    if wanted.tz is None:
        wanted = wanted.tz_localize(clock_of(data) or "UTC", True, "shift_forward")
    wanted = wanted.tz_convert(None)
    gaps = abs(stamps - wanted)
    step = (stamps.max() - stamps.min()) / max(1, len(stamps) - 1)
    if gaps.min() > max(step, pd.Timedelta(hours=1)):
        first, last = on_own_clock(data, [stamps.min(), stamps.max()])
        raise ValueError(f"No snapshot is near {time}: they run from {first} to {last}.")
    return int(gaps.argmin())


def on_own_clock(data: xr.DataArray, stamps: Any) -> pd.DatetimeIndex:
    """Some of the data's stamps, in the zone that its table was written in, if that is known."""
    index = pd.DatetimeIndex(stamps)
    zone = clock_of(data)
    return index if zone is None else index.tz_localize("UTC").tz_convert(zone)
