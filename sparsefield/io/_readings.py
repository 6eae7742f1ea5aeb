"""The one door for labelled readings: whatever one function takes, all take, with one meaning."""

from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from .._utils.time import Timeline, doubt_leftover_zone, time_dim, timeline_of, with_zone, zone_of
from ..domain import as_floats, axis_role, placed_dims

_POSITIONS = {"lon", "lat"}
_NAME_COLUMNS = ("station", "name", "id", "sensor")


@dataclass(frozen=True)
class StationData:
    """Readings in the form that every layer works on."""

    array: xr.DataArray  # (time, station), perhaps lazy, with its units, zone and coordinates
    timeline: Timeline | None  # of dates, or of whatever else labels the rows
    is_snapshot: bool  # whether they came without a dimension of time

    @property
    def stations(self) -> pd.Index:
        """The stations' labels, in their own type."""
        return self.array.get_index("station")

    @property
    def units(self) -> str | None:
        return self.array.attrs.get("units")


def as_stations(readings: Any) -> StationData:
    """Check labelled readings, which are not changed.

    They are a DataArray of stations, with or without time; a table with the times as its index
    and a column for each station; a Series by station; or a table of `lon`, `lat` and one value.
    """
    data = _as_data_array(readings)
    time = time_dim(data)
    if time is None and data.ndim == 2:
        first_is_station = data.dims[0] == "station" or data.dims[0] in placed_dims(data)
        time = str(data.dims[first_is_station])
    if data.ndim != 1 + bool(time) or not data.size:
        raise ValueError(
            "Readings need the dimensions (time, station) or (station,), and at least one value; "
            f"got {dict(data.sizes)}. read_stations gives them so."
        )
    if data.dtype.kind not in "fiu":
        data = data.copy(data=_numbers(data.values, "The readings do"))
    doubt_leftover_zone(data)
    timeline = timeline_of(data)
    if timeline is None and time in data.indexes:
        timeline = Timeline.of(data.indexes[time], zone_of(data))
    (station,) = (dim for dim in data.dims if dim != time)
    coords = {
        "station" if name == station else name: (("station",) * c.ndim, c.values, c.attrs)
        for name, c in data.coords.items()
        if c.dims in ((), (station,)) and name != "time" and (name != "station" or name == station)
    }
    values = data.transpose(time, station).data if time else data.data[None]
    array = xr.DataArray(values, coords, ("time", "station"), data.name, data.attrs)
    if timeline is not None:
        array = with_zone(array.assign_coords(time=timeline.stamps.rename("time")), timeline.zone)
    return StationData(array, timeline, time is None)


def _as_data_array(readings: Any) -> xr.DataArray:
    """A table or a Series as a DataArray with the same labels. A DataArray passes through."""
    if isinstance(readings, xr.DataArray):
        return readings
    if isinstance(readings, pd.Series):
        values, names = _numbers(readings, "The readings do"), readings.index.to_numpy()
        return xr.DataArray(values, {"station": names}, ("station",), attrs=readings.attrs)
    if not isinstance(readings, pd.DataFrame):
        cure = "Pick one variable." if isinstance(readings, xr.Dataset) else "See read_stations."
        raise TypeError(
            "Labelled readings are a DataArray of shape (time, station), a DataFrame with a column "
            f"for each station, or a Series; not a {type(readings).__name__}. {cure} Plain arrays "
            "go with the sensors' nodes, as in predict(y_S, S)."
        )
    roles = {axis_role(column, xr.DataArray()): column for column in readings.columns}
    # Dated rows of more than one value are a record, in which two stations have such names.
    is_record = readings.index.dtype.kind == "M" and readings.select_dtypes("number").shape[1] > 3
    if _POSITIONS.issubset(roles) and not is_record:
        return _from_sensors(readings, roles)
    coords = {"time": readings.index.rename("time"), "station": readings.columns.to_numpy()}
    values = as_table(readings).to_numpy()
    return xr.DataArray(values, coords, ("time", "station"), attrs=readings.attrs)


def as_table(table: pd.DataFrame) -> pd.DataFrame:
    """A table with a column for each station, as floats with NaN for any missing value."""
    if all(dtype in (np.float32, np.float64) for dtype in table.dtypes):
        return table
    columns = [_numbers(cells, f"The column {name!r} does") for name, cells in table.items()]
    result = pd.DataFrame(np.transpose(columns), table.index, table.columns)
    result.attrs = table.attrs
    return result


def units_of(data: Any) -> str | None:
    """The `units` attribute of a DataArray, a table or a Series, or those of a Pint quantity."""
    if hasattr(data, "attrs"):
        wrapped = data.data if isinstance(data, xr.DataArray) else None
        return data.attrs.get("units") or units_of(wrapped)
    return str(data.units) if hasattr(data, "magnitude") else None


def _numbers(cells: Any, subject: str) -> np.ndarray:
    if cells.dtype.kind not in "mMc":
        with suppress(ValueError):
            return as_floats(cells).astype(float, copy=False)
    raise ValueError(
        f"{subject} not hold numbers. Give a table with the times as its index and a column for "
        "each station, or pass this one to read_stations first."
    )


def _from_sensors(table: pd.DataFrame, roles: dict[Any, Any]) -> xr.DataArray:
    labels = [column for column in table if str(column).lower() in _NAME_COLUMNS]
    rest = table.drop(columns=[roles["lon"], roles["lat"], *labels]).select_dtypes("number")
    names = table[labels[0]] if labels else table.index
    if rest.shape[1] != 1 or (labels and names.duplicated().any()):
        raise ValueError(
            "A table of sensors needs one row for each, with lon, lat and one column of values; "
            f"it has {list(rest)}. For several snapshots use read_stations."
        )
    coords = {role: ("station", table[roles[role]].to_numpy(float)) for role in ("lon", "lat")}
    values, coords = as_table(rest).to_numpy()[:, 0], {"station": names.to_numpy(), **coords}
    return xr.DataArray(values, coords, ("station",), attrs=table.attrs)


def labels_of(data: Any) -> pd.Index | None:
    """The labels along the nodes of a table, a Series or a (time, station) DataArray."""
    if isinstance(data, pd.DataFrame):
        return data.columns
    if isinstance(data, pd.Series):
        return data.index
    if isinstance(data, xr.DataArray) and len(dims := _node_dims(data)) == 1:
        return data.indexes.get(dims[0])
    return None


def in_label_order(data: Any, known: list[np.ndarray], nodes: np.ndarray | None) -> Any:
    """The data with one column for each of `nodes` (by default all), found by their labels.

    `known` holds the ways in which all nodes are labelled. Data whose labels are not among
    them, or only count the columns, are taken in the order given.
    """
    labels = labels_of(data)
    if labels is None or only_counts(labels) or not labels.is_unique:
        return data
    given = labels.map(str)
    wanted = [pd.Index(names if nodes is None else names[nodes]) for names in known]
    for names in wanted:
        order = given.get_indexer(names)
        if (order >= 0).all() and (nodes is None or len(order) == len(given)):
            return _columns(data, order)
    for everything, names in zip(known, wanted, strict=True):
        shared = given.isin(everything)
        if nodes is None and shared.any() and not only_counts(names):
            raise ValueError(
                f"The table lacks the columns {names[~names.isin(given)][:5].tolist()}."
            )
        # Numbers may be a user's own for the sensors, and meet the nodes' by chance.
        if nodes is not None and shared.all() and not given.str.isdecimal().all():
            raise ValueError(
                f"The columns {given[:5].tolist()} are other stations than S names, "
                f"{names[:5].tolist()}. Correct S, or pass the table to reconstruct."
            )
    return data


def only_counts(labels: pd.Index) -> bool:
    return labels.map(str).equals(pd.RangeIndex(len(labels)).astype(str))


def _node_dims(data: xr.DataArray) -> list[Any]:
    time = time_dim(data)
    return [dim for dim in data.dims if dim != time]


def _columns(data: Any, order: np.ndarray) -> Any:
    if isinstance(data, xr.DataArray):
        return data.isel({_node_dims(data)[0]: order})
    return data.iloc[:, order] if data.ndim == 2 else data.iloc[order]


def pick_snapshot(data: xr.DataArray, time: Any = None) -> int:
    """The index of the snapshot at about this time, or by default of the warmest."""
    if time is None:
        return int(np.nanargmax(data.mean([dim for dim in data.dims if dim != "time"]).values))
    return (timeline_of(data) or Timeline(pd.Index([]))).nearest(time)
