"""Read a table of flags as a spreadsheet may have saved it."""

import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from sparsefield._utils.files import PathLike
from sparsefield._utils.time import parse_zone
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

_COLUMNS = ("time", "station", "kind", "reading", "until")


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
