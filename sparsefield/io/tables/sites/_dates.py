"""From when and until when each row of the locations holds."""

import re
from dataclasses import dataclass
from datetime import tzinfo

import numpy as np
import pandas as pd

from ...._utils import Notes, Problems, option
from ...._utils.time import DAY, EARLIEST, LATEST, nanoseconds
from .._headings import plain_words
from ..text._table import Table
from ..times._moments import read_moments
from ..times._stamps import has_clock, looks_like_date, looks_like_serial
from ..times._zones import zone_in

_WORDS = {
    "until": r"until|till|to|end(ed)?|stop(ped)?|remov(ed?|al)|retriev(ed?|al)|recover(ed|y)|down"
    r"|out|(un|de)install\w*|dismantled|pickup|collect(ed|ion)|bis|(mess)?ende?|abbau|eind|tot"
    r"|fin|retrait|retir[oa]\w*|hasta",
    "from": r"from|since|start(ed)?|begin|deploy(ed|ment)?|instal\w+|hung|placed|setup|in|von|ab"
    r"|(mess)?beginn|aufbau|van|debut|pose|desde|inicio",
}
_WHEN = "date|time|datetime|timestamp|dt|datum|zeit|heure|fecha|hora"
_FILLERS = f"{_WHEN}|day|on|at|of|de|d|valid|taken|utc|local|deployment|deploy"
_ONLY_AN_END = re.compile("collect|out")  # without a start, these are as likely of a survey
_NEVER = re.compile(
    r"(?<!\d)(1[0-6]\d\d|22[5-9]\d|2[3-9]\d\d|[3-9]\d{3})[-/.]\d|\d[-/.][3-9]\d{3}\b"
)
_DOTTED = re.compile(r"\d\d?\.\d\d?\.\d\d")  # nobody writes the month first so
_TIME_OF_DAY = re.compile(r"\d\d?[:h]\d\d(:\d\d)?( ?[ap]\.?m\.?)?", re.IGNORECASE)
_NEAR_RECORD = 14 * DAY.value  # loggers are hung and fetched within this of their readings


@dataclass(frozen=True)
class Recorded:
    """What the readings tell of how the locations' times are meant."""

    clock: tzinfo | None
    span: tuple[int, int]
    dayfirst: bool | None  # as the user says
    own_dayfirst: bool | None  # as their own dates show


def date_columns(table: Table) -> dict[int, str]:
    """The columns of dates or times of day, each with "from" or "until"."""
    found = {}
    for index, heading in enumerate(table.header):
        words = re.sub(rf"(?<=\w)({_WHEN})$", "", plain_words(heading)).split()
        for end, telling in _WORDS.items():
            is_named = any(re.fullmatch(telling, word) for word in words)
            if is_named and all(re.fullmatch(f"{telling}|{_FILLERS}", word) for word in words):
                cells = table.columns[index].spellings
                if _has_dates(cells, is_serial=len(words[0]) > 3):  # "tot" may be a total
                    found[index] = end
                break
    if "from" not in found.values():
        return {i: end for i, end in found.items() if not _ONLY_AN_END.search(table.names[i])}
    return found


def read_dates(table: Table, rows: pd.Index, recorded: Recorded, notes: Notes) -> pd.DataFrame:
    """Each row's `first` and `last` nanosecond, and whether `first_is_day` without a time."""
    _note_unused(table, recorded, notes)
    cells = _dated_cells(table, rows, notes)
    ways, problem = {}, None
    for dayfirst in (True, False):
        try:
            ways[dayfirst] = _read(table, rows, cells, dayfirst, recorded)
        except ValueError as error:
            problem = problem or error
    if not ways:
        raise ValueError(problem)
    is_dotted = any(texts.str.match(_DOTTED).any() for texts in cells.values())
    if len(ways) == 1 or is_dotted or recorded.dayfirst is not None:
        return ways.get(bool(is_dotted or recorded.dayfirst), next(iter(ways.values())))
    return ways[_likelier_order(ways, recorded, table.source, notes)]


def _likelier_order(
    ways: dict[bool, pd.DataFrame], recorded: Recorded, source: str, notes: Notes
) -> bool:
    """The one that gives each row readings, or else in which the dates lie near the readings."""
    ends = {order: way[["first", "last"]].to_numpy() for order, way in ways.items()}
    if np.array_equal(*(end.clip(*recorded.span) for end in ends.values())):
        return True
    first, last = recorded.span
    fitting = [o for o, end in ends.items() if ((end[:, 0] <= last) & (end[:, 1] >= first)).all()]
    if len(fitting) != 1:
        near = {o: e.clip(first - _NEAR_RECORD, last + _NEAR_RECORD) == e for o, e in ends.items()}
        fitting = [o for o in ends if (near[o] | np.isin(ends[o], [EARLIEST, LATEST])).all()]
        if recorded.own_dayfirst is not None:  # which must not contradict that
            fitting = [o for o in fitting or ends if o == recorded.own_dayfirst]
    doubt = f"The dates in {source} could have the day or the month first"
    if len(fitting) != 1:
        raise ValueError(f"{doubt}. Write them like 2024-07-31, or set {option('dayfirst')}.")
    message = f"{doubt}. The {'day' if fitting[0] else 'month'} is taken, which fits the readings."
    notes.add("date order", source, message)
    return fitting[0]


def _note_unused(table: Table, recorded: Recorded, notes: Notes) -> None:
    """Other columns whose dates lie within the record, and so may be meant to limit it."""
    used = date_columns(table)
    for index, column in enumerate(table.columns):
        if index in used or not any(map(looks_like_date, column.sample)):
            continue
        dates = pd.Series([cell for cell in column.spellings if looks_like_date(cell)])
        for dayfirst in (True, False):
            with Problems():
                times = nanoseconds(read_moments(dates, "", dayfirst, None).time)
                if ((times > recorded.span[0]) & (times < recorded.span[1])).any():
                    notes.add(
                        "unused dates",
                        table.source,
                        f"{table.source}: the dates under {table.header[index]!r} are not used. If "
                        "they tell when a device was hung or fetched, call it from or until.",
                    )


def _has_dates(cells: list[str], is_serial: bool) -> bool:
    firsts = (cell.partition(" (")[0] for cell in cells)
    return any(
        looks_like_date(c) or _TIME_OF_DAY.fullmatch(c) or (is_serial and looks_like_serial(c))
        for c in firsts
    )


def _is_date(cell: str) -> bool:
    return looks_like_date(cell) or looks_like_serial(cell)


def _dated_cells(table: Table, rows: pd.Index, notes: Notes) -> dict[int, pd.Series]:
    """By column, and indexed by line. A column of times of day is joined to its dates."""
    columns, found = date_columns(table), {}
    plain = {
        i: table.columns[i].map(lambda cell: re.sub(r" \(\D{5,}\)$", "", cell)) for i in columns
    }
    texts = {i: cells.to_series(table.lines).iloc[rows] for i, cells in plain.items()}
    clocks = {columns[i]: i for i in columns if not any(map(_is_date, plain[i].spellings))}
    for index in (i for i in columns if i not in clocks.values()):
        cells = texts[index].mask(texts[index].map(_NEVER.search).notna(), "")  # such as 9999-12-31
        is_date = cells.map(_is_date).astype(bool)
        for line, cell in cells[~is_date & cells.str.contains(r"\d")].head(1).items():
            message = f"{table.source}, line {line}: {cell[:40]!r} is no date, so it sets no limit."
            notes.add("no date", table.source, message)
        if (clock := clocks.get(columns[index])) is not None:
            cells = cells.str.removesuffix(" 00:00:00")  # as typed dates have
            fits = texts[clock].str.fullmatch(_TIME_OF_DAY) & ~cells.map(has_clock).astype(bool)
            cells = cells.mask(fits, cells + " " + texts[clock])
        if is_date.any():
            found[index] = cells[is_date]
    return found


def _read(
    table: Table, rows: pd.Index, cells: dict[int, pd.Series], dayfirst: bool, recorded: Recorded
) -> pd.DataFrame:
    """Of several columns for one end, the narrowest holds."""
    lines, ends, clock = pd.Index(table.lines[rows]), date_columns(table), recorded.clock
    first, last = np.full(len(rows), EARLIEST), np.full(len(rows), LATEST)
    is_day = np.zeros(len(rows), dtype=bool)
    for index, texts in cells.items():
        own = zone_in(table.header[index])
        found = read_moments(texts, table.source, dayfirst, clock and ((own and own.zone) or clock))
        at, times = lines.get_indexer(found.index), nanoseconds(found.time)
        is_inside = (times > recorded.span[0] - DAY.value) & (times < recorded.span[1] + DAY.value)
        if clock is None and (found.has_offset & is_inside).any():
            raise ValueError(
                f"{table.source} has times with a zone, and the readings' zone is unknown. Set "
                f"{option('timezone')}."
            )
        if ends[index] == "from":
            is_day[at] = np.where(times > first[at], found.whole_day, is_day[at])
            first[at] = np.maximum(first[at], times)
        else:
            last[at] = np.minimum(last[at], times + found.whole_day.to_numpy() * (DAY.value - 1))
    if (last < first).any():
        line = lines[(last < first).argmax()]
        raise ValueError(f"{table.source}, line {line} ends before it starts. Check its dates.")
    return pd.DataFrame({"first": first, "last": last, "first_is_day": is_day}, rows)
