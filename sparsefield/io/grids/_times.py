"""When a field is valid: by CF's coordinates of time, or by the dates in names."""

import re
from datetime import datetime, timedelta
from pathlib import Path

import pandas as pd
import xarray as xr

from ..._utils.time import OFFSET, offset_zone, time_dim, with_zone, zone_of
from ...domain import placed_dims

_ZONED_UNITS = re.compile(
    r"(?P<plain>.+ since +\d+-\d+-\d+(?:[T ]+\d[\d:.]*)?)"
    rf"(?: *(?:Z|UTC|GMT)| *(?:UTC|GMT)? *{OFFSET}|(?<=:\d\d) 0?0:00)",
    re.IGNORECASE,
)
_START, _LEAD = "forecast_reference_time", "forecast_period"
_YEAR = r"(?P<year>(?:1[89]|2[01])\d\d)"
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
        match = _ZONED_UNITS.fullmatch(str(item.attrs.get("units", "")).strip())
        if match and (zone := offset_zone(match)):
            # The decoders of the calendars differ in which spellings of an offset they heed.
            item.attrs["units"], zones[name] = match["plain"], zone
    dataset = xr.decode_cf(raw, decode_timedelta=False)
    for name, zone in zones.items():
        item, offset = dataset[name].variable, zone.utcoffset(None)
        is_real = item.dtype.kind == "M"  # a model calendar has no local clock
        times = item.values - (pd.Timedelta(offset).to_timedelta64() if is_real else offset)
        labels = with_zone(xr.Dataset(), zone_of(raw) or (zone if is_real else "UTC")).attrs
        dataset[name] = item.dims, times, item.attrs | labels
    return dataset


def at_valid_time(data: xr.DataArray, path: Path) -> xr.DataArray:
    """A forecast along the times that it is for, and not those of its runs or its steps."""
    roles = {c.attrs.get("standard_name"): c for c in data.coords.values()}
    valid, time = roles.get("time", data.coords.get("valid_time")), time_dim(data)
    if valid is None and {_START, _LEAD} <= set(roles):
        valid = _start_plus_lead(roles[_START], roles[_LEAD])
    if valid is None or valid.dtype.kind not in "MO":
        return data
    steps = [dim for dim in dict.fromkeys([*valid.dims, time]) if data.sizes.get(dim, 1) > 1]
    if valid.name in data.dims or not set(steps) <= set(valid.dims) - set(placed_dims(data)):
        return data
    if len(steps) > 1:
        raise ValueError(
            f"{path} holds several forecasts with several steps each. Keep one run, or one step."
        )
    data = data.squeeze([dim for dim in {*valid.dims, time} - {*steps} if dim in data.dims])
    others = [c.name for role, c in roles.items() if role in (_START, _LEAD)]
    data = data.drop_vars([valid.name, "time", *steps, *others], errors="ignore")
    data = data.rename({steps[0]: "time"}) if steps else data.expand_dims("time")
    return data.assign_coords(time=("time", valid.values.ravel(), valid.attrs))


def _start_plus_lead(start: xr.DataArray, lead: xr.DataArray) -> xr.DataArray | None:
    unit = str(lead.attrs.get("units")).removesuffix("s")
    if start.dtype.kind != "M" or unit not in ("day", "hour", "minute", "second"):
        return None
    valid = start.variable + lead.variable * pd.Timedelta(f"1 {unit}").to_timedelta64()
    return with_zone(xr.DataArray(valid.data, dims=valid.dims), zone_of(start))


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
