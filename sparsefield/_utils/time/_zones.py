"""Time zones, from and to text."""

import re
import zoneinfo
from datetime import timedelta, timezone, tzinfo
from typing import Any

OFFSET = r"(?P<sign>[-+−])\s*(?P<hours>\d{1,2}?)(?:[:.]?(?P<minutes>\d\d))?(?!\d)"
_FIXED = re.compile(rf"z|utc|gmt|(?:utc|gmt)?\s*{OFFSET}")
# dateutil 2 tells a zone's name only as the path of its file.
_ZONE_FILE = re.compile(r"tzfile\('(?:.*zoneinfo[^/]*/)?(\w[\w/+-]*)'\)")
_NAMES_OF_UTC = {"Etc/UTC", "Etc/GMT", "Etc/UCT", "Etc/Universal", "Etc/Zulu", "Zulu", "GMT"}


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
