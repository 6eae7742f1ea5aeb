"""The time of day that goes with a column of dates, as opposed to that of a day's extreme."""

import re

import numpy as np
import pandas as pd

from .._headings import describe, plain_words, roles_of
from ..text._cells import Column, parse_number
from ..text._table import Table

SHEET_EPOCH = re.compile(r"^(1899-12-3[01]|1900-01-0[01]|1904-01-01)[ T]")
_CLOCK = re.compile(r"(?:\w\w ?)?\d{1,2}[:h](?:\d\d|\d[:m]).*")
_INTERVAL = re.compile(r"(\d\d?:\d\d) ?[-–] ?(\d\d?:\d\d)")
_EXTREME = re.compile(r"max|min(?!ut)|gust|racha|boe|\b(high|low|peak|extreme|h?t[xn])")
_OTHER_TIME = re.compile(r"duration|elapsed|dauer|sunrise|sunset")
_MOST_IDS = 6  # columns that are tried as the stations' names


def padded(column: Column) -> Column:
    return column.map(lambda text: text.partition(".")[0].zfill(2) if text else "")


def holds_clocks(column: Column) -> bool:
    return any(_CLOCK.fullmatch(SHEET_EPOCH.sub("", text)) for text in column.sample[:5])


def clock_columns(table: Table, used: list[int]) -> list[int]:
    """Columns of times of day, the likeliest first."""
    found = [
        i
        for i, column in enumerate(table.columns)
        if i not in used and holds_clocks(column) and not _is_other_time(table.header[i])
    ]
    return sorted(found, key=lambda i: not roles_of(table.header[i]) & {"time", "hour"})


def time_of_day(
    table: Table, dates: Column, used: list[int], parts: dict[str, int]
) -> tuple[Column | None, list[int]]:
    """As text, and the columns that it was made of. `parts` has any hour, minute and second."""
    clocks, hour = clock_columns(table, used), parts.get("hour")
    named = [i for i in table.find("time") if i not in used and table.columns[i].sample]
    others = [hour] if hour is not None else named[:1]
    found = clocks + [i for i in others if not _is_other_time(table.header[i])]
    own = {*used, *parts.values()}
    # One that stands among the readings may belong to the reading before it.
    apart = {i for i in found if any(_is_reading(table, k, own) for k in range(min(used), i))}
    for index in sorted(found, key=apart.__contains__):
        is_count = index not in clocks and table.columns[index].n_distinct > 2  # as of sunshine
        is_doubtful = index in apart and (is_count or _follows_extreme(table, index))
        if is_doubtful and _is_daily(table, dates, own):
            continue
        if index in clocks:
            return _spelled(table, index)
        if later := [parts[part] for part in ("minute", "second") if part in parts]:
            clock = padded(table.columns[index])
            for other in later:
                clock = clock.join(padded(table.columns[other]), ":")
            return clock.map(lambda text: text.strip(":")), [index, *later]
        if (spelled := _numbers_as_clock(table.columns[index], index == hour)) is not None:
            return spelled, [index]
    return None, []


def _is_other_time(name: str) -> bool:
    words = re.sub(r"\b(h|hh|hr|hour|std) min\b", "", plain_words(name.replace("(", " ")))
    return bool(_OTHER_TIME.search(words) or _EXTREME.search(words))


def _is_reading(table: Table, index: int, own: set[int]) -> bool:
    name, sample = table.header[index], table.columns[index].sample
    is_number = bool(sample) and parse_number(sample[0]) is not None
    return is_number and index not in own and not roles_of(name) - {"minute"}


def _follows_extreme(table: Table, index: int) -> bool:
    before = table.header[index - 1]
    return bool(_EXTREME.search(plain_words(before))) or describe(before).is_statistic


def _is_daily(table: Table, dates: Column, own: set[int]) -> bool:
    """Whether the date tells the rows apart, alone or with a column of stations."""
    ids = [i for i in range(len(table.columns)) if i not in own]
    ids = [i for i in ids if 4 * table.columns[i].n_distinct <= len(dates)][:_MOST_IDS]
    ids = [i for i in ids if table.header[i] and not _is_reading(table, i, own)]
    ids = [i for i in ids if not roles_of(table.header[i]) & {"time", "hour"}]
    keys = [dates.codes, *(dates.pairs(table.columns[i]) for i in ids)]
    return any(len(pd.unique(key)) > 0.9 * len(dates) for key in keys)


def _spelled(table: Table, index: int) -> tuple[Column, list[int]]:
    clock = table.columns[index].map(lambda text: SHEET_EPOCH.sub("", text))
    # The end of an interval would pass for an offset from UTC.
    if len({span[2] for text in clock.sample if (span := _INTERVAL.fullmatch(text))}) > 2:
        clock = clock.map(lambda text: _INTERVAL.sub(r"\1", text))
    for half in table.columns[index + 1 : index + 2]:
        if half.sample and {text.lower() for text in half.sample} <= {"am", "pm"}:
            return clock.join(half, " "), [index, index + 1]
    return clock, [index]


def _numbers_as_clock(column: Column, is_hour: bool) -> Column | None:
    """Hours, HHMM, HHMMSS, HH.MM, decimal hours, or a spreadsheet's fraction of a day."""
    number = re.compile(r"(\d{1,6}(?:[.,]\d+)?)(?: ?(?:utc|z|h))?", re.IGNORECASE)
    if len(column.texts) > 90_000 or not all(map(number.fullmatch, column.sample[:3])):
        return None
    found = {t: m[1].replace(",", ".") for t in column.spellings if (m := number.fullmatch(t))}
    values = np.array([float(text) for text in found.values()])
    if (values % 1 == 0).all():
        most = max(values.max(), 10 ** (max(len(t.partition(".")[0]) for t in found.values()) - 1))
        hhmmss = values * (10_000 if most <= 24 else 100 if most <= 2400 else 1)
        seconds = hhmmss // 10_000 * 3600 + hhmmss // 100 % 100 * 60 + hhmmss % 100
        if (hhmmss // 100 % 100 > 59).any():
            return None
    elif values.max() <= 1 and not is_hour:
        seconds = np.round(values * 86_400)
    elif all(re.fullmatch(r"\d\d?\.[0-5]\d", t) for t in found.values()) and not is_hour:
        seconds = values // 1 * 3600 + np.round(values % 1 * 100) * 60
    else:
        seconds = np.round(values * 60) * 60
    if seconds.max() > 86_400:
        return None
    clocks = [f"{s // 3600:02}:{s // 60 % 60:02}:{s % 60:02}" for s in seconds.astype(int)]
    spelled = dict(zip(found, clocks, strict=True))
    return column.map(lambda text: spelled.get(text, text))
