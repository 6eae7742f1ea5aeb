"""Which columns tell the time, and each row's time: in UTC if its zone is known, or as written."""

import re
from dataclasses import dataclass
from datetime import UTC, date, timedelta, timezone, tzinfo

import numpy as np

from ...._utils import Notes, listed, option
from ...._utils.time import parse_zone, zone_name
from .._headings import describe, roles_of
from .._options import Options
from ..layout._preamble import stated_zone
from ..text._cells import Column, parse_numbers
from ..text._table import Table, Unsure
from ._clock_column import SHEET_EPOCH, clock_columns, padded, time_of_day
from ._date_order import settle_order
from ._stamps import (
    NO_OFFSET,
    SECOND,
    Stamps,
    full_year,
    has_clock,
    looks_like_date,
    looks_like_serial,
    month_of,
    parse_stamps,
)
from ._summer_time import loggers_to_utc
from ._zones import StatedZone, standard_time

_DOUBTFUL_BEFORE = 1969  # other programs read such two-digit years as a century later
_CLOCK_PARTS = ("hour", "minute", "second")
_PART_NAMES = ("year", "month", "day", "hour", "minute")
_VALID = re.compile(r"^valid(ity)?[ _]?(time|date|datetime)?$")
_MIDNIGHT = re.compile(r"[ T](00?:00(:00(\.0+)?)?|12:00(:00)? AM)$")


@dataclass(frozen=True)
class TimeCells:
    """Each row's stamp as one text."""

    stamps: Column
    used: list[int]  # the columns that it was made of
    taken: set[int]  # those and any others that tell the time
    is_zone_stated: bool = False  # by a layout, which overrules the file's own word


def find_time(table: Table, stated: str | None) -> TimeCells | None:
    """A column of stamps, a date and a time of day apart, or a column for each part."""
    dated = [i for i, column in enumerate(table.columns) if _holds_dates(table, i)]
    named = table.find("time", stated)
    parts = _part_columns(table, dated)
    first = named if stated else [i for i in dated if i in named] or dated
    # That of a forecast's run, or of a download, is not the time that a value is for.
    first = sorted(
        first, key=lambda i: (not _VALID.search(table.names[i]), table.columns[i].n_distinct == 1)
    )[:1]
    spare = {i for i in dated if "time" in roles_of(table.header[i])} | set(parts.values())
    spare |= {i for i, name in enumerate(table.names) if name in _PART_NAMES}
    if not first and "year" in parts:
        dates = _dates_from_parts(table, parts)
        used = [parts[part] for part in parts if part not in _CLOCK_PARTS]
    elif first := first or named[:1]:
        dates, used = table.columns[first[0]], first
    else:
        return None
    plain = dates
    if any(map(has_clock, dates.sample)):
        is_midnight = all(_MIDNIGHT.search(text) for text in dates.sample)
        if not is_midnight or not all(_MIDNIGHT.search(t) for t in dates.spellings if t):
            return TimeCells(dates, used, {*used, *spare, *clock_columns(table, used)[:1]})
        plain = dates.map(lambda text: _MIDNIGHT.sub("", text))  # how a workbook gives a day
    clock, more = time_of_day(table, plain, used, parts)
    if clock is not None:
        dates = plain.map(_serial_as_date).join(clock, " ")
    return TimeCells(dates, used + more, {*used, *more, *spare})


def _holds_dates(table: Table, index: int) -> bool:
    sample, roles = table.columns[index].sample[:5], roles_of(table.header[index])
    if "time" in roles:
        found = any(looks_like_date(text) or looks_like_serial(text) for text in sample)
        # A workbook gives a time of day as one on the day from which it counts.
        return found and not (index > 0 and all(map(SHEET_EPOCH.match, sample)))
    is_id = bool(roles & {"station", "other_id", "serial"})
    return any(looks_like_date(text) and not (is_id and text.isdigit()) for text in sample)


def _whole_numbers(column: Column, most: int) -> bool:
    """Whether a column starts with whole numbers from 0 to `most`."""
    whole = [re.fullmatch(r"(\d+)(\.0+)?", text) for text in column.sample[:3]]
    return bool(whole) and all(match and int(match[1]) <= most for match in whole)


def _is_humidity(table: Table, index: int) -> bool:
    """HR is the hour in English, and the relative humidity in French and Spanish."""
    meaning = describe(table.header[index])
    if meaning.quantity != "humidity":
        return False
    most = np.nanmax(parse_numbers(table.columns[index]).worth, initial=0)
    return meaning.unit == "%" or 24 < most <= 100


def _is_year(table: Table, index: int, dated: list[int]) -> bool:
    """A name such as Y or AR may be a position's, or a station's."""
    name, first = table.names[index], table.columns[index][0].partition(".")[0]
    if len(name) > 2 or name in ("yr", "yy"):
        return True
    if dated:
        return len(first) == 4 and first in table.columns[dated[0]][0]
    return name != "y" or "x" not in table.names


def _repeats(table: Table, index: int) -> bool:
    """Whether a column of days has the same in rows that follow each other."""
    codes = table.columns[index].codes[:1000]
    return bool((codes[1:] == codes[:-1]).sum() >= (len(codes) - 1) / 2)


def _part_columns(table: Table, dated: list[int]) -> dict[str, int]:
    """The columns of the year, month, day and so on. Those of the date come all or none."""
    limits = {"year": 2250, "month": 12, "day": 31, "day_of_year": 366}
    limits |= {"hour": 2400, "minute": 59, "second": 60}
    follows = {"minute": "hour", "second": "minute"}
    parts: dict[str, int] = {}
    for part, most in limits.items():
        if part in follows and follows[part] not in parts:
            break
        free = [i for i in table.find(part) if i not in parts.values()]
        if part == "year":
            free = [i for i in free if _is_year(table, i, dated)]
        if part == "day":
            free += [i for i in table.find("terse day") if i - 1 == parts.get("month")]
        if part == "hour":
            dates = {*dated, *parts.values()}
            terse = [
                i for i in table.find("terse hour") if i - 1 in dates and _repeats(table, i - 1)
            ]
            free += [i for i in terse if parse_numbers(table.columns[i]).worth.max() <= 24]
        free = [i for i in free if not _is_humidity(table, i)]
        # Of a local and a universal clock, each part comes from the year's.
        whose = table.names[parts["year"]][:3] if "year" in parts else ""
        free = [i for i in free if table.names[i].startswith(whose)] + free
        if part in follows:  # "min" may be a minimum, unless it follows the hour
            free = [i for i in free if i - 1 in parts.values() or table.names[i] == part]
        fitting = [i for i in free if _whole_numbers(table.columns[i], most)]
        if part == "month":
            fitting += [i for i in free if any(map(month_of, table.columns[i].sample[:1]))]
        for index in fitting[:1]:
            parts[part] = index
    is_monthly = set(parts) == {"year", "month"} and _is_monthly(table, parts["month"])
    if (
        is_monthly
        or {"year", "month", "day"} <= set(parts)
        or {"year", "day_of_year"} <= set(parts)
    ):
        return parts
    return {part: parts[part] for part in _CLOCK_PARTS if part in parts}


def _is_monthly(table: Table, month: int) -> bool:
    """Unless days follow under a name that is not known."""
    days = [c for c in table.columns[month + 1 : month + 2] if c.sample[:3] == ["1", "2", "3"]]
    is_daily = any(28 <= column.n_distinct <= 31 for column in days) or table.find("time")
    return table.columns[month].n_distinct > 1 and not is_daily


def _dates_from_parts(table: Table, parts: dict[str, int]) -> Column:
    def from_ordinal(text: str) -> str:
        if not re.fullmatch(r"[12]\d{3}-\d{1,3}", text):
            return text.strip("-")
        return str(date(int(text[:4]), 1, 1) + timedelta(int(text[5:]) - 1))

    cells = {part: padded(table.columns[index]) for part, index in parts.items()}
    short = [text for text in cells["year"].spellings if re.fullmatch(r"\d\d", text)]
    in_full = dict(zip(short, map(str, full_year(np.array(short, dtype=int))), strict=True))
    years = cells["year"].map(lambda text: in_full.get(text, text))
    if "day_of_year" in cells and not {"month", "day"} <= set(cells):
        return years.join(cells["day_of_year"], "-").map(from_ordinal)
    months = years.join(cells["month"], "-")
    days = months.join(cells["day"], "-") if "day" in cells else months.map(lambda t: f"{t}-01")
    return days.map(lambda text: "" if text == "--01" else text.strip("-"))


def _serial_as_date(text: str) -> str:
    return str(date(1899, 12, 30) + timedelta(int(text[:5]))) if looks_like_serial(text) else text


@dataclass(frozen=True)
class Times:
    """Each row's time in nanoseconds."""

    values: np.ndarray
    clock: tzinfo | None  # the user's, if the values are UTC; None if they are as written
    order: str | None  # of day, month and year, if this file had to and could settle it
    offset: int | None = None  # of the first stamp, in a zone that has summer time
    ignores_summer: bool = False


def read_times(
    table: Table,
    cells: TimeCells,
    stamps: Column,
    lines: np.ndarray,
    stations: np.ndarray | None,
    options: Options,
    notes: Notes,
    hint: str | None,
    is_one_logger: bool,
) -> Times:
    """The times of `stamps`, which are the usable rows of `cells`."""

    def place(code: int) -> str:
        text = stamps.texts[code].as_py()
        return f"{table.source}, line {lines[stamps.first_row(code)]}: {text[:40]!r}"

    fields = parse_stamps(stamps.texts)
    if not fields.readable.all():
        code = int(fields.readable.argmin())
        if looks_like_date(stamps.texts[code].as_py()):
            raise ValueError(
                f"{place(code)} names no one zone. Remove it, and set {option('timezone')}."
            )
        raise Unsure(f"{place(code)} is not a date. Write it like 2024-07-31 14:00, or remove it.")
    dated = settle_order(fields, options.dayfirst, place, hint)
    if dated.remark:
        notes.add("date order", table.source, dated.remark)
    if fields.short_year.any():
        _note_century(table.source, dated.times, notes)
    is_local = fields.offset == NO_OFFSET
    times = dated.times
    if not is_local.all():
        times = times - np.where(is_local, 0, fields.offset).astype(np.int64) * (60 * SECOND)
    given, stated = options.zone, None if cells.is_zone_stated else stated_zone(table, cells.used)
    if not is_local.any():
        clock = given or (stated and stated.zone) or table.clock or _usual_offset(fields)
        return Times(times[stamps.codes], clock, dated.order)
    if options.stamps:
        zone = _own_zone(table, cells, stated, options, times) or options.written_zone
    else:
        zone = _choose_zone(table, stated, given, times, notes)
    if zone is None:
        if not is_local.all():
            raise ValueError(
                f"{place(int(is_local.argmax()))} has no zone, but others do. Set "
                f"{option('timezone')}."
            )
        return Times(times[stamps.codes], None, dated.order)
    values, offsets = loggers_to_utc(
        times, stamps.codes, is_local, zone, stations, place, is_one_logger
    )
    if offsets:
        notes.add(
            "summer time",
            table.source,
            f"{table.source} runs on through a change of the clocks, so it ignores summer time. "
            f"It is read at {listed(offsets)} throughout, as the clocks stood at its start. If "
            f"that is wrong, give its offset as {option('stamps')}.",
        )
    first = int(values.argmin())
    assumed = (
        None
        if zone.utcoffset(None) is not None
        else int(times[stamps.codes[first]] - values[first])
    )
    return Times(values, given or table.clock or zone, dated.order, assumed, bool(offsets))


def _note_century(source: str, times: np.ndarray, notes: Notes) -> None:
    first, last = (int(str(t.astype("M8[ns]"))[:4]) for t in (times.min(), times.max()))
    if first < _DOUBTFUL_BEFORE or last > date.today().year + 1:
        message = f"{source}: its years have two digits, and are read as {first} to {last}."
        notes.add("century", source, f"{message} If that is wrong, write them with four.")


def _usual_offset(fields: Stamps) -> tzinfo:
    offsets, counts = np.unique(fields.offset, return_counts=True)
    minutes = int(offsets[counts.argmax()])
    return timezone(timedelta(minutes=minutes)) if abs(minutes) < 24 * 60 else UTC


def _own_zone(
    table: Table, cells: TimeCells, stated: StatedZone | None, options: Options, times: np.ndarray
) -> tzinfo | None:
    """What a file or its format says, so that `stamps` does not apply."""
    if stated is not None:  # a vague name such as CST is at least not UTC
        return stated.resolve(times) or (
            options.zone if zone_name(options.stamps) == "UTC" else None
        )
    return parse_zone(table.habits.zone) if table.habits.zone and not cells.is_zone_stated else None


def _choose_zone(
    table: Table, stated: StatedZone | None, given: tzinfo | None, times: np.ndarray, notes: Notes
) -> tzinfo | None:
    """The file's zone before the user's, unless it is vague or the user gives an offset."""
    if stated is None and given is not None and table.habits.is_standard_time:
        return standard_time(given, int(times.min()))
    if stated is None:
        return parse_zone(table.habits.zone) if table.habits.zone else given
    own, source = stated.resolve(times), table.source
    if given is None and own is None:
        notes.add(
            "vague zone",
            source,
            f"{source}: {stated.text!r} names no one time zone for these dates, so times stay as "
            f"written. Set {option('timezone')}.",
        )
    if given is None or own is None or stated.rival:
        return given or own
    if StatedZone("", own, given).resolve(times):
        return own
    corrects = isinstance(given, timezone) and given != UTC
    believed = "the file is believed. To overrule it, give an offset"
    outcome = "the latter is used" if corrects else believed
    message = f"{source} states the zone {stated.text}, and timezone is {given}: {outcome}."
    notes.add("two zones", source, message)
    return given if corrects else own
