"""Time stamps whose spelling may change from line to line."""

import re
import zoneinfo
from datetime import UTC, datetime, timedelta, timezone, tzinfo

import numpy as np
import pandas as pd

_MONTHS = "jan|ene feb|f[eé]v m[aä]r|mrz a[pvb]r ma[yi] jun|juin jul|juil aug|ao[uû]|ago sep o[ck]t"
_MONTH_PATTERNS = [re.compile(names) for names in (_MONTHS + " nov d[eé][cz]|dic").split()]
_OFFSET = r"(?P<sign>[-+−])\s*(?P<hours>\d{1,2})(?::?(?P<minutes>\d\d))?"
_ZONE = re.compile(rf"(?:z|utc|gmt)|(?:utc|gmt)?\s*{_OFFSET}")
_NAMED_ZONES = {"cet": 1, "mez": 1, "cest": 2, "mesz": 2}
_ZONE_IN_HEADER = re.compile(rf"(?<![a-z])(?:(?:utc|gmt)(?:\s*{_OFFSET})?|cest|mesz)(?![a-z])")
_CLOCK = (
    r"(?:[t\s,_-]+(?P<hour>\d{1,2})[:.h](?P<minute>\d\d)(?:[:.](?P<second>\d\d(?:[.,]\d+)?))?"
    r"\s*(?P<half>[ap]\.?\s?m\.?|vorm\.?|nachm\.?|uhr)?)?\s*(?P<zone>[-+−a-z].*)?"
)
_STAMP = re.compile(
    r"'?(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+)?"
    r"(?P<a>\d{1,4}|[^\W\d_]{3,9})(?:st|nd|rd|th)?[./\s-]+"
    r"(?P<b>\d{1,2}|[^\W\d_]{3,9})(?:st|nd|rd|th)?[./\s,-]+(?P<c>\d{4}|\d{1,2})(?![\d:])\.?"
    + _CLOCK
)
_COMPACT = re.compile(r"((?:19|20)\d\d)([01]\d)([0-3]\d)[t ]?(\d\d)?:?(\d\d)?:?(\d\d)?(z)?")
_UNIX = re.compile(r"1[0-8]\d{8}(\d{3})?")


def looks_like_date(text: str) -> bool:
    """Whether a cell has the form of a date."""
    return _match(text) is not None


def zone_in(texts: list[str]) -> tzinfo | None:
    """The zone that a header states, as in ``time (UTC+02:00)``."""
    found = (_ZONE_IN_HEADER.search(text.lower()) for text in texts)
    return next((_fixed_zone(match[0]) for match in found if match), None)


def named_zone(name: str) -> tzinfo:
    """A zone from its name or its offset."""
    try:
        return (
            _fixed_zone(name.lower()) if _ZONE.fullmatch(name.lower()) else zoneinfo.ZoneInfo(name)
        )
    except (zoneinfo.ZoneInfoNotFoundError, ValueError, OSError):
        raise ValueError(
            f"Unknown timezone {name!r}. Give a name such as 'Europe/Zurich', or '+02:00'."
        ) from None


def parse_times(
    cells: pd.Series, source: str, dayfirst: bool | None, zone: tzinfo | None, groups: np.ndarray
) -> tuple[pd.DatetimeIndex, bool]:
    """The stamps of cells indexed by line, and whether they are now UTC.

    Each of the `groups` is one logger's series, whose order settles the hour that clocks repeat.
    """
    which, spellings = pd.factorize(cells)
    lines = cells.index[np.unique(which, return_index=True)[1]]
    places = [f"{source}, line {n}: {t[:40]!r}" for n, t in zip(lines, spellings, strict=True)]
    matches = []
    for text, place in zip(spellings, places, strict=True):
        if (match := _match(text)) is None:
            raise ValueError(
                f"{place} is not a date. Write it like 2024-07-31 14:00, or remove it."
            )
        matches.append(match)
    dayfirst = _day_comes_first(matches, places, dayfirst)
    stamps = []
    for match, place in zip(matches, places, strict=True):
        try:
            stamps.append(_stamp(match, dayfirst))
        except ValueError as error:
            raise ValueError(f"{place} is not a valid time ({error}). Check dayfirst.") from None
    aware = np.array([stamp.tzinfo is not None for stamp in stamps])
    if aware.any() and not aware.all() and zone is None:
        raise ValueError(f"{places[aware.argmin()]} has no zone, but others do. Set timezone.")
    plain = [(s.astimezone(UTC) if s.tzinfo else s).replace(tzinfo=None) for s in stamps]
    times, local = np.array(plain, dtype="datetime64[ns]")[which], ~aware[which]
    if zone is not None and local.any():
        times[local] = _to_utc(
            pd.Series(times[local], cells.index[local]), zone, groups[local], source
        )
    return pd.DatetimeIndex(times), zone is not None or bool(aware.all())


def _match(text: str) -> re.Match[str] | None:
    text = text[:80].lower()
    if compact := _COMPACT.fullmatch(text):
        text = "{}-{}-{} {}:{}:{}".format(*compact.groups("00")) + (compact[7] or "")
    elif _UNIX.fullmatch(text):
        text = datetime.fromtimestamp(int(text[:10]), UTC).isoformat(" ")
    match = _STAMP.fullmatch(text)
    if match and all(part.isdigit() or _month(part) for part in match.group("a", "b")):
        return match
    return None


def _month(name: str) -> int | None:
    return next((i for i, pattern in enumerate(_MONTH_PATTERNS, 1) if pattern.match(name)), None)


def _day_comes_first(matches: list[re.Match[str]], places: list[str], stated: bool | None) -> bool:
    """One order for the whole column, from the dates that allow only one."""
    if stated is not None:
        return stated
    open_ = [
        (int(m["a"]), int(m["b"]), m["c"], place)
        for m, place in zip(matches, places, strict=True)
        if len(m["a"]) <= 2 and m["b"].isdigit()
    ]
    day_first = next((place for a, _, _, place in open_ if a > 12), None)
    month_first = next((place for _, b, _, place in open_ if b > 12), None)
    if day_first and month_first:
        raise ValueError(f"{day_first} starts with the day, but {month_first} with the month.")
    years = {year for _, _, year, _ in open_}
    if day_first and len(years) > len({a for a, *_ in open_}) and max(map(len, years)) <= 2:
        raise ValueError(f"{day_first} may start with the year. Write years with four digits.")
    unclear = next((place for a, b, _, place in open_ if a != b), None)
    if unclear and not (day_first or month_first):
        raise ValueError(
            f"{unclear} could have the day or the month first, and no date in the column tells "
            "which. Set dayfirst to True or False (--dayfirst or --monthfirst)."
        )
    return bool(day_first)


def _stamp(match: re.Match[str], dayfirst: bool) -> datetime:
    a, b, c = match.group("a", "b", "c")
    if len(a) == 4 and a.isdigit():
        year, month, day = a, b, c
    elif not b.isdigit() or (a.isdigit() and dayfirst):
        day, month, year = a, b, c
    else:
        month, day, year = a, b, c
    full_year = int(year) + (0 if len(year) == 4 else 2000 if int(year) < 69 else 1900)
    hour, minute, half = int(match["hour"] or 0), int(match["minute"] or 0), match["half"] or "u"
    second = float((match["second"] or "0").replace(",", "."))
    if half[0] != "u" and hour <= 12:
        hour = hour % 12 + 12 * (half[0] in "pn")
    if (hour, minute, second) > (24, 0, 0) or minute > 59 or second >= 61:
        raise ValueError("no such time of day")
    if not 1700 < full_year < 2250:
        raise ValueError("the year is out of range")
    zone = _fixed_zone(match["zone"]) if match["zone"] else None
    date = datetime(full_year, int(_month(month) or month), int(day), tzinfo=zone)
    return date + timedelta(hours=hour, minutes=minute, seconds=second)


def _fixed_zone(text: str) -> tzinfo:
    if text in _NAMED_ZONES:
        return timezone(timedelta(hours=_NAMED_ZONES[text]))
    match = _ZONE.fullmatch(text)
    if match is None:
        raise ValueError(f"the zone {text!r} is unknown: remove it and set timezone")
    offset = timedelta(hours=int(match["hours"] or 0), minutes=int(match["minutes"] or 0))
    return timezone(offset if match["sign"] == "+" else -offset)


def _to_utc(times: pd.Series, zone: tzinfo, groups: np.ndarray, source: str) -> np.ndarray:
    index = pd.DatetimeIndex(times)
    doubtful = index.tz_localize(zone, ambiguous="NaT", nonexistent="shift_forward").isna()
    summer = np.ones(len(times), dtype=bool)
    repeated = times[doubtful].reset_index(drop=True)
    backwards = times.iloc[0] > times.iloc[-1]
    repeated = repeated[::-1] if backwards else repeated
    keys = [pd.Series(groups[doubtful]), repeated.dt.year]
    latest = repeated.groupby(keys).cummax().groupby(keys).shift()
    summer[doubtful] = ~(repeated <= latest).sort_index().to_numpy()
    local = index.tz_localize(zone, ambiguous=summer, nonexistent="NaT")
    if local.hasnans:
        raise ValueError(
            f"{source}, line {times.index[local.isna()][0]}: clocks in {zone} skip this time. If "
            "the logger ignores summer time, give its offset as timezone, such as '+01:00'."
        )
    return local.tz_convert(None).to_numpy()
