"""Read a table of flags as a spreadsheet may have saved it."""

import re
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from sparsefield._utils.files import PathLike
from sparsefield._utils.time import parse_zone, zone_of
from sparsefield._utils.warn import Notes
from sparsefield.io import (
    NO_OFFSET,
    SECOND,
    Column,
    NoReadings,
    has_clock,
    parse_numbers,
    parse_stamps,
    read_table,
    require_header,
    settle_order,
    to_utc,
)

_COLUMNS = ("time", "station", "kind", "reading", "evidence", "until")


def read_flags(path: PathLike, encoding: str | None) -> pd.DataFrame:
    """The columns that matter, indexed by line. All but `reading` are text."""
    notes = Notes()
    try:
        table = require_header(read_table(path, notes, encoding))
    except NoReadings:
        if _is_header_alone(Path(path).expanduser()):
            return pd.DataFrame(columns=["time", "station"])
        raise
    notes.warn()
    found = {name: table.named(name) for name in _COLUMNS}
    columns = {name: table.columns[index] for name, index in found.items() if index is not None}
    flags = pd.DataFrame({name: cells.to_series(table.lines) for name, cells in columns.items()})
    if "reading" in columns:
        flags["reading"] = parse_numbers(columns["reading"]).values()
    return flags


def _is_header_alone(path: Path) -> bool:
    """As when nothing was flagged, or every row was deleted."""
    with path.open("rb") as file:
        start = file.read(100_000).replace(b"\0", b"").lower()
    lines = [line for line in start.splitlines() if re.search(rb"\w", line)]
    return bool(lines) and b"time" in lines[-1] and b"station" in lines[-1]


def read_times(cells: pd.Series, source: str, dayfirst: bool, zone: Any) -> pd.DataFrame:
    """Each cell's `time`, whether it `has_offset`, and whether it names a `whole_day`.

    A time is in UTC if it has an offset or `zone` is given, and otherwise as written.
    """
    column = Column.of(cells.str.strip("' "))

    def place(code: int) -> str:
        return (
            f"{source}, line {cells.index[column.first_row(code)]}: {column.spellings[code][:40]!r}"
        )

    fields = parse_stamps(column.texts)
    if not fields.readable.all():
        where = place(int(fields.readable.argmin()))
        raise ValueError(f"{where} is not a time. Write it like 2024-07-31 14:00, or remove it.")
    is_local = fields.offset == NO_OFFSET
    offsets = np.where(is_local, 0, fields.offset).astype(np.int64) * 60 * SECOND
    times = settle_order(fields, dayfirst, place).times - offsets
    times = to_utc(times, column.codes, is_local, parse_zone(zone or "UTC"), None, place)
    timed = np.array([has_clock(text) for text in column.spellings])
    return pd.DataFrame(
        {
            "time": times.view("M8[ns]"),
            "has_offset": ~is_local[column.codes],
            "whole_day": ~timed[column.codes],
        },
        cells.index,
    )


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
