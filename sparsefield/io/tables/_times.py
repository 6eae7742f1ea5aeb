"""Each row's time: in UTC where its zone is known, and otherwise as written."""

from dataclasses import dataclass
from datetime import UTC, timedelta, timezone, tzinfo

import numpy as np

from sparsefield._utils.time import parse_zone
from sparsefield._utils.warn import Notes
from sparsefield._utils.words import option
from sparsefield.io.tables._cells import Column
from sparsefield.io.tables._date_order import settle_order
from sparsefield.io.tables._options import Options
from sparsefield.io.tables._preamble import stated_zone
from sparsefield.io.tables._stamps import (
    NO_OFFSET,
    SECOND,
    Stamps,
    looks_like_date,
    parse_stamps,
)
from sparsefield.io.tables._table import Table
from sparsefield.io.tables._time_columns import TimeCells
from sparsefield.io.tables._zones import StatedZone, to_utc


@dataclass(frozen=True)
class Times:
    """Each row's time in nanoseconds."""

    values: np.ndarray
    is_utc: bool
    clock: tzinfo | None
    order: str | None  # of day, month and year, if this file had to and could settle it


def read_times(
    table: Table,
    cells: TimeCells,
    stamps: Column,
    lines: np.ndarray,
    stations: np.ndarray | None,
    options: Options,
    notes: Notes,
    hint: str | None,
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
        raise ValueError(
            f"{place(code)} is not a date. Write it like 2024-07-31 14:00, or remove it."
        )
    dated = settle_order(fields, options.dayfirst, place, hint)
    if dated.remark:
        notes.add("date order", table.source, dated.remark)
    is_local = fields.offset == NO_OFFSET
    times = dated.times
    if not is_local.all():
        times = times - np.where(is_local, 0, fields.offset).astype(np.int64) * (60 * SECOND)
    given = parse_zone(options.timezone) if options.timezone else None
    stated = stated_zone(table, cells.used)
    if not is_local.any():
        clock = given or (stated and stated.zone) or table.clock or _usual_offset(fields)
        return Times(times[stamps.codes], True, clock, dated.order)
    zone = _choose_zone(table, stated, given, times, notes)
    if zone is None:
        if not is_local.all():
            raise ValueError(
                f"{place(int(is_local.argmax()))} has no zone, but others do. Set "
                f"{option('timezone')}."
            )
        return Times(times[stamps.codes], False, None, dated.order)
    values = to_utc(times, stamps.codes, is_local, zone, stations, place)
    return Times(values, True, given or zone, dated.order)


def _usual_offset(fields: Stamps) -> tzinfo:
    offsets, counts = np.unique(fields.offset, return_counts=True)
    minutes = int(offsets[counts.argmax()])
    return timezone(timedelta(minutes=minutes)) if abs(minutes) < 24 * 60 else UTC


def _choose_zone(
    table: Table, stated: StatedZone | None, given: tzinfo | None, times: np.ndarray, notes: Notes
) -> tzinfo | None:
    """The file's zone before the user's, unless it is vague or the user gives an offset."""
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
    outcome = (
        "the latter is used" if corrects else "the file is believed. To overrule it, give an offset"
    )
    notes.add(
        "two zones",
        source,
        f"{source} states the zone {stated.text}, and timezone is {given}: {outcome}.",
    )
    return given if corrects else own
