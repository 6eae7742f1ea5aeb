"""Read stations' positions from a table, and check that they are plausible."""

import re
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ...._utils import Notes, counted, listed
from ....domain import check_lonlat, lonlat_transformer, read_crs, wrap_lon
from .._options import Options
from ..text._cells import Column, parse_numbers
from ..text._table import Table

_NO_POSITION = (-999, -9999, -999.9, -99999)
_PLACEHOLDERS = (0, 1, -1, 99, -99, 999, 9999)
_SEXAGESIMAL = re.compile(
    r"(?P<before>[nsewo])?\s*(?P<degrees>-?\d+(?:[.,]\d+)?)"
    r"(?:(?:\s*[°º:d]\s*|[\s-]+)(?P<minutes>(?:[0-5]?\d|60)(?:[.,]\d+)?)"
    r"(?:(?:\s*['′’:m]\s*|[\s-]+)(?P<seconds>(?:[0-5]?\d|60)(?:[.,]\d+)?))?)?"
    r"\s*(?:[°º'′’\"″”]+)?\s*(?P<after>[nsewo])?",
    re.IGNORECASE,
)
# As in aviation's 465706N and a receiver's 4657.100N. The hemisphere tells them from metres.
_PACKED = {
    axis: re.compile(
        rf"(?=.*[a-z])([{sides}]?)({degrees})([0-5]\d)([0-5]\d)?(\.\d+)? ?([{sides}]?)", re.I
    )
    for axis, sides, degrees in (("lon", "ew", r"[01]?\d\d"), ("lat", "ns", r"[0-8]\d"))
}
SAME_PLACE = 1e-4  # degrees, or some 10 m, by which rounding may move a station
# A wrong sign or digit throws a station this much farther out than three quarters of them are.
_FAR_DEGREES, _FAR_RADII = 2, 50


def position_columns(
    table: Table, lon: str | None, lat: str | None, covariates: Sequence[str]
) -> dict[str, int]:
    """The columns of lon, lat and the covariates, or nothing where the table has no positions."""
    columns = {}
    for role, stated in (("lon", lon), ("lat", lat)):
        found = table.find(role, stated)
        found = [i for i in found if table.header[i].lower().startswith(role)] or found
        if not found:
            return {}
        if len(found) > 1:  # "Long name" is no longitude
            found = [i for i in found if not parse_numbers(table.columns[i]).is_text] or found
        if len(found) > 1:
            names = listed(table.header[i] for i in found)
            raise ValueError(f"{table.source}: any of {names} could be {role}. Name one as {role}.")
        columns[role] = found[0]
    for column in table.find("elevation")[:1]:
        columns["elevation"] = column
    for name in covariates:
        column = table.find("covariates", name)[0]
        if column != columns.get("elevation"):
            columns[name] = column
    return columns


def read_positions(
    table: Table, rows: np.ndarray, columns: dict[str, int], crs: Any = None
) -> pd.DataFrame:
    """`lon`, `lat` and covariates as written, for those of some rows that have a position."""
    cells = {name: table.columns[index].take(rows) for name, index in columns.items()}
    spellings = ((axis, text) for axis in _PACKED for text in cells[axis].spellings if text)
    packed = (_PACKED[axis].fullmatch(text) for axis, text in spellings)
    if crs is None and {match and bool(match[4]) for match in packed} in ({True}, {False}):
        cells |= {axis: cells[axis].map(partial(_unpacked, axis)) for axis in _PACKED}
    cells |= {axis: cells[axis].map(_decimal_degrees) for axis in ("lon", "lat")}
    values = {}
    for name, column in cells.items():
        numbers = parse_numbers(column, _NO_POSITION)
        numbers.refuse_unreadable(table.source, table.header[columns[name]], table.lines[rows])
        values[name] = numbers.values()
    _refuse_grouped_thousands(cells, table.lines[rows], table.source)
    return pd.DataFrame(values, rows).dropna(subset=["lon", "lat"])


def one_position_each(places: pd.DataFrame, source: str) -> pd.DataFrame:
    """A row for each station, whose rows must agree."""
    if places.index.is_unique:
        return places
    by_station = places.groupby(level=0, sort=False)
    lonlat = by_station[["lon", "lat"]]
    moved = (lonlat.max() - lonlat.min() > SAME_PLACE).any(axis=1)
    if moved.any():
        raise ValueError(
            f"{source} gives several positions for {listed(moved.index[moved], 5)}. "
            "Keep one, give a station that moved a new name, or say in the locations' columns "
            "from and until when it was where."
        )
    return by_station.first()


def own_positions(
    table: Table, columns: dict[str, int], stations: Column, rows: np.ndarray, options: Options
) -> dict[str, dict[str, float]]:
    """Positions that stand beside the readings. `stations` names the `rows` of a mask."""
    lon, lat = (table.header[columns[axis]] for axis in ("lon", "lat"))
    columns = position_columns(table, lon, lat, options.covariates)
    # Of the many rows that say the same, one will do.
    is_new = np.zeros(len(stations), dtype=bool)
    for index in columns.values():
        column = replace(table.columns[index], codes=table.columns[index].codes[rows])
        is_new |= ~pd.Series(stations.pairs(column)).duplicated().to_numpy()
    names = stations.take(is_new).to_series(np.flatnonzero(rows)[is_new])
    places = read_positions(table, names.index.to_numpy(), columns, options.crs).rename(index=names)
    if table.habits.name:  # a service refines a station's position over the years
        return places.groupby(level=0, sort=False).last().to_dict("index")
    return one_position_each(places, table.source).to_dict("index")


def to_degrees(places: pd.DataFrame, crs: Any, source: str, notes: Notes) -> pd.DataFrame:
    """Positions as longitude and latitude, without those that only fill a gap in the table."""
    is_placeholder = _placeholders(places[["lon", "lat"]].to_numpy(), crs is None)
    if is_placeholder.any():
        lon, lat = places[is_placeholder].iloc[0][["lon", "lat"]]
        notes.add(
            "placeholders",
            source,
            f"{source}: the position of {listed(places.index[is_placeholder])}, such as "
            f"({lon:g}, {lat:g}), looks like a placeholder and is not used.",
        )
    places = places[~is_placeholder].copy()
    if crs is not None:
        transformer = lonlat_transformer(read_crs(crs).to_wkt())
        places["lon"], places["lat"] = transformer.transform(*places[["lon", "lat"]].to_numpy().T)
    _check_degrees(places, source)
    if len(places) > 4:
        lonlat = places[["lon", "lat"]].to_numpy()
        east, north = (lonlat - np.median(lonlat, axis=0)).T
        away = np.hypot(wrap_lon(east), north)
        if (is_far := away > _FAR_DEGREES + _FAR_RADII * np.quantile(away, 0.75)).any():
            notes.add(
                "far",
                source,
                f"{source}: {counted(is_far.sum(), 'station', 'lies/lie')} far from all others: "
                f"{listed(places.index[is_far])}. Check the signs and digits of each position.",
            )
    return places


def _placeholders(xy: np.ndarray, is_degrees: bool) -> np.ndarray:
    """Positions such as (0, 0), unless the network really lies around there."""
    is_round = (xy[:, 0] == xy[:, 1]) & np.isin(xy[:, 0], _PLACEHOLDERS)
    others = xy[~is_round]
    if not len(others):
        return is_round & (np.ptp(xy, axis=0).max() == 0 if len(xy) > 1 else False)
    reach = 3 if is_degrees else 10 * max(np.ptp(others, axis=0).max(), 1000)
    for row in np.flatnonzero(is_round):
        is_round[row] = np.linalg.norm(others - xy[row], axis=1).min() > reach
    return is_round


def _unpacked(axis: str, text: str) -> str:
    if (match := _PACKED[axis].fullmatch(text)) is None:
        return text
    before, *parts, decimals, after = match.groups("")
    return f"{':'.join(filter(None, parts))}{decimals}{before}{after}"


def _decimal_degrees(text: str) -> str:
    """46°57'08" N and 7.44 W as signed numbers."""
    match = _SEXAGESIMAL.fullmatch(re.sub(r"(m ?[\d.]+)s", r"\1", text[:60]))  # seconds, not south
    side = match and (match["before"] or match["after"] or "").lower()
    if match is None or not (side or match["minutes"]) or side == "o":  # Ost, or ouest
        return text
    degrees, minutes, seconds = (
        abs(float((match[part] or "0").replace(",", ".")))
        for part in ("degrees", "minutes", "seconds")
    )
    sign = -1 if side in ("s", "w") or match["degrees"].startswith("-") else 1
    return repr(sign * (degrees + minutes / 60 + seconds / 3600))


def _refuse_grouped_thousands(cells: dict[str, Column], lines: np.ndarray, source: str) -> None:
    """Beside coordinates with one decimal mark, the other mark in "1,234" is ambiguous."""
    other = "[.]" if cells["lon"].matches(",").any() else ","
    for column in list(cells.values())[2:]:
        if (grouped := column.matches(rf"^-?[1-9]\d{{0,2}}{other}\d{{3}}$")).any():
            row = int(grouped.argmax())
            raise ValueError(
                f"{source}, line {lines[row]}: {column[row]!r} may hold a thousands separator or a "
                "decimal mark. Write numbers without thousands separators."
            )


def _check_degrees(places: pd.DataFrame, source: str) -> None:
    lonlat = places[["lon", "lat"]].to_numpy()
    if np.abs(lonlat).max(initial=0) > 360:
        raise ValueError(
            f"The positions in {source} are not degrees of longitude and latitude. For projected "
            "ones, give their system as crs, such as 'EPSG:2056'."
        )
    swapped = (np.abs(lonlat[:, 1]) > 90) & (np.abs(lonlat[:, 0]) <= 90)
    if len(lonlat) > 2:
        centre = np.median(lonlat, axis=0)
        away, turned = (np.linalg.norm(p - centre, axis=1) for p in (lonlat, lonlat[:, ::-1]))
        swapped |= (away > 1 + 10 * np.median(away)) & (turned < away / 10)
    if swapped.any():
        raise ValueError(
            f"Latitude and longitude look swapped in {source} for the stations "
            f"{listed(places.index[swapped], 8)}. Swap them back, or set lon and lat."
        )
    check_lonlat(*lonlat.T)
