"""Pick one snapshot of labelled data, and tell its time as the user's table does."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr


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
        wanted = wanted.tz_localize(data.encoding.get("clock") or "UTC", True, "shift_forward")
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
    if data.attrs.get("timezone") != "UTC":
        return index
    return index.tz_localize("UTC").tz_convert(data.encoding.get("clock") or "UTC")
