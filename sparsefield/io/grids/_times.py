"""When a field is valid: by CF's coordinates of time, or by the dates in names."""

import re
from datetime import datetime, timedelta, tzinfo

import numpy as np
import pandas as pd
import xarray as xr

from ..._utils import warn
from ..._utils.time import OFFSET, offset_zone, with_zone, zone_of

# UDUNITS' grammar, which CF adopts: the date and the time may be packed, and an offset unsigned.
_UNITS = re.compile(
    r"(?P<unit>\w+) *(?: since | after | from | ref |@) *"
    r"(?:(?P<date>\d+-\d+-\d+)|(?P<packed>\d{8}))"
    r"(?:[T _]+(?P<clock>\d\d?(?::\d\d?){1,2}(?:\.\d*)?|\d{6}|\d{4}|\d\d?))?(?P<zone>[^\d].*)?",
    re.IGNORECASE,
)
_ZONE = re.compile(rf"Z|UTC|GMT|(?:UTC|GMT)? *{OFFSET}(?: *(?:UTC|GMT))?", re.IGNORECASE)
_MORE_CLOCK = re.compile(r" *[ap]m|[-:]\d\d:\d\d:\d\d", re.IGNORECASE)
_YEAR = r"(?P<year>(?:1[89]|2[01])\d\d)"
_MONTHS = "january february march april may june july august september october november december"
_MONTH = re.compile(
    rf"(?<![a-z])(?:{'|'.join(f'({m}|{m[:3]})' for m in _MONTHS.split())})(?![a-z])", re.I
)
_TIME_OF_DAY = (
    r"(?:[T _.-]?(?P<hour>[01]\d|2[0-4])(?:[:h_.-]?(?P<minute>[0-5]\d)"
    r"(?:[:_.-]?(?P<second>[0-5]\d))?)?(?=Z|UTC|h|[\W_]|$))?"
)
_PATTERNS = [
    re.compile(rf"(?<!\d){pattern}(?!\d)")
    for pattern in (
        rf"{_YEAR}(?P<mark>[-_./]?)(?P<month>\d\d)(?P=mark)(?P<day>\d\d){_TIME_OF_DAY}",
        rf"{_YEAR}(?P<mark>[-_./])(?P<month>\d\d?)(?P=mark)(?P<day>\d\d?){_TIME_OF_DAY}",
        rf"(?P<first>\d\d)(?P<mark>[-_./]?)(?P<then>\d\d)(?P=mark){_YEAR}{_TIME_OF_DAY}",
        rf"{_YEAR}[-_.]?(?P<day_of_year>[0-3]\d\d)",
        rf"{_YEAR}[-_./]?(?P<month>\d\d)",
        rf"^\D*{_YEAR}(?=\D*$)",
    )
]


def decode_cf(raw: xr.Dataset) -> xr.Dataset:
    """Decode lazily. Times whose units state a zone become UTC, and are labelled so."""
    raw, zones = raw.copy(), {}
    for name, item in raw.variables.items():
        match = _UNITS.fullmatch(str(item.attrs.get("units", "")).strip())
        if match and not _MORE_CLOCK.fullmatch(match["zone"] or ""):
            # The decoders of the calendars differ in which spellings they heed.
            item.attrs["units"] = _plain_units(match)
            if zone := _stated_zone(match):
                zones[name] = zone
    dataset = xr.decode_cf(raw, decode_timedelta=False)
    for name in {"time", "date"} & set(dataset.variables):
        if (dates := _spelled_dates(dataset[name].variable)) is not None:
            dataset[name] = dataset[name].dims, dates
    for name, zone in zones.items():
        item, offset = dataset[name].variable, zone.utcoffset(None)
        is_real = item.dtype.kind == "M"  # a model calendar has no local clock
        times = item.values - (pd.Timedelta(offset).to_timedelta64() if is_real else offset)
        labels = with_zone(xr.Dataset(), zone_of(raw) or (zone if is_real else "UTC")).attrs
        dataset[name] = item.dims, times, item.attrs | labels
    return dataset


def _plain_units(match: re.Match[str]) -> str:
    date = match["date"] or re.sub(r"(....)(..)(..)", r"\1-\2-\3", match["packed"])
    clock = match["clock"] or "0"
    parts = clock.split(":") if ":" in clock else re.findall("..?", clock)
    return f"{match['unit'].lower()} since {date} {':'.join([*parts, '00', '00'][:3])}"


def _stated_zone(match: re.Match[str]) -> tzinfo | None:
    if not (text := (match["zone"] or "").strip(" ()")):
        return None
    found = _ZONE.fullmatch(f"+{text}" if text[0].isdigit() else text)
    if not (zone := found and offset_zone(found)):
        warn(
            f"The zone in the time's units {match[0]!r} is no offset from UTC, so the times stay "
            "as they are written. Write it as in +09:00.",
            kind="clock",
        )
    return zone


def _spelled_dates(item: xr.Variable) -> np.ndarray | None:
    """Numbers such as 20240701, of ERA5's monthly means, or 20240701.25 of CDO's absolute axis."""
    if item.dtype.kind not in "fiu" or item.ndim > 1 or "since" in str(item.attrs.get("units")):
        return None
    days, part = np.divmod(np.ravel(item.values), 1)
    if not ((days > 1800_0000) & (days < 2200_0000)).all():
        return None
    dates = pd.to_datetime(days.astype(int).astype(str), format="%Y%m%d", errors="coerce")
    dates += pd.to_timedelta(np.rint(part * 86400.0), "s")
    return None if dates.hasnans else dates.as_unit("ns").to_numpy().reshape(item.shape)


def band_times(name: str, bands: list[str]) -> pd.DatetimeIndex | None:
    """The times of bands that fill the year, the month or the day in their file's name."""
    if (period := _named_period(name)) is None:
        return None
    for step in ("MS", "D", "h"):
        times = pd.date_range(period.start_time, period.end_time, freq=step).as_unit("ns")
        if len(times) == len(bands):
            break
    else:
        return None
    numbers = _band_numbers(bands)
    first, is_counted = min(numbers, default=0), len(set(numbers)) == len(bands)
    if is_counted and (first > 1 or max(numbers) - first >= len(bands)):
        return None  # levels, or years
    is_hours = re.search(r"hour|\d:\d\d", bands[0], re.IGNORECASE)
    if (is_hours and step != "h") or (is_counted and step == "h" and numbers != sorted(numbers)):
        return None  # a night runs on into the next day
    if is_counted:
        times = times[np.array(numbers) - first]
    is_far_off = period.year > datetime.now().year + 1  # it may be the code of a CRS
    if not is_counted or is_far_off or (step == "h" and first):  # hour 1 may end at 01:00
        warn(
            f"The bands of {name} are dated by its name, from {times.min()} to {times.max()}. If "
            "that is wrong, describe each band, as in 2024-07-31T1400."
        )
    return times


def month_number(text: str) -> str:
    """A band's description, with a number for a month's English name."""
    return _MONTH.sub(lambda match: str(match.lastindex), text)


def _band_numbers(bands: list[str]) -> list[int]:
    """The number in which the descriptions differ, if there is one."""
    rows = [[int(n) for n in re.findall(r"\d+", month_number(text))] for text in bands]
    return next((list(n) for n in zip(*rows, strict=False) if len(set(n)) > 1), [])


def _named_period(name: str) -> pd.Period | None:
    name = re.sub(r"(?<!\d)\d{1,3}k?m(?![a-z])", "", name)  # a cell's size is no month
    years = re.findall(rf"(?<!\d){_YEAR}(?!\d)", name)
    if len(years) > 1:  # normals, or a span
        return None
    if (found := find_dates([name])) is None:
        return pd.Period(years[0], "Y") if years else None
    digits = len(re.findall(r"\d", name)) - len(re.findall(r"\d", found[1][0]))
    date, is_month = found[0][0], digits == 6 and found[0][0].day == 1
    if date != date.normalize():
        return None
    return date.to_period("Y" if digits == 4 else "M" if is_month else "D")


def find_dates(names: list[str]) -> tuple[pd.DatetimeIndex, list[str]] | None:
    """A date for every name, all in one spelling, and the names without it."""
    for pattern in _PATTERNS:
        readings = [_read_dates(names, pattern, day_first) for day_first in (True, False)]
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


def _read_dates(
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
