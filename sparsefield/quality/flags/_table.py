"""The one table of flags: made, written, and read back as a spreadsheet may have saved it."""

import re
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..._utils import Notes, PathLike
from ..._utils.time import Timeline, with_zone, zone_of
from ...io import NoReadings, parse_numbers, read_moments, read_table, require_header, write_table

_COLUMNS = ("time", "station", "kind", "reading", "evidence", "until")


def flag_table(
    values: np.ndarray,
    timeline: Timeline | None,
    stations: pd.Index,
    where: tuple[np.ndarray, ...],
    kinds: Any,
    evidence: Any,
    expected: Any = np.nan,
    std: Any = np.nan,
) -> pd.DataFrame:
    """A row for each of the readings (time, station) that `where` picks.

    Its attrs hold the clock, and how many readings each flagged station has, for the summary.
    """
    (rows, columns), reading = where, values[where].astype(float)
    stations, counts = stations.infer_objects(), (~np.isnan(values)).sum(axis=0)
    table = pd.DataFrame(
        {
            "time": rows if timeline is None else timeline.as_given[rows],
            "station": pd.Series(stations[columns], dtype=stations.dtype),
            "kind": pd.Series(kinds, dtype=str),
            "reading": reading,
            "expected": expected,
            "residual": reading - expected,
            "z": (reading - expected) / std,
            "evidence": pd.Series(evidence, dtype=str),
        }
    )
    table.attrs["n_readings"] = {str(stations[k]): int(counts[k]) for k in np.unique(columns)}
    return with_zone(table, timeline and timeline.zone)


def on_clock(flags: pd.DataFrame, zone: str | None = None) -> pd.DataFrame:
    """The table without attrs, and its times in the user's zone if it or `zone` tells that."""
    times = Timeline.of(pd.Index(flags.time), zone_of(flags) or zone).aware
    return pd.DataFrame(dict(flags.items())).assign(time=times)


def write_flags(flags: pd.DataFrame, path: PathLike) -> None:
    """A CSV file whose times state their offset, and that `drop_flagged` reads."""
    table = on_clock(flags).round({"expected": 3, "residual": 3, "z": 1})
    # Seven digits are all that single precision holds, and enough to find the reading again.
    write_table(table.assign(reading=[float(f"{x:.7g}") for x in table.reading]), path)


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


def ways_to_read(
    data: xr.DataArray, table: pd.DataFrame, source: str, timezone: Any, dayfirst: bool | None
) -> list[pd.DataFrame]:
    """The table with times like the readings' own, once for each way to understand them."""
    if not isinstance(data.indexes["time"], pd.DatetimeIndex):
        return [table]
    clock = zone_of(data)
    if timezone and not clock:
        raise ValueError("timezone cannot be applied, since the readings' own zone is unknown.")
    # Times that are no text come from the readings themselves.
    zones = [clock, None] if clock and table.time.dtype.kind != "M" else [None]
    zones = [timezone] if timezone else zones
    orders = (True, False) if dayfirst is None else (dayfirst,)
    ways, problem = [], None
    for zone, order in product(zones, orders):
        try:
            start = _times(table.time, source, order, zone)
            until = _times(table.get("until", table.time[:0]), source, order, zone)
        except ValueError as error:
            problem = problem or error
            continue
        if start.has_offset.any() and not clock:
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
    return read_moments(text, source, dayfirst, zone)
