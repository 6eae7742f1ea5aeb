"""From when and until when each row of the locations holds."""

import re
from dataclasses import dataclass
from datetime import tzinfo

import numpy as np
import pandas as pd

from ...._utils import Notes, option
from ...._utils.time import DAY, EARLIEST, LATEST
from .._headings import plain_words
from ..text._table import Table
from ..times._moments import read_moments
from ..times._stamps import has_clock, looks_like_date, looks_like_serial
from ..times._zones import zone_in

_WORDS = {
    "until": "until|till|to|end|ended|stop|stopped|removed|removal|retrieved|retrieval|collected"
    "|collection|recovered|recovery|down|dismantled|bis|ende|abbau|fin|retrait|hasta|tot",
    "from": "from|since|start|started|begin|deployed|deployment|deploy|installed|installation"
    "|install|hung|placed|setup|von|ab|beginn|aufbau|debut|pose|desde|inicio|van",
}
_WHEN = "date|time|datetime|timestamp|datum|zeit|heure|fecha|hora"
_FILLERS = f"{_WHEN}|day|on|at|of|de|d|valid|taken|utc|local|deployment|deploy"
_TIME_OF_DAY = re.compile(r"\d\d?[:h]\d\d(:\d\d)?( ?[ap]\.?m\.?)?", re.IGNORECASE)
_NEAR_RECORD = 14 * DAY.value  # loggers are hung and fetched within this of their readings


@dataclass(frozen=True)
class Recorded:
    """What the readings tell of how the locations' times are meant."""

    clock: tzinfo | None
    dayfirst: bool | None
    span: tuple[int, int]


def date_columns(table: Table) -> dict[int, str]:
    """The columns of dates or times of day, each with "from" or "until"."""
    found = {}
    for index, heading in enumerate(table.header):
        words = re.sub(rf"(?<=\w)({_WHEN})$", "", plain_words(heading)).split()
        for end, telling in _WORDS.items():
            is_named = any(re.fullmatch(telling, word) for word in words)
            if is_named and all(re.fullmatch(f"{telling}|{_FILLERS}", word) for word in words):
                cells = table.columns[index].spellings
                if any(_is_date(cell) or _TIME_OF_DAY.fullmatch(cell) for cell in cells):
                    found[index] = end
                break
    return found


def read_dates(table: Table, rows: pd.Index, recorded: Recorded, notes: Notes) -> pd.DataFrame:
    """Each row's `first` and `last` nanosecond, and whether `first_is_day` without a time."""
    cells = _dated_cells(table, rows, notes)
    ways, problem = {}, None
    for dayfirst in (True, False):
        try:
            ways[dayfirst] = _read(table, rows, cells, dayfirst, recorded.clock)
        except ValueError as error:
            problem = problem or error
    if not ways:
        raise ValueError(problem)
    if len(ways) == 1 or recorded.dayfirst is not None:
        return ways.get(bool(recorded.dayfirst), next(iter(ways.values())))
    ends = [way[["first", "last"]].to_numpy() for way in ways.values()]
    if np.array_equal(*(end.clip(*recorded.span) for end in ends)):
        return ways[True]
    first, last = recorded.span[0] - _NEAR_RECORD, recorded.span[1] + _NEAR_RECORD
    near = [
        (np.isin(end, [EARLIEST, LATEST]) | (end == end.clip(first, last))).all() for end in ends
    ]
    doubt = f"The dates in {table.source} could have the day or the month first"
    if sum(near) != 1:
        raise ValueError(f"{doubt}. Write them like 2024-07-31, or set {option('dayfirst')}.")
    message = f"{doubt}. The {'day' if near[0] else 'month'} is taken, which fits the readings."
    notes.add("date order", table.source, message)
    return ways[bool(near[0])]


def _is_date(cell: str) -> bool:
    return looks_like_date(cell) or looks_like_serial(cell)


def _dated_cells(table: Table, rows: pd.Index, notes: Notes) -> dict[int, pd.Series]:
    """By column, and indexed by line. A column of times of day is joined to its dates."""
    columns, found = date_columns(table), {}
    texts = {i: table.columns[i].to_series(table.lines).iloc[rows] for i in columns}
    clocks = {columns[i]: i for i in columns if not any(map(_is_date, table.columns[i].spellings))}
    for index in (i for i in columns if i not in clocks.values()):
        cells = texts[index]
        is_date = cells.map(_is_date).astype(bool)
        for line, cell in cells[~is_date & cells.str.contains(r"\d")].head(1).items():
            message = f"{table.source}, line {line}: {cell[:40]!r} is no date, so it sets no limit."
            notes.add("no date", table.source, message)
        if (clock := clocks.get(columns[index])) is not None:
            fits = texts[clock].str.fullmatch(_TIME_OF_DAY) & ~cells.map(has_clock).astype(bool)
            cells = cells.mask(fits, cells + " " + texts[clock])
        if is_date.any():
            found[index] = cells[is_date]
    return found


def _read(
    table: Table, rows: pd.Index, cells: dict[int, pd.Series], dayfirst: bool, clock: tzinfo | None
) -> pd.DataFrame:
    """Of several columns for one end, the narrowest holds."""
    lines, ends = pd.Index(table.lines[rows]), date_columns(table)
    first, last = np.full(len(rows), EARLIEST), np.full(len(rows), LATEST)
    is_day = np.zeros(len(rows), dtype=bool)
    for index, texts in cells.items():
        own = zone_in(table.header[index])
        found = read_moments(texts, table.source, dayfirst, clock and ((own and own.zone) or clock))
        if clock is None and found.has_offset.any():
            raise ValueError(
                f"{table.source} has times with a zone, and the readings' zone is unknown. Set "
                f"{option('timezone')}."
            )
        at, times = lines.get_indexer(found.index), found.time.to_numpy("M8[ns]").view(np.int64)
        if ends[index] == "from":
            is_day[at] = np.where(times > first[at], found.whole_day, is_day[at])
            first[at] = np.maximum(first[at], times)
        else:
            last[at] = np.minimum(last[at], times + found.whole_day.to_numpy() * (DAY.value - 1))
    if (last < first).any():
        line = lines[(last < first).argmax()]
        raise ValueError(f"{table.source}, line {line} ends before it starts. Check its dates.")
    return pd.DataFrame({"first": first, "last": last, "first_is_day": is_day}, rows)
