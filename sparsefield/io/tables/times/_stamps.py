"""The fields of time stamps, whose spelling may change from line to line.

Stamps that differ only in their digits share a shape. Each shape is matched once, and the digits
of all its stamps are then read together.
"""

import re
from dataclasses import dataclass
from datetime import date
from functools import lru_cache

import numpy as np
import pyarrow as pa

from .._headings import fold
from ..text._cells import blank_digits, encode
from ._zones import ABBREVIATIONS

SECOND, DAY_NS = 10**9, 86_400 * 10**9
NO_OFFSET = np.iinfo(np.int32).min
_YEARS_AHEAD = 10  # for forecasts and the planned end of a deployment

_MONTHS = (
    "jan|ene|gen feb|fev mar|mrz|mrt|maa a[pvb]r ma[yig]|mei jun|juin|giu jul|juil|lug "
    "aug|aou|ago se[pt] o[ckut]t nov de[cz]|dic"
)
_MONTH_PATTERNS = [re.compile(names) for names in _MONTHS.split()]
_MORNING = r"a\.?\s?m\.?|a|vorm\.?|dop\.?|de\.|fm|π\.?μ\.?|öö|ص|上午|午前|오전"
_AFTERNOON = r"p\.?\s?m\.?|p|nachm\.?|odp\.?|du\.|em|μ\.?μ\.?|ös|م|下午|午後|오후"
_ZONE = (
    r"\s*\(?(?:(?:utc|gmt)?\s*(?P<sign>[-+−])\s*(?P<zone_hours>\d{1,2}?)(?::?(?P<zone_minutes>\d\d))?"
    r"(?:\s[a-z]{3,5}|\[[\w/]+\])?|(?P<zone>[a-z]{1,5}))?\)?"
)
# A minus after 14:00 starts an offset, and after 14-00 the seconds.
_CLOCK = (
    rf"(?:(?:[t\s,_:-]+|\s(?:at|um|à)\s)(?:(?P<early>{_MORNING}|{_AFTERNOON})\s*)?"
    r"(?P<hour>\d{1,2})(?:[:.h时時_-](?P<minute>\d\d|\d(?=:\d|min|分))(?:分|min)?"
    r"|(?=\s*(?:[ap]\.?m|h\b|uhr|z$)))"
    r"(?:(?:[:._]|(?<!:\d\d)-|(?<=[分n]))(?P<second>\d\d|(?<=[:分n])\d)"
    r"(?:[.,:](?P<fraction>\d+))?(?:秒|s\b)?)?"
    rf"\s*(?:(?P<half>{_MORNING}|{_AFTERNOON})|uhr|h)?)?"
)
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+|[^\W\d_]{2,10}\.?,\s+|[a-z]{2}\.?\s)?"
_SPELLED = re.compile(
    rf"'?{_WEEKDAY}(?P<a>\d{{1,4}}|[^\W\d_]{{3,10}})(?:st|nd|rd|th)?(?P<mark>[./\s年년-]+|\sde\s)"
    r"(?P<b>\d{1,2}|[^\W\d_]{3,10})(?:st|nd|rd|th)?(?:[./\s,月월-]+|\sde\s)"
    rf"(?P<c>\d{{4}}|\d{{1,2}}(?!:))(?!\d)[.日일]?{_CLOCK}{_ZONE}",
    re.IGNORECASE,
)
_COMPACT = re.compile(
    r"(?P<a>\d{4})(?P<b>\d\d)(?P<c>\d\d)"
    rf"(?:[t _:-]?(?P<hour>\d\d)(?::?(?P<minute>\d\d)(?::?(?P<second>\d\d))?)?{_ZONE}|z)?",
    re.IGNORECASE,
)
_SAS = re.compile(rf"(?P<a>\d\d)(?P<b>[a-z]{{3}})(?P<c>\d{{4}}|\d\d){_CLOCK}{_ZONE}", re.IGNORECASE)
_CTIME = re.compile(
    rf"[a-z]{{3}} (?P<a>[a-z]{{3}}) +(?P<b>\d\d?){_CLOCK}{_ZONE} (?P<c>\d{{4}})", re.IGNORECASE
)
_COUNT = re.compile(r"(?P<whole>\d{5}|\d{10}|\d{13}|\d{16}|\d{19})(?:[.,](?P<fraction>\d+))?")
_UNIX = re.compile(r"1[0-8]\d{8}(\d{3}){0,3}([.,]\d+)?")
_SERIAL = re.compile(r"[2-6]\d{4}([.,]\d+)?")


@dataclass(frozen=True)
class Stamps:
    """For each text, the date's three numbers and the time of day."""

    parts: np.ndarray  # (3, n): year, month and day where `style` is 0, else as written
    style: np.ndarray  # one number for each way of writing a date whose order is open
    short_year: (
        np.ndarray
    )  # whether the year has two digits, and so may come first if `style` is open
    clock: np.ndarray  # nanoseconds since midnight, or -1 if there is no such time
    offset: np.ndarray  # minutes east of UTC, or NO_OFFSET
    readable: np.ndarray


def looks_like_date(text: str) -> bool:
    """Whether a cell has the form of a date."""
    if not 5 < len(text) < 80:
        return False
    if _UNIX.fullmatch(text):
        return True
    match = _match(re.sub(r"\d", "0", text))
    if match is not None and match.re is _COMPACT:
        return bool(re.match(r"(18|19|20)\d\d(0[1-9]|1[0-2])[0-3]\d", text))
    return match is not None


def looks_like_serial(text: str) -> bool:
    """Whether a cell may be a spreadsheet's count of days, from 1954 to 2091."""
    return bool(_SERIAL.fullmatch(text))


def has_clock(text: str) -> bool:
    """Whether a date has a time of day too."""
    match = _match(re.sub(r"\d", "0", text))
    if _UNIX.fullmatch(text) or match is None:
        return len(text.rstrip("0").rstrip(".,")) > 5
    return match["hour"] is not None


def parse_stamps(texts: pa.Array) -> Stamps:
    """Split every text into its fields."""
    n = len(texts)
    stamps = Stamps(
        parts=np.ones((3, n), dtype=np.int32),
        style=np.zeros(n, dtype=np.int32),
        short_year=np.zeros(n, dtype=bool),
        clock=np.zeros(n, dtype=np.int64),
        offset=np.full(n, NO_OFFSET, dtype=np.int32),
        readable=np.zeros(n, dtype=bool),
    )
    _, offsets, content = texts.buffers()
    data = np.frombuffer(content or b"", np.uint8)
    starts = np.frombuffer(offsets, np.int32)[texts.offset :][:n]
    shapes = encode(blank_digits(texts))
    which = shapes.indices.to_numpy()
    groups = np.split(np.argsort(which, kind="stable"), np.cumsum(np.bincount(which))[:-1])
    if len(shapes.dictionary) == 1 and n:  # of one length too, so the bytes form a matrix
        data = data[starts[0] :][: n * len(shapes.dictionary[0].as_py().encode())].reshape(n, -1)
    for shape, rows in zip(shapes.dictionary.to_pylist(), groups, strict=False):
        if len(shape) < 80 and (match := _match(shape)):
            place = rows if n > len(rows) else slice(n)
            _read_spelled(_Digits(match, data, starts[rows]), stamps, place)
        if match := _COUNT.fullmatch(shape):
            _read_count(_Digits(match, data, starts[rows]), stamps, rows)
    if (is_settled := stamps.short_year & (stamps.style == 0)).any():
        stamps.parts[0, is_settled] = full_year(stamps.parts[0, is_settled])
    return stamps


@lru_cache(maxsize=4096)
def _match(shape: str) -> re.Match[str] | None:
    for pattern in (_SPELLED, _COMPACT, _SAS, _CTIME):
        match = pattern.fullmatch(shape)
        if match and all(part.isdigit() or month_of(part) for part in match.group("a", "b")):
            return match if match["a"].isdigit() or match["b"].isdigit() else None
    return None


def month_of(name: str) -> int | None:
    return next((i for i, names in enumerate(_MONTH_PATTERNS, 1) if names.match(fold(name))), None)


class _Digits:
    """The numbers that stand in one shape's groups, for all stamps of that shape."""

    def __init__(self, match: re.Match[str], data: np.ndarray, starts: np.ndarray) -> None:
        self.match, self.data, self.starts = match, data, starts.astype(np.intp)

    def text(self, group: str) -> str:
        return self.match.groupdict().get(group) or ""

    def number(self, group: str, most: int = 9) -> np.ndarray:
        """The value of a group's first digits, of a month's name, or 0 if it is absent."""
        text = self.text(group)[:most]
        value: np.ndarray = np.zeros(len(self.starts), dtype=np.int32 if most < 10 else np.int64)
        if not text.isdigit():
            return value + (month_of(text) or 0) if text else value
        first = len(self.match.string[: self.match.start(group)].encode())
        for place in range(first, first + len(text)):
            value *= 10
            column = self.data[:, place] if self.data.ndim == 2 else self.data[place:][self.starts]
            value += column - np.uint8(ord("0"))
        return value

    def fraction(self) -> np.ndarray:
        """The decimals, in billionths."""
        return self.number("fraction") * 10 ** (9 - len(self.text("fraction")[:9]))


def _read_spelled(digits: _Digits, stamps: Stamps, rows: np.ndarray | slice) -> None:
    a, b, c = (digits.number(group) for group in "abc")
    first, second, third = (digits.text(group) for group in "abc")
    if len(first) == 4 and first.isdigit():
        stamps.parts[:, rows] = a, b, c
    elif first.isdigit() and second.isdigit():
        stamps.parts[:, rows] = a, b, c
        stamps.style[rows] = 2 * ord(digits.text("mark")[0]) + (len(third) == 4)
        stamps.short_year[rows] = len(third) < 4
    else:
        stamps.parts[:, rows] = (c, b, a) if first.isdigit() else (c, a, b)
        stamps.short_year[rows] = len(third) < 4
    hour, minute, seconds = (digits.number(group) for group in ("hour", "minute", "second"))
    if half := digits.text("half") or digits.text("early"):
        is_late = bool(re.fullmatch(_AFTERNOON, half, re.IGNORECASE))
        hour = np.where(hour <= 12, hour % 12 + 12 * is_late, hour)
    clock = (hour * 3600 + minute * 60 + seconds).astype(np.int64) * SECOND + digits.fraction()
    stamps.clock[rows] = np.where((clock > DAY_NS) | (minute > 59) | (seconds > 60), -1, clock)
    zone = digits.text("zone").lower()
    if digits.text("sign"):
        east = digits.number("zone_hours") * 60 + digits.number("zone_minutes")
        stamps.offset[rows] = east if digits.text("sign") == "+" else -east
    elif zone in ABBREVIATIONS:
        stamps.offset[rows] = round(60 * ABBREVIATIONS[zone])
    stamps.readable[rows] = not zone or zone in ABBREVIATIONS


def _read_count(digits: _Digits, stamps: Stamps, rows: np.ndarray) -> None:
    """Unix time in any unit down to nanoseconds, and spreadsheets' days since 1899-12-30."""
    whole, n_digits = digits.number("whole", 19), len(digits.text("whole"))
    if n_digits == 5:
        fits = (whole >= 20_000) & (whole < 70_000)
        # A rounded fraction of a day stands for the whole minute or second within its reach.
        seconds = digits.fraction() * (86_400 / 1e9)
        reach = 0.51 * 86_400 / 10 ** len(digits.text("fraction"))
        minutes = np.round(seconds / 60) * 60
        seconds = np.where(np.abs(minutes - seconds) <= reach, minutes, np.round(seconds))
        since_1970 = (whole - 25_569) * DAY_NS + seconds.astype(np.int64) * SECOND
    else:
        since_1970 = whole * 10 ** (19 - n_digits) + digits.fraction() * (n_digits == 10)
        fits = (whole >= 10 ** (n_digits - 1)) & (whole < 19 * 10 ** (n_digits - 2))
        stamps.offset[rows[fits]] = 0
    days, clock = np.divmod(since_1970[fits], DAY_NS)
    months = days.astype("M8[D]").astype("M8[M]")
    year, month = np.divmod(months.astype(int), 12)
    day = days - months.astype("M8[D]").astype(int)
    stamps.parts[:, rows[fits]] = year + 1970, month + 1, day + 1
    stamps.clock[rows[fits]], stamps.readable[rows[fits]] = clock, True


def full_year(short: np.ndarray) -> np.ndarray:
    """Two-digit years in the order of their rows. None lies far ahead, and a record runs on."""
    latest = date.today().year + _YEARS_AHEAD
    years = latest - (latest - short) % 100
    steps = (np.diff(short) + 50) % 100 - 50
    is_in_order = (steps >= 0).all() or (steps <= 0).all()
    if not len(steps) or not is_in_order or np.abs(steps).max() > 1:
        return years
    since = np.append(0, np.cumsum(steps))
    return since + (years[since.argmax()] - since.max())
