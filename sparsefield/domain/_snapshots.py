"""Pick one snapshot of labelled data."""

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
        wanted = pd.to_datetime(time, format="ISO8601", utc=True).tz_localize(None)
    except ValueError:
        raise ValueError(f"{time!r} is not a time. Write it like '2024-07-31 14:00'.") from None
    gaps = abs(stamps - wanted)
    step = (stamps.max() - stamps.min()) / max(1, len(stamps) - 1)
    if gaps.min() > max(step, pd.Timedelta(hours=1)):
        raise ValueError(
            f"No snapshot is near {wanted}: they run from {stamps.min()} to {stamps.max()}."
        )
    return int(gaps.argmin())
