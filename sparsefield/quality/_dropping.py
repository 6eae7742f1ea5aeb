"""Leave flagged readings out."""

from typing import TypeVar

import numpy as np
import pandas as pd
import xarray as xr

from .._utils import PathLike
from ..io import as_stations
from ._record import as_readings
from .flags._locate import locate_flags

Readings = TypeVar("Readings", xr.DataArray, pd.DataFrame)


def drop_flagged(
    readings: Readings,
    flags: pd.DataFrame | PathLike,
    *,
    timezone: str | None = None,
    dayfirst: bool | None = None,
    encoding: str | None = None,
) -> Readings:
    """Copy the readings, with NaN in place of the flagged ones.

    Parameters
    ----------
    readings : DataArray of shape (time, station), or DataFrame with a column for each station
    flags : DataFrame, or the path of a CSV or xlsx file
        From `check_network`, `check_sensors` or `sparsefield check`, edited or not. Only `time`
        and `station` are needed. A row with a time in a column `until` flags all from `time` to
        then. Rows that match no reading are reported, and it is an error if none matches.
    timezone : str, optional
        The zone of times that a file gives without an offset. It is needed only where neither
        the readings' stamps nor the file's column `reading` tell.
    dayfirst : bool, optional
        The order in dates such as 01/02/2024, needed only in the same case.
    encoding : str, optional
        For a file in a legacy code page that is not recognised, such as "cp1250".

    Returns
    -------
    DataArray or DataFrame
        Of the same shape, with the same labels and attributes.

    Examples
    --------
    >>> import pandas as pd
    >>> from sparsefield.quality import drop_flagged
    >>> readings = pd.DataFrame({"a": [20.0, 85.0]}, pd.date_range("2024-07-01", periods=2))
    >>> drop_flagged(readings, pd.DataFrame({"time": ["2024-07-02"], "station": ["a"]}))
                   a
    2024-07-01  20.0
    2024-07-02   NaN
    """
    if isinstance(readings, xr.DataArray):
        readings = readings.compute()
    data = as_readings(readings).array
    located = locate_flags(data, flags, timezone=timezone, dayfirst=dayfirst, encoding=encoding)
    flagged = np.zeros(data.shape, dtype=bool)
    flagged[located.row, located.column] = True
    if isinstance(readings, pd.DataFrame):
        return readings.mask(flagged)
    # Each reading's place in the user's own array, whichever way round that is.
    places = np.arange(data.size).reshape(readings.shape)
    gone = as_stations(readings.copy(data=places)).array.values[flagged]
    cleaned = readings.copy(data=np.where(np.isin(places, gone), np.nan, readings.values))
    if not {"_FillValue", "missing_value"} & set(cleaned.encoding):
        cleaned.encoding.pop("dtype", None)  # whole numbers could not store the gaps
    return cleaned
