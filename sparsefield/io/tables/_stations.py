"""Logger tables, wide or long, as a (time, station) DataArray."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from sparsefield._utils.units import temperature_unit
from sparsefield._utils.warn import warn
from sparsefield.exceptions import DataWarning
from sparsefield.io.tables._columns import roles_of, split_unit
from sparsefield.io.tables._joining import join_tables
from sparsefield.io.tables._locations import match_stations, position_columns, read_positions
from sparsefield.io.tables._numbers import MISSING_CODES, parse_numbers, refuse_unreadable
from sparsefield.io.tables._table import MAX_CELLS, Table, read_table
from sparsefield.io.tables._times import looks_like_date, named_zone, parse_times, zone_in

_DATE_PARTS = ("year", "month", "day", "hour", "minute")


def read_stations(
    readings: Any,
    locations: Any = None,
    *,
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
) -> xr.DataArray:
    """Read a network's readings from CSV or xlsx.

    A wide table has a column for each station; a long one has a row for each reading. Whatever
    is left out or merged is reported in a `DataWarning`, and whatever is ambiguous is an error.

    Parameters
    ----------
    readings : path or DataFrame, or a list of them
        Several tables are joined by time and station.
    locations : path or DataFrame, optional
        A row for each station, with its longitude and latitude. A long table may hold its own.
    time, station, value : str, optional
        Columns of `readings`, where their names are not the usual ones.
    location_id, lon, lat : str, optional
        Columns of `locations`. By default the id is the column that knows the most stations.
    covariates : list of str, optional
        Further columns of `locations` to keep. An elevation is always kept.
    crs : optional
        The system of projected positions, such as "EPSG:2056".
    dayfirst : bool, optional
        Needed only where no date in the column shows the order of day and month.
    timezone : str, optional
        The zone of stamps that state none, such as "Europe/Zurich" or "+02:00".
    units : str, optional
        The readings' units, where the header does not state them.
    missing : list, optional
        Marks of a gap, besides the usual ones such as NA and -9999.
    encoding, sheet, locations_sheet : str, optional
        For a text file in a legacy code page, or a workbook with several tables.

    Returns
    -------
    DataArray of shape (time, station)
        With `lon` and `lat` where known. Times are UTC if their zone is known, in which case
        ``attrs["timezone"]`` says so, and otherwise as written.
    """
    if isinstance(readings, list | tuple):
        options = {name: item for name, item in locals().items() if name != "readings"}
        return join_tables([read_stations(part, **options) for part in readings])
    table = read_table(readings, encoding, sheet)
    missing = [*MISSING_CODES, *([missing] if np.isscalar(missing) else missing)]
    covariates = [covariates] if isinstance(covariates, str) else covariates
    time_columns, stamps = _time_cells(table, time)
    sites = table if locations is None else read_table(locations, encoding, locations_sheet)
    placing = position_columns(sites, lon, lat, covariates)
    if locations is not None and not placing:
        raise ValueError(
            f"{sites.source} has no longitude and latitude among {sites.header[:12]}. "
            "Name the columns as lon and lat."
        )
    own = position_columns(table, None, None, ()) if sites is not table else placing
    labels = _station_cells(table, station, value, own, timed=stamps is not None)
    if labels is None and sites is table:  # columns called x and y are then stations too
        placing = {}
    taken = {*time_columns, *table.find("row"), *(() if labels is None else own.values())}
    columns, values = _read_values(table, taken, value, labels, missing)
    rows = _usable_rows(table, values, stamps, labels)
    names = [split_unit(table.header[column])[0] for column in columns]
    if labels is None and len(set(names)) < len(names):
        twice = next(name for name in names if names.count(name) > 1)
        raise ValueError(f"{table.source} has two columns for the station {twice!r}. Rename one.")
    groups = np.zeros(rows.sum()) if labels is None else labels[rows].to_numpy()
    attrs = {"units": units or _stated_unit(table, columns)}
    index = pd.Index(np.zeros(rows.sum(), dtype=int))
    zone = None
    if stamps is not None:
        headings = [row[c] for row in (table.header, *table.notes) for c in time_columns]
        zone = named_zone(timezone) if timezone else zone_in(headings)
        index, in_utc = parse_times(stamps[rows], table.source, dayfirst, zone, groups)
        attrs["timezone"] = "UTC" if in_utc else None
    wide = _widen(values[rows], index, names, None if labels is None else groups, table.source)
    places = None
    if placing:
        if labels is not None and sites is table:
            lines = labels[rows]
        else:
            lines = match_stations(sites, list(wide), location_id, set(placing.values()))
        places = read_positions(sites, lines, placing, crs)
    result = _label(wide, places, stamps is not None, attrs, table.source)
    result.encoding["clock"] = zone  # the zone that the table was written in
    return result


def _report(message: str) -> None:
    warn(message, DataWarning)


def _time_cells(table: Table, stated: str | None) -> tuple[list[int], pd.Series | None]:
    """The columns that tell the time, and each row's stamp as one text."""
    cells = table.cells
    head = {column: [text for text in cells[column].iloc[:200] if text][:5] for column in cells}
    dated = [column for column in cells if any(map(looks_like_date, head[column]))]
    named = table.find("time", stated)
    parts = [column for part in _DATE_PARTS for column in table.find(part)[:1]]
    if not (stated or dated) and all(table.find(part) for part in _DATE_PARTS[:3]):
        hour, minute, *_ = [*(cells[column].str.zfill(2) for column in parts[3:]), "00", "00"]
        date = cells[parts[0]] + "-" + cells[parts[1]] + "-" + cells[parts[2]]
        return parts, date + " " + hour + ":" + minute
    first = (named if stated else [c for c in dated if c in named] or dated or named)[:1]
    if not first:
        return [], None
    clocks = [c for c in cells if c not in dated + first and any(":" in t[1:3] for t in head[c])]
    stamps = cells[first[0]]
    if clocks:
        dates = stamps.str.removesuffix(" 00:00:00")  # how a workbook gives a plain date
        stamps = (dates + " " + cells[clocks[0]]).str.strip()
    also = [column for column in dated if column in table.find("time")]
    return list(dict.fromkeys(first + clocks[:1] + also + parts)), stamps


def _station_cells(
    table: Table, stated: str | None, value: str | None, placing: dict[str, int], timed: bool
) -> pd.Series | None:
    """Each row's station in a long table, or None for a wide one."""
    found = table.find("station", stated)
    if found and not stated and timed and not (value or table.find("value")):
        # Without a column of values, a number that never repeats only counts the rows.
        found = [c for c in found if not table.cells[c].is_unique or placing]
    if found:
        return table.cells[found[0]]
    if placing and (not timed or value or table.find("value")):
        position = table.cells[placing["lon"]] + " " + table.cells[placing["lat"]]
        return pd.Series((pd.factorize(position)[0] + 1).astype(str), position.index, dtype=object)
    if not timed or value:
        raise ValueError(
            f"{table.source} has no column of {'stations' if timed else 'times or of stations'} "
            f"among {table.header[:12]}. Name it as {'station' if timed else 'time or station'}."
        )
    return None


def _read_values(
    table: Table, taken: set[int], stated: str | None, labels: pd.Series | None, missing: list[Any]
) -> tuple[list[int], np.ndarray]:
    """The columns of readings, and their numbers."""
    header = table.header
    columns = [c for c in table.cells if c not in taken and "station" not in roles_of(header[c])]
    if labels is not None:
        named = [c for c in table.find("value", stated) if stated or c in columns]
        columns = named or [c for c in columns if c != labels.name and header[c]]
    values, unreadable = parse_numbers(table.cells[columns], missing)
    numeric = ~np.isnan(values).all(axis=0)
    is_text = unreadable.any(axis=0) & ~numeric
    unnamed = np.array([header[c] in ("", "#") for c in columns], dtype=bool)
    kept = ~is_text & ~unnamed & (numeric | (labels is None))
    if not (kept & numeric).any():
        refuse_unreadable(table.cells[columns], unreadable, header, table.source)
        raise ValueError(f"{table.source} holds no readings. Its columns are {header[:12]}.")
    lost = [
        header[c] or f"number {c + 1}" for c in np.array(columns)[is_text | (unnamed & numeric)]
    ]
    columns = np.array(columns)[kept].tolist()
    if labels is not None and len(columns) > 1:
        names = [header[column] for column in columns]
        raise ValueError(f"{table.source}: any of {names} could be the reading. Name one as value.")
    if lost and labels is None:
        _report(f"{table.source}: the columns {lost[:8]} lack numbers or a name and are left out.")
    refuse_unreadable(table.cells[columns], unreadable[:, kept], header, table.source)
    return columns, values[:, kept]


def _usable_rows(
    table: Table, values: np.ndarray, stamps: pd.Series | None, labels: pd.Series | None
) -> np.ndarray:
    """Rows with a time and a station. Others are reported if they hold a reading."""
    rows, empty = np.ones(len(values), dtype=bool), np.isnan(values).all(axis=1)
    for cells in (stamps, labels):
        if cells is not None:
            rows &= (cells != "").to_numpy()
    if stamps is not None:  # remarks below or between the readings
        rows[empty] &= np.array([looks_like_date(text) for text in stamps[empty]], dtype=bool)
    if not rows.any():
        raise ValueError(f"{table.source} holds no readings that have a time and a station.")
    if len(lost := table.cells.index[~rows & ~empty]):
        _report(
            f"{table.source}: {len(lost)} line(s) with readings but no time or station are left "
            f"out, first line {lost[0]}."
        )
    return rows


def _stated_unit(table: Table, columns: list[int]) -> str | None:
    found = {split_unit(table.header[column])[1] for column in columns}
    found |= {temperature_unit(row[c].strip("()[]")) for row in table.notes for c in columns}
    found |= {split_unit(text)[1] for text in table.cells[columns].iloc[:20].to_numpy().ravel()}
    stated = sorted(unit for unit in found if unit)
    if len(stated) > 1:
        raise ValueError(f"{table.source} mixes the units {stated}. Convert to one of them.")
    return stated[0] if stated else None


def _widen(
    values: np.ndarray, times: pd.Index, names: list[str], labels: np.ndarray | None, source: str
) -> pd.DataFrame:
    """One row for each time, in order. Repeats are averaged."""
    keys = times if labels is None else pd.MultiIndex.from_arrays([times, labels])
    table = pd.DataFrame(values, keys, names)
    if not keys.is_unique:
        repeats = table[keys.duplicated(keep=False)].groupby(level=list(range(keys.nlevels)))
        differ = int((repeats.max() > repeats.min()).any(axis=1).sum())
        _report(
            f"{source}: {len(repeats)} repeated time stamp(s), first {keys[keys.duplicated()][0]}, "
            f"are merged; {differ} had different readings, which are averaged. If the clocks went "
            "back, set timezone."
        )
        table = table.groupby(level=list(range(keys.nlevels))).mean()
    if labels is None:
        return table.sort_index()
    stations = pd.unique(labels)
    if times.nunique() * len(stations) > MAX_CELLS:
        raise ValueError(
            f"{source} has {times.nunique():,} times at {len(stations):,} stations, over the limit "
            f"of {MAX_CELLS:,} cells. Round the stamps to a common step."
        )
    return table.iloc[:, 0].unstack().sort_index()[stations]


def _label(
    wide: pd.DataFrame, places: pd.DataFrame | None, timed: bool, attrs: dict[str, Any], source: str
) -> xr.DataArray:
    reporting = wide.notna().any().to_numpy()
    kept = reporting if places is None else wide.columns.isin(places.index)
    if not (kept & reporting).any():
        raise ValueError(f"No station with readings in {source} has a location.")
    if len(lost := wide.columns[reporting & ~kept].tolist()):
        _report(f"{source}: {len(lost)} station(s) without a location are left out: {lost[:20]}.")
    wide = wide.loc[:, kept]
    if len(wide) > 20 and wide.shape[1] > 2 and wide.notna().sum(axis=1).mean() < 1.5:
        _report(f"{source}: the stations hardly share a time stamp. Resample to a common step.")
    coords: dict[str, Any] = {"station": np.array(wide.columns.tolist(), dtype=str)}
    if timed:
        coords["time"] = wide.index.to_numpy()
    degrees = {"lon": {"units": "degrees_east"}, "lat": {"units": "degrees_north"}}
    for name, column in () if places is None else places.loc[wide.columns].items():
        coords[name] = ("station", column.to_numpy(copy=True), degrees.get(name, {}))
    known = {name: text for name, text in attrs.items() if text}
    return xr.DataArray(wide.to_numpy(copy=True), coords, ("time", "station"), "temperature", known)
