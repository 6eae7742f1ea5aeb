"""Take each station's readings out of one table."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ...._utils import Notes, counted, listed, option
from .._headings import OTHER, QUANTITIES, Meaning, split_unit, unit_of
from .._options import Options
from .._writing import unguard
from ..layout._finder import TableLayout
from ..layout._preamble import Device, find_device, stated_position, stated_unit
from ..text._cells import Column, Numbers, parse_numbers, usual_codes
from ..text._table import NoReadings, NotMeasured, Table, Unsure
from ..times._stamps import has_clock, looks_like_date, looks_like_serial
from ..times._time_columns import Times, read_times
from ._plausibility import refuse_second_header
from ._positions import own_positions
from ._series import StationSeries, TableRecord

_MOST_UNITS = 100  # a column with more spellings holds something else, such as units' numbers
_MOST_GARBLED, _LONG = 0.005, 1000  # of a column's numbers, and too many to mend by hand
_LOST_TIMES = 4  # differing readings for each date, from which on they need a time of day
_MOST_DEVICES = 500  # columns whose serial numbers are sought, since each search reads the preamble


class RecordReader:
    """Reads the cells that a layout points to."""

    def __init__(self, table: Table, layout: TableLayout, options: Options, notes: Notes) -> None:
        self.table, self.layout, self.options, self.notes = table, layout, options, notes
        self.first = next(iter(layout.values))
        self.measured = layout.values[self.first].quantity
        is_stated = options.value is not None and self.measured in QUANTITIES
        self.quantity = str(self.measured) if is_stated else options.quantity
        self.units = {i: self._unit(i, meaning) for i, meaning in layout.values.items()}
        self.numbers = {i: self._numbers(i) for i in layout.values}
        self.row_units = self._row_units()
        self.repeats: list[tuple[int, int, int]] = []  # count, how many differ, first time

    def read(self, hint: str | None, needs_positions: bool) -> TableRecord:
        """`hint` is the order of day and month in similar files."""
        table, layout = self.table, self.layout
        rows = self.usable_rows()
        kept: Any = slice(None) if rows.all() else rows

        def part(column: Column) -> Column:
            return column.take(rows) if kept is rows else column

        stations = None if layout.stations is None else part(layout.stations).map(unguard)
        if layout.time is None:
            times = Times(np.zeros(rows.sum(), dtype=np.int64), None, None)
        else:
            groups = None if stations is None else stations.codes
            stamps, lines = part(layout.time.stamps), table.lines[kept]
            is_one = len(layout.values) == 1 and (stations is None or len(stations.texts) == 1)
            times = read_times(
                table, layout.time, stamps, lines, groups, self.options, self.notes, hint, is_one
            )
        if layout.names:
            series = self._wide(times.values, kept)
        else:
            units = None if self.row_units is None else part(self.row_units)
            index = table.named(self.options.kind) if self.options.kind else None
            kinds = None if index is None else part(table.columns[index])
            channels = kinds if layout.channels is None else part(layout.channels)
            series = list(self._long(times.values, kept, stations, units, kinds, channels))
            if needs_positions:
                self._place(series, stations, rows)
        for one in series if len(series) == 1 else ():
            one.offset, one.ignores_summer = times.offset, times.ignores_summer
        self._refuse_lost_times(series, int(rows.sum()))
        self._note_repeats()
        return self._record(series, times)

    def outline(
        self, rows: np.ndarray, finer: list[np.ndarray], hint: str | None
    ) -> tuple[TableRecord, np.ndarray, Times]:
        """A record whose series are still empty, and each of the `rows`' series and time.

        Within a station, `finer` codes tell which rows follow each other in time.
        """
        table, layout, cells = self.table, self.layout, self.layout.time
        assert cells is not None
        stations = layout.stations and layout.stations.take(rows).map(unguard)
        codes = np.zeros(rows.sum(), dtype=np.int32) if stations is None else stations.codes
        groups = np.unique([codes, *finer], axis=1, return_inverse=True)[1] if finer else codes
        stamps, lines = cells.stamps.take(rows), table.lines[rows]
        times = read_times(
            table, cells, stamps, lines, groups, self.options, self.notes, hint, False
        )
        names = (
            [split_unit(table.header[self.first])[0]] if stations is None else stations.spellings
        )
        own: dict[str, Any] = {"is_named": stations is not None}
        if len(names) == 1:
            own |= {"device": find_device(table, self.first), "path": table.path}
        series = [StationSeries(table.source, np.empty(0), np.empty(0), n, **own) for n in names]
        self._place(series, stations, rows)
        return self._record(series, times), codes, times

    def _record(self, series: list[StationSeries], times: Times) -> TableRecord:
        table, layout = self.table, self.layout
        return TableRecord(
            table.source,
            series,
            self.quantity,
            is_timed=layout.time is not None,
            clock=times.clock,
            date_order=times.order,
            format=table.habits.name,
            columns=[] if layout.names else [table.header[self.first]],
            left_out=layout.left_out,
            used=self._used,
            is_guess=layout.is_guess,
            unit_varies=table.habits.unit_varies,
        )

    def _unit(self, index: int, meaning: Meaning) -> str | None:
        if meaning.unit is None and self.quantity != "humidity" and meaning.quantity != OTHER:
            return stated_unit(self.table, index) if self.table.preamble else None
        return None if meaning.unit == OTHER else meaning.unit

    def _numbers(self, index: int) -> Numbers:
        usual = usual_codes(self.units[index], self.options.units)
        missing = [*usual, *self.table.habits.missing, *self.options.missing]
        return parse_numbers(self.table.columns[index], missing)

    def _row_units(self) -> Column | None:
        """Each row's unit, from the column of units that is nearest after the readings."""
        found = sorted(self.table.find("unit"), key=lambda i: (i < self.first, abs(i - self.first)))
        if self.layout.names or not found or self.table.columns[found[0]].n_distinct > _MOST_UNITS:
            return None
        cells = self.table.columns[found[0]]
        units = cells.map(lambda text: (unit_of(text) or "").replace("RH", ""))
        is_named = self.measured in QUANTITIES and self.layout.rows is None
        fits = any(self._fits(unit) for unit in units.sample)
        return units if fits or not is_named else None

    def _fits(self, unit: str) -> bool:
        if not unit:
            return self.quantity != "humidity" or self.measured == "humidity"
        return unit != OTHER and (unit == "%") == (self.quantity == "humidity")

    def usable_rows(self, holds_more: np.ndarray | None = None) -> np.ndarray:
        """Rows with a time and a station. Others are reported if they hold a reading.

        `holds_more` marks those with readings of any quantity, if all are wanted.
        """
        table, layout, source = self.table, self.layout, self.table.source
        wanted = np.ones(len(table.lines), dtype=bool) if layout.rows is None else layout.rows
        if self.row_units is not None and holds_more is None:
            fits = np.array([self._fits(unit) for unit in self.row_units.spellings])
            if fits.any() or self.options.value is None:
                wanted = wanted & fits[self.row_units.codes]
        has_reading = np.zeros(len(wanted), dtype=bool) if holds_more is None else holds_more.copy()
        for numbers in self.numbers.values():
            is_gap = np.isnan(numbers.worth)
            has_reading |= ~is_gap[numbers.column.codes] if is_gap.any() else True
        has_reading &= wanted
        rows = wanted.copy()
        if layout.stations is not None:
            rows &= ~layout.stations.equals("")
        if layout.time is not None:
            rows &= (is_timed := self._has_time(layout.time.stamps, has_reading))
            if not is_timed.all():
                refuse_second_header(table, layout, is_timed)
        for index, numbers in self.numbers.items():
            self._pass_garbled(numbers, table.header[index], rows)
            if (row := numbers.first_row(numbers.sheet_errors, rows)) is not None:
                self.notes.add(
                    "sheet errors",
                    source,
                    f"{source}, line {table.lines[row]}: a spreadsheet's error such as "
                    f"{numbers.column[row]!r} is read as a gap.",
                )
        if not has_reading.any():
            raise NotMeasured(
                f"{source} holds no readings of {self.quantity.replace('_', ' ')}. Its columns are "
                f"{table.headings}."
            )
        if not (rows & has_reading).any():
            raise NoReadings(f"{source} holds no readings that have a time and a station.")
        if len(lost := table.lines[~rows & has_reading]):
            self.notes.add(
                "lines",
                source,
                f"{source}: {counted(len(lost), 'line', 'has/have')} readings but no time or "
                f"station, first line {lost[0]}. Such lines are left out.",
            )
        # A logger's other rows are events, off its clock; a service pads its last month.
        is_plain = layout.names or layout.stations is not None or len(table.header) == 2
        return rows if is_plain and not table.habits.name else rows & has_reading

    def _pass_garbled(self, numbers: Numbers, heading: str, rows: np.ndarray) -> None:
        """A rare cell that is no number is a fault in transmission. More are one of the format."""
        table = self.table
        if (row := numbers.first_row(numbers.unreadable, rows)) is None:
            return
        count = int((numbers.unreadable[numbers.column.codes] & rows).sum())
        n_numbers = np.isfinite(numbers.values()[rows]).sum()
        if count > _MOST_GARBLED * n_numbers or n_numbers < _LONG:
            numbers.refuse_unreadable(table.source, heading, table.lines, rows)
        self.notes.add(
            "garbled",
            table.source,
            f"{table.source}: {counted(count, 'cell', 'is/are')} no number and left out of "
            f"{heading!r}, first {numbers.column[row][:40]!r} in line {table.lines[row]}.",
        )

    def _has_time(self, stamps: Column, has_reading: np.ndarray) -> np.ndarray:
        """All rows but remarks among the readings, and summaries such as "Max" below them."""
        is_doubtful = np.ones(len(stamps.texts), dtype=bool)
        is_doubtful[stamps.codes if has_reading.all() else stamps.codes[has_reading]] = False
        has_time = np.ones(len(stamps.texts), dtype=bool)
        if is_doubtful.any():
            doubtful = Column(np.arange(is_doubtful.sum()), stamps.texts.filter(is_doubtful))
            shapes = doubtful.shapes()
            examples = [doubtful[shapes.first_row(code)] for code in range(len(shapes.texts))]
            is_date = [looks_like_date(text) or looks_like_serial(text) for text in examples]
            has_time[is_doubtful] = np.array(is_date)[shapes.codes]
        rows = ~stamps.equals("")
        if not has_time.all():
            rows &= has_time[stamps.codes]
        for row in range(len(rows) - 1, 0, -1):
            if any(letter.isdigit() for letter in stamps[row]) and rows[row]:
                break
            rows[row] = False
        return rows

    def _wide(self, times: np.ndarray, kept: Any) -> list[StationSeries]:
        table, names = self.table, self.layout.names
        devices = {i: find_device(table, i) for i in names} if len(names) <= _MOST_DEVICES else {}
        has_serials = len({device.serial for device in devices.values()} - {None}) > 1
        twice = [name for name, count in Counter(names.values()).items() if count > 1]
        if twice and not has_serials:
            raise ValueError(
                f"{table.source} has two columns for the station {twice[0]!r}. Rename one."
            )
        units = set(self.units.values()) - {None}
        shared = units.pop() if len(units) == 1 else None
        ordering = Ordering(times)
        found = []
        block = np.empty((len(names), len(ordering.times)))  # which may become the result uncopied
        for values, (index, name) in zip(block, names.items(), strict=True):
            values[:] = ordering.apply(self.numbers.pop(index).values()[kept], self.repeats)
            subject = self.layout.values[index].subject
            series = StationSeries(
                table.source,
                ordering.times,
                values,
                name,
                is_named=not has_serials or (bool(subject) and name not in twice),
                unit=self.units[index] or shared,
                device=devices[index] if has_serials else Device(aliases=(subject,)),
                path=table.path if len(names) == 1 else None,
                is_heading=True,
            )
            found.append(series)
        self.repeats = sorted(self.repeats, key=lambda repeat: -repeat[1])[:1]
        return found

    def _long(
        self,
        times: np.ndarray,
        kept: Any,
        stations: Column | None,
        units: Column | None,
        kinds: Column | None,
        channels: Column | None,
    ) -> Iterator[StationSeries]:
        table, numbers = self.table, self.numbers[self.first]
        codes = numbers.column.codes[kept]
        groups = np.zeros(len(codes), dtype=np.int16) if stations is None else stations.codes
        for finer in (units, channels):
            if finer is not None and len(finer.texts) > 1:
                groups = pd.factorize(groups.astype(np.int64) * len(finer.texts) + finer.codes)[0]
        is_single = stations is None or len(stations.texts) == 1
        device = find_device(table, self.first) if is_single else Device()
        ids = [*table.find("station"), *table.find("other_id"), *table.find("serial")]
        ids = [i for i in ids if stations and table.columns[i].n_distinct == len(stations.texts)]
        ids = [i for i in ids if table.columns[i] is not self.layout.stations]
        originals = np.flatnonzero(kept) if ids and not isinstance(kept, slice) else None
        previous = None
        for rows in rows_of_each(groups):
            ordering = Ordering(times[rows], previous)
            previous, first = ordering.times, int(rows[0])
            values = ordering.apply(numbers.worth[codes[rows]], self.repeats)
            line = first if originals is None else int(originals[first])
            aliases = (*device.aliases, *(table.columns[i][line] for i in ids))
            yield StationSeries(
                table.source,
                ordering.times,
                values,
                split_unit(table.header[self.first])[0] if stations is None else stations[first],
                is_named=stations is not None,
                unit=(units and units[first]) or self.units[self.first],
                device=replace(device, aliases=aliases),
                path=table.path if is_single else None,
                channel="" if channels is None else channels[first],
                kind=None if kinds is None else kinds[first],
            )

    def _place(
        self, series: list[StationSeries], stations: Column | None, rows: np.ndarray
    ) -> None:
        if not self.layout.positions:
            position = stated_position(self.table) if series[0].path else {}
            places = {one.name: position for one in series}
        else:
            names = stations or Column.of([series[0].name]).take(np.zeros(rows.sum(), dtype=int))
            places = own_positions(self.table, self.layout.positions, names, rows, self.options)
        for one in series:
            one.positions = list(filter(None, [places.get(one.name)]))

    @property
    def _used(self) -> str:
        header, time = self.table.header, self.layout.time
        values, times = (
            listed([repr(header[i]) for i in columns], 6)
            for columns in (self.layout.values, time.used if time else ())
        )
        return f"The readings are from {values}" + (
            f", and the times from {times}." if time else "."
        )

    def _refuse_lost_times(self, series: list[StationSeries], n_rows: int) -> None:
        n_times = sum(len(one.times) for one in series[: 1 if self.layout.names else None])
        n_differing, time = sum(repeat[1] for repeat in self.repeats), self.layout.time
        if n_rows < _LOST_TIMES * n_times or 2 * n_differing <= n_times:
            return
        if time is None or not any(map(has_clock, time.stamps.sample)):
            lack = "and no time of day" if time else "since it has no column of times"
            raise Unsure(
                f"{self.table.source} has about {round(n_rows / n_times)} different readings for "
                f"each time and station, {lack}. {self._used} Its columns are "
                f"{self.table.headings}. Name the one that tells them apart as {option('time')} or "
                f"{option('station')}."
            )

    def _note_repeats(self) -> None:
        if self.repeats:
            counts, differing, firsts = zip(*self.repeats, strict=True)
            self.notes.add(
                "repeats",
                self.table.source,
                f"{self.table.source}: {counted(sum(counts), 'repeated time stamp', 'is/are')} "
                f"merged, first {pd.Timestamp(min(firsts))}; {sum(differing)} had different "
                f"readings, which are averaged. {self._used} If the clocks went back, set "
                f"{option('timezone')}; if they are of several loggers, name their column as "
                f"{option('station')}.",
            )


class Ordering:
    """How to sort some times and merge their repeats."""

    def __init__(self, times: np.ndarray, previous: np.ndarray | None = None) -> None:
        self.order: np.ndarray | None = None
        self.starts: np.ndarray | None = None
        if not (times[1:] > times[:-1]).all():
            self.order = np.argsort(times, kind="stable")
            times = times[self.order]
            if not (is_new := np.append(True, times[1:] > times[:-1])).all():
                self.starts, times = np.flatnonzero(is_new), times[is_new]
        # Stations on one clock share one array.
        self.times = previous if previous is not None and np.array_equal(previous, times) else times

    def apply(self, values: np.ndarray, repeats: list[tuple[int, int, int]]) -> np.ndarray:
        """Values in the order of time, with those of one time averaged and noted in `repeats`."""
        if self.order is not None:
            values = values[self.order]
        if (starts := self.starts) is None:
            return values
        sizes = np.diff(starts, append=len(values))
        differ = np.fmax.reduceat(values, starts) > np.fmin.reduceat(values, starts)
        first = int(self.times[np.argmax(sizes > 1)])
        repeats.append((int((sizes > 1).sum()), int(differ.sum()), first))
        counts = np.add.reduceat(~np.isnan(values), starts, dtype=int)
        return np.add.reduceat(np.nan_to_num(values), starts) / np.where(counts, counts, np.nan)


def rows_of_each(groups: np.ndarray) -> list[np.ndarray]:
    """Each group's rows, with groups in the order of their first row."""
    order = np.argsort(groups, kind="stable").astype(np.int32)
    parts = np.split(order, np.cumsum(np.bincount(groups))[:-1])
    return sorted((rows for rows in parts if len(rows)), key=lambda rows: rows[0])
