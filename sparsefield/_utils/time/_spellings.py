"""Zones and lengths of time, as users write them and as messages tell them."""

import re
import zoneinfo
from datetime import timedelta, timezone, tzinfo
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from ..words import counted

HOUR, DAY = pd.Timedelta(hours=1), pd.Timedelta(days=1)
_SHORTEST = pd.Timedelta(milliseconds=1)
# Spellings that people know from earlier releases of pandas, which now warns of them.
_FORMER_UNITS = {"H": "h", "T": "min", "S": "s", "d": "D", "w": "W"}
_WORDS = {"day": DAY, "hour": HOUR, "minute": HOUR / 60, "second": HOUR / 3600}
OFFSET = r"(?P<sign>[-+−])\s*(?P<hours>\d{1,2}?)(?:[:.]?(?P<minutes>\d\d))?(?!\d)"
_FIXED = re.compile(rf"z|utc|gmt|(?:utc|gmt)?\s*{OFFSET}")
# dateutil 2 tells a zone's name only as the path of its file.
_ZONE_FILE = re.compile(r"tzfile\('(?:.*zoneinfo[^/]*/)?(\w[\w/+-]*)'\)")
_NAMES_OF_UTC = {"Etc/UTC", "Etc/GMT", "Etc/UCT", "Etc/Universal", "Etc/Zulu", "Zulu", "GMT"}


def is_daily(step: pd.Timedelta | None) -> bool:
    """Whether a step is a day or longer. The day on which summer time starts has 23 hours."""
    return step is not None and step >= DAY - HOUR


def parse_duration(name: str, value: Any, alternative: str = "") -> pd.Timedelta:
    """A fixed length of time such as ``"6h"``, ``"30T"``, ``"2d"`` or a timedelta.

    The error blames the argument `name`, and offers the `alternative` that it also takes.
    """
    duration = _as_duration(value)
    if not duration >= _SHORTEST:
        raise _no_duration(name, value, alternative)
    return duration


def parse_steps(name: str, value: Any, step: pd.Timedelta | None) -> float:
    """A duration or a whole number of steps, which a command line gives as text, in steps."""
    is_count = isinstance(value, Integral) and not isinstance(value, bool | np.timedelta64)
    if is_count or (isinstance(value, str) and value.strip().isdecimal()):
        steps = float(value)
    elif step is None:
        raise ValueError(f"The readings have no dates, so give {name} as a number of rows.")
    else:
        steps = _as_duration(value) / step
    if not steps >= 0:
        raise _no_duration(name, value, "a number of steps")
    return steps


def duration_in_words(duration: pd.Timedelta) -> str:
    """In the largest unit of which it is a whole number below 100, or else rounded."""
    units = [name for name, size in _WORDS.items() if duration >= size] or ["second"]
    counts = {name: duration / _WORDS[name] for name in units[:2]}
    exact = [name for name, count in counts.items() if count.is_integer() and count < 100]
    plenty = [name for name, count in counts.items() if count >= 2]
    unit = (exact or plenty or units)[0]
    return counted(round(counts[unit]), unit) if counts[unit] >= 1 else f"{counts[unit]:g} seconds"


def _as_duration(value: Any) -> Any:
    """NaT for anything else: bare numbers have no unit, and months no fixed length."""
    if isinstance(value, str):
        text = value.strip()
        if re.fullmatch(r"[-+\d.e]*|.*M[SE]?", text) and not text.startswith("P"):
            return pd.NaT
        if not text.startswith("P"):  # ISO 8601 has letters of its own
            text = re.sub(r"[A-Za-z]+", lambda unit: _FORMER_UNITS.get(unit[0], unit[0]), text)
            text = f"1{text}" if text[0].isalpha() else text
        value = text
    elif isinstance(value, pd.offsets.Day | pd.offsets.Tick):
        return _as_duration(value.freqstr)
    elif not isinstance(value, timedelta | np.timedelta64):
        return pd.NaT
    try:
        return pd.Timedelta(value)
    except ValueError:
        return pd.NaT


def _no_duration(name: str, value: Any, alternative: str) -> ValueError:
    other = f", or {alternative}" if alternative else ""
    return ValueError(
        f"{name} must be a duration such as '10min', '6h' or '3D'{other}; got {value!r}."
    )


def parse_zone(zone: Any) -> tzinfo:
    """A zone from its name in any case, from an offset such as ``"UTC-3"``, or from a tzinfo."""
    text = (_spelled(zone) if isinstance(zone, tzinfo) else str(zone)).strip()
    fixed = _FIXED.fullmatch(text.lower())
    found = offset_zone(fixed) if fixed else region_zone(text.removeprefix("dateutil/"))
    if found is None:
        raise ValueError(
            f"Unknown timezone {zone!r}. Give a name such as 'Europe/Zurich', or '+02:00'."
        )
    return found


def zone_name(zone: Any) -> str:
    """The one spelling of a zone, which pandas reads too: its name, ``+02:00`` or ``UTC``."""
    name = _spelled(parse_zone(zone))
    return "UTC" if name in _NAMES_OF_UTC else name


def region_zone(name: str) -> tzinfo | None:
    """The zone of a name such as ``europe/zurich``, if there is one."""
    try:
        return zoneinfo.ZoneInfo(name)
    except (zoneinfo.ZoneInfoNotFoundError, ValueError, OSError):
        known = (key for key in zoneinfo.available_timezones() if key.lower() == name.lower())
        return next(map(zoneinfo.ZoneInfo, known), None)


def offset_zone(match: re.Match[str]) -> tzinfo | None:
    """The zone of a match of `OFFSET`, if a clock can be that far from UTC."""
    offset = timedelta(hours=int(match["hours"] or 0), minutes=int(match["minutes"] or 0))
    if offset > timedelta(hours=23):
        return None
    return timezone(offset if match["sign"] == "+" else -offset)


def _spelled(zone: tzinfo) -> str:
    if name := getattr(zone, "key", None) or getattr(zone, "zone", None):
        return str(name)
    if match := _ZONE_FILE.fullmatch(repr(zone)):
        return match[1]
    if (offset := zone.utcoffset(None)) is None:  # it has summer time, and tells no name
        return repr(zone)
    hours, minutes = divmod(round(abs(offset.total_seconds()) / 60), 60)
    return f"{'-' if offset < timedelta(0) else '+'}{hours:02}:{minutes:02}" if offset else "UTC"
