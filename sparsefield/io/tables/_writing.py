"""Write tables whose text stays text, and readings that `read_stations` reads back the same."""

import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..._utils import (
    PathLike,
    atomic_path,
    check_suffix,
    is_percent,
    listed,
    temperature_unit,
    write_text,
)
from ..._utils.time import CLOCK, Timeline, in_utc, nanoseconds, with_zone, zone_of
from ..._version import __version__
from ...domain import LAT, LON
from .._readings import as_stations

# Formulas, and names that a spreadsheet would turn into another number or a date.
_NOT_TEXT = re.compile(r"\s*[=+\-@].*|[\t\r].*|0\d+|\d{12,}|\d+([-/:.,eE]\d+)+", re.S)
READINGS_SUFFIXES = (".csv", ".parquet", ".nc")
_SOURCE = "Station readings, written by sparsefield"
_STANDARD_NAMES = {
    "temperature": "air_temperature",
    "humidity": "relative_humidity",
    "dew_point": "dew_point_temperature",
}
_POSITIONS = {"lon": LON, "lat": LAT}


def guard(cell: Any) -> Any:
    """A cell, behind an apostrophe if it is text that a spreadsheet would alter."""
    return f"'{cell}" if isinstance(cell, str) and _NOT_TEXT.fullmatch(cell) else cell


def unguard(text: str) -> str:
    """The text that `guard` was given."""
    return text[1:] if text.startswith("'") and _NOT_TEXT.fullmatch(text[1:]) else text


def write_table(table: pd.DataFrame, path: PathLike) -> None:
    """A CSV file in which text stays text: an apostrophe guards what a spreadsheet would alter."""
    safe = table.apply(lambda column: column.map(guard) if column.dtype.kind == "O" else column)
    text = safe.rename(columns=guard).to_csv(index=False, lineterminator="\n")
    # Excel reads accents only after a byte-order mark.
    write_text(path, text if text.isascii() else "\ufeff" + text)


def write_readings(data: Any, path: PathLike) -> None:
    """Write stations' readings as one CSV, Parquet or NetCDF file.

    A table has a row for each time and station, with the unit in the heading of the readings and
    the stations' positions beside them. A NetCDF file is a CF timeSeries. `read_stations` reads
    either back with the same units, positions and clock.

    Parameters
    ----------
    data : DataArray or DataFrame of shape (time, station), or a Dataset of such variables
        As `read_stations` or `fill_gaps` gives. Variables may be numbers or booleans.
    path : path
        Ends in .csv, .parquet or .nc. It is written whole or not at all.
    """
    suffix = check_suffix(path, READINGS_SUFFIXES)
    if isinstance(data, xr.Dataset):
        found = data
    else:
        array = as_stations(data).array
        found = array.to_dataset(name=array.name or _name_for(array))
    if not len(found) or any(set(v.dims) != {"time", "station"} for v in found.values()):
        dims = listed(f"{name} has {listed(v.dims) or 'none'}" for name, v in found.items())
        raise ValueError(
            f"Readings have the dimensions time and station; {dims or 'there are none'}."
        )
    if suffix != ".csv" and isinstance(found.indexes.get("time"), xr.CFTimeIndex):
        raise ValueError("These readings are on a model's calendar. Write them as a CSV file.")
    zone = zone_of(found := in_utc(found))
    with atomic_path(path) as scratch:
        if suffix == ".nc":
            _write_time_series(found, zone, scratch)
            return
        frame = tidy_frame(found, zone)
        if suffix == ".parquet":
            frame.to_parquet(scratch, index=False)
        else:
            _write_csv(frame, scratch)


def _name_for(array: xr.DataArray) -> str:
    """What its units say that an unnamed array holds, so that its heading is true."""
    unit = array.attrs.get("units") or "degC"
    return "temperature" if temperature_unit(unit) else "humidity" if is_percent(unit) else "value"


def is_readings_file(path: Path) -> bool:
    """Whether `write_readings` wrote this NetCDF file."""
    if path.suffix.lower() != ".nc" or not path.is_file():
        return False
    try:
        with xr.open_dataset(path, decode_cf=False) as data:
            return str(data.attrs.get("source")).startswith(_SOURCE)
    except (OSError, ValueError):
        return False


def tidy_frame(data: xr.Dataset, zone: str | None) -> pd.DataFrame:
    """A row for each reading, and as few empty ones as keep every time and station."""
    values = {name: variable.transpose("time", "station").values for name, variable in data.items()}
    kept = np.zeros((data.sizes["time"], data.sizes["station"]), dtype=bool)
    for array in values.values():
        kept |= array if array.dtype == bool else pd.notna(array)
    kept[:1] = True
    kept[~kept.any(axis=1), :1] = True
    times, stations = np.nonzero(kept)
    columns: dict[str, Any] = {}
    if "time" in data.coords:
        columns["time"] = Timeline(data.indexes["time"], zone and "UTC").aware[times]
    columns["station"] = data.station.values.astype(str).astype(object)[stations]
    for name, array in values.items():
        unit = data[name].attrs.get("units") if array.dtype != bool else None
        columns[f"{name} ({unit})" if unit else str(name)] = array[kept]
    for name, coordinate in data.coords.items():
        if coordinate.dims == ("station",) and name != "station":
            columns[str(name)] = coordinate.values[stations]
    if zone not in (None, "UTC"):  # a spreadsheet would take a bare offset for a formula
        columns[CLOCK] = f"UTC{zone}" if zone.startswith(("+", "-")) else zone
    return pd.DataFrame(columns)


def _write_csv(frame: pd.DataFrame, path: Path) -> None:
    is_ascii = all(name.isascii() for name in frame)
    for name, column in frame.items():
        if column.dtype.kind in "OM":
            codes, distinct = pd.factorize(column, use_na_sentinel=False)
            if isinstance(distinct, pd.DatetimeIndex):
                texts = [stamp.isoformat().replace("+00:00", "Z") for stamp in distinct]
            else:
                texts = [guard(cell) for cell in distinct]
            is_ascii &= all(str(text).isascii() for text in texts)
            frame[name] = np.array(texts, dtype=object)[codes]
        elif column.dtype == float:  # readings and positions repeat, and are spelled once each
            codes, bits = pd.factorize(column.to_numpy().view(np.int64))
            texts = ["" if x != x else repr(x) for x in bits.view(float).tolist()]
            frame[name] = np.array(texts, dtype=object)[codes]
    # Excel reads accents only after a byte-order mark.
    encoding = "utf-8" if is_ascii else "utf-8-sig"
    frame.rename(columns=guard).to_csv(path, index=False, lineterminator="\n", encoding=encoding)


def _write_time_series(data: xr.Dataset, zone: str | None, path: Path) -> None:
    if not isinstance(data.indexes.get("time"), pd.DatetimeIndex):
        raise ValueError(
            "NetCDF needs time stamps, and these readings have none. Write a CSV file."
        )
    data = data.transpose("time", "station").drop_encoding().copy()
    # CF has no coordinate variables of text, so the names get a variable of their own.
    names = ("station", data.station.values.astype(str).astype(object))
    data = data.drop_vars("station").assign_coords(station_name=names)
    data.station_name.attrs = {"cf_role": "timeseries_id", "long_name": "station"}
    data.time.attrs = {"standard_name": "time", "axis": "T"}
    for name, variable in list(data.items()):
        attrs = _storable(variable.attrs)
        attrs.setdefault("long_name", str(name).replace("_", " "))
        if unit := temperature_unit(attrs.get("units")):
            attrs["units"] = unit  # as UDUNITS spells it
        if variable.dtype == bool:
            attrs |= {"flag_values": np.array([0, 1], "i1"), "flag_meanings": f"not_{name} {name}"}
            data[name] = variable.astype("i1")
        elif name in _STANDARD_NAMES and "units" in attrs:
            attrs["standard_name"] = _STANDARD_NAMES[str(name)]
        data[name].attrs = attrs
    for name, coordinate in data.coords.items():
        if name not in ("time", "station_name"):
            position = _POSITIONS.get(str(name), {})
            coordinate.attrs = {"long_name": str(name), **coordinate.attrs, **position}
    data.attrs = {
        **_storable(data.attrs),
        "Conventions": "CF-1.10",
        "featureType": "timeSeries",
        "source": f"{_SOURCE} {__version__}",
        "timezone": "unknown: times are as the loggers wrote them",
    }
    stamps = nanoseconds(data.indexes["time"])
    unit = "seconds" if (stamps % 10**9 == 0).all() else "nanoseconds"
    encoding: dict = {name: {"zlib": True, "complevel": 1} for name in data.data_vars}
    encoding |= {name: {"_FillValue": None} for name in _POSITIONS if name in data.coords}
    encoding["time"] = {"units": f"{unit} since 1970-01-01", "dtype": "i8"}
    data["time"] = data.time.astype("M8[ns]")  # xarray spoils stamps that are coarser than the unit
    with_zone(data, zone).to_netcdf(path, encoding=encoding)


def _storable(attrs: dict[Any, Any]) -> dict[Any, Any]:
    plain = str | int | float | np.number
    return {k: v for k, v in attrs.items() if isinstance(v, plain) and not isinstance(v, bool)}
