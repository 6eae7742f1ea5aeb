"""Loggers' and services' files as a (time, station) DataArray."""

from collections.abc import Mapping, Sequence
from typing import Any

import xarray as xr

from ._network import read_network
from ._options import Options


def read_stations(
    readings: Any,
    locations: Any = None,
    *,
    quantity: str = "temperature",
    freq: Any = None,
    to_celsius: bool = False,
    time: str | None = None,
    station: str | None = None,
    value: str | None = None,
    location_id: str | None = None,
    lon: str | None = None,
    lat: str | None = None,
    covariates: Sequence[str] = (),
    crs: Any = None,
    dayfirst: bool | None = None,
    timezone: str | None = None,
    units: str | None = None,
    missing: Sequence[Any] = (),
    encoding: str | None = None,
    sheet: str | None = None,
    locations_sheet: str | None = None,
    stamps: str | None = None,
    start: Any = None,
    end: Any = None,
    kind: str | None = None,
    layouts: Sequence[Mapping[str, Any]] = (),
) -> xr.DataArray:
    """Read a network's readings from CSV, xlsx or Parquet files, or from memory.

    A file may hold one logger, one period of one logger, or many stations: with a column for each
    station, or a row for each reading. Whatever is left out or assumed is reported in a
    `DataWarning`, and whatever is ambiguous is a `ValueError`, as is a quantity that no file holds.
    One error lists all that was found wrong.

    Parameters
    ----------
    readings : path, folder, glob, DataFrame or DataArray, or a list of them
        Joined by time and station. Folders and zip archives are searched to any depth, and files
        in them that hold no readings are skipped. Data in memory keep the units and the zone that
        their `attrs` state, so this also puts a record on another `freq`.
    locations : path or DataFrame, or a list of them, optional
        Tables with positions or WKT, or GeoJSON, KML, KMZ, GPX, GeoPackages or shapefiles. Each
        row is a deployment: a site, and perhaps its device or file, `from` and `until`, and an
        `offset` to take off. A logger is known by its label, serial number or file name. Files of
        readings may hold their own positions instead.
    quantity : {"temperature", "humidity", "dew_point"}
        What to read. Humidity is relative, in percent.
    freq : str, optional
        A step such as "1h", or "auto" for the loggers' usual one. Each step then holds the mean
        of the readings within half a step of it. By default stamps stay as they are.
    to_celsius : bool
        Convert from °F or K. Files in different units are joined only with this.
    time, station, value : str, optional
        Columns of `readings`, where their names are not the usual ones or there are several.
        `value` may also be an element that is given in rows, such as "TMAX". If it names a
        temperature and `quantity` is another, the column that goes with it is read.
    location_id, lon, lat : str, optional
        Columns of `locations`. By default the id is the column that knows the most stations.
    covariates : list of str, optional
        Further columns of `locations` to keep. An elevation is always kept.
    crs : optional
        The system of projected positions, such as "EPSG:2056".
    dayfirst : bool, optional
        Needed only where neither the dates nor their step show the order of day and month.
    timezone : str, optional
        The local zone, such as "Europe/Zurich" or "+02:00". Stamps that state no zone are in it,
        unless `stamps` says otherwise.
    units : str, optional
        The readings' units where the files do not state them, such as "degF" or "0.1 degC".
    missing : list, optional
        Marks of a gap, besides the usual ones such as NA and -9999.
    encoding, sheet, locations_sheet : str, optional
        For a text file in a legacy code page, or a workbook or GeoPackage with several tables.
    stamps : str, optional
        The zone in which stamps that state none were written, such as "UTC".
    start, end : str, date or datetime, optional
        The period to keep, on the local clock. An `end` without a time takes in all of its day.
    kind : str, optional
        The column of the devices' makes or networks, in the locations or the readings. Each
        kind's offset against the commonest is learned from its neighbours, and taken off.
    layouts : list of dict, optional
        What to take as given, and not to guess, for the `files` of a pattern: ``{"files": "*.dat",
        "header_row": 4, "time": "When", "time_format": "%d%m%Y %H%M", "value": 3, "units": "K"}``.

    Returns
    -------
    DataArray of shape (time, station)
        Named for its quantity, with `lon` and `lat` where known. Times are UTC if their zone is
        known, in which case ``attrs["timezone"]`` says so, and otherwise as written.

    Examples
    --------
    >>> import pandas as pd
    >>> table = pd.DataFrame(
    ...     {
    ...         "time": ["2024-07-31 13:58", "2024-07-31 14:03"],
    ...         "logger": ["Park", "Quay"],
    ...         "Temp (°F)": [77.0, 86.0],
    ...     }
    ... )
    >>> read_stations(table, freq="1h", to_celsius=True).values.round(1).tolist()
    [[25.0, 30.0]]
    """
    options = {name: given for name, given in locals().items() if name in Options.__annotations__}
    return read_network(readings, locations, Options(**options)).data
