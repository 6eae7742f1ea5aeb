"""Dates in the names of files and bands."""

import re
from datetime import datetime, timedelta

import pandas as pd

_YEAR = r"(?P<year>(?:1[89]|2[01])\d\d)"
_CLOCK = (
    r"(?:[T _.-]?(?P<hour>[01]\d|2[0-4])(?:[:h_.-]?(?P<minute>[0-5]\d)"
    r"(?:[:_.-]?(?P<second>[0-5]\d))?)?(?=Z|UTC|h|[\W_]|$))?"
)
_PATTERNS = [
    re.compile(rf"(?<!\d){pattern}(?!\d)")
    for pattern in (
        rf"{_YEAR}(?P<mark>[-_./]?)(?P<month>\d\d)(?P=mark)(?P<day>\d\d){_CLOCK}",
        rf"{_YEAR}(?P<mark>[-_./])(?P<month>\d\d?)(?P=mark)(?P<day>\d\d?){_CLOCK}",
        rf"(?P<first>\d\d)(?P<mark>[-_./]?)(?P<then>\d\d)(?P=mark){_YEAR}{_CLOCK}",
        rf"{_YEAR}[-_.]?(?P<day_of_year>[0-3]\d\d)",
        rf"{_YEAR}[-_./]?(?P<month>\d\d)",
        rf"^\D*{_YEAR}(?=\D*$)",
    )
]


def find_dates(names: list[str]) -> tuple[pd.DatetimeIndex, list[str]] | None:
    """A date for every name, all in one spelling, and the names without it."""
    for pattern in _PATTERNS:
        readings = [_read(names, pattern, day_first) for day_first in (True, False)]
        found = [reading for reading in readings if reading is not None]
        dotted = found and (match := pattern.search(names[0])) and match.groupdict().get("mark")
        if len(found) == 2 and not found[0][0].equals(found[1][0]) and dotted != ".":
            raise ValueError(
                f"The date in {names[0]!r} may have the day or the month first. "
                "Write the year first, as in 2024-07-31."
            )
        if found:
            return found[0]
    return None


def _read(
    names: list[str], pattern: re.Pattern[str], day_first: bool
) -> tuple[pd.DatetimeIndex, list[str]] | None:
    dates, rests = [], []
    for name in names:
        for match in pattern.finditer(name):
            if date := _date(match, day_first):
                dates.append(date)
                rests.append(f"{name[: match.start()]}{name[match.end() :]}")
                break
        else:
            return None
    return pd.DatetimeIndex(dates).as_unit("ns"), rests


def _date(match: re.Match[str], day_first: bool) -> datetime | None:
    parts = {key: int(text) for key, text in match.groupdict().items() if text and key != "mark"}
    if "first" in parts:
        order = ("day", "month") if day_first else ("month", "day")
        parts |= zip(order, (parts["first"], parts["then"]), strict=True)
    try:
        day = datetime(parts["year"], parts.get("month", 1), parts.get("day", 1))
    except ValueError:
        return None
    day += timedelta(days=parts.get("day_of_year", 1) - 1)
    clock = {f"{unit}s": parts.get(unit, 0) for unit in ("hour", "minute", "second")}
    return day + timedelta(**clock) if day.year == parts["year"] else None
