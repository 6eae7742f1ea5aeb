"""Times that people type by hand, such as those of flags and of deployments."""

from typing import Any

import numpy as np
import pandas as pd

from ...._utils.time import parse_zone
from ..text._cells import Column
from ._date_order import settle_order
from ._stamps import NO_OFFSET, SECOND, has_clock, parse_stamps
from ._zones import to_utc


def read_moments(cells: pd.Series, source: str, dayfirst: bool, zone: Any) -> pd.DataFrame:
    """Each cell's `time`, whether it `has_offset`, and whether it names a `whole_day`.

    A time is in UTC if it has an offset or `zone` is given, and otherwise as written.
    """
    column = Column.of(cells.str.strip("' "))

    def place(code: int) -> str:
        line = cells.index[column.first_row(code)]
        return f"{source}, line {line}: {column.spellings[code][:40]!r}"

    fields = parse_stamps(column.texts)
    if not fields.readable.all():
        where = place(int(fields.readable.argmin()))
        raise ValueError(f"{where} is not a time. Write it like 2024-07-31 14:00, or remove it.")
    is_local = fields.offset == NO_OFFSET
    offsets = np.where(is_local, 0, fields.offset).astype(np.int64) * 60 * SECOND
    times = settle_order(fields, dayfirst, place).times - offsets
    times = to_utc(times, column.codes, is_local, parse_zone(zone or "UTC"), None, place)
    timed = np.array([has_clock(text) for text in column.spellings])
    marks = {"has_offset": ~is_local[column.codes], "whole_day": ~timed[column.codes]}
    return pd.DataFrame({"time": times.view("M8[ns]"), **marks}, cells.index)
