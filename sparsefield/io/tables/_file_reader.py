"""Read each of many files as a record, and set aside those that hold no readings."""

import os
import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..._utils import Notes, Problems, counted, listed, progress_bar
from ...domain import split_layer
from ._headings import QUANTITIES, VALUE, describe, roles_of
from ._options import Options, StatedLayout
from .dialects import adapt, table_top
from .layout._finder import LayoutFinder
from .layout._offer import offered_lines
from .layout._stated import stated_columns, stated_time
from .sites._locations import Locations
from .stations._labelled import is_labelled, labelled_record, options_for
from .stations._marks import apply_marks
from .stations._plausibility import doubt_layout, without_channels
from .stations._records import RecordReader
from .stations._series import TableRecord
from .text._cells import parse_number
from .text._files import Budget, File, find_files
from .text._header import find_dated_rows
from .text._loading import LoadedTables, first_lines, read_table, require_header
from .text._table import NoReadings, NotMeasured, Table, Unsure, choices_of, with_choices
from .times._date_order import OpenOrder
from .times._stamps import looks_like_date

_FEWEST_TIMES = 4  # of a table that names no quantity, to count beside those that do
_NOTES = re.compile(
    r"note|read.?me|liesmich|meta.?data|protocol|journal|diary|visit|field.?log", re.I
)
_MOST_VISITS = 24  # times for one logger, in a file with such a name
_FEWEST_ROWS = 30  # with a measurement each, which no page of notes has


def find_sources(readings: Any, locations: list[Any]) -> list[Any]:
    """Data in memory and files, without the `locations` that lie among them."""
    budget, seen = Budget(), set()
    own = {split_layer(source)[0].resolve() for source in locations if isinstance(source, Path)}
    found: list[Any] = []
    for item in readings if isinstance(readings, list | tuple) else [readings]:
        if isinstance(item, pd.DataFrame | pd.Series | xr.DataArray | xr.Dataset):
            found.append(item)
            continue
        if not isinstance(item, str | os.PathLike):
            raise TypeError(
                f"Readings are a path, a DataFrame or a DataArray, not {type(item).__name__}."
            )
        for file in map(budget.admit, find_files(item)):
            key = (file.path.resolve(), file.member)
            if key not in seen and (file.is_named or key[0] not in own):
                found.append(file)
            seen.add(key)
    if not found:
        raise ValueError(f"There are no files of readings in {readings}.")
    return found


class FileReader:
    """Reads file after file. An error in one is kept for the end, so that all are reported."""

    def __init__(
        self,
        options: Options,
        locations: Locations | None,
        notes: Notes,
        loaded: LoadedTables | None = None,
    ) -> None:
        self.options, self.locations, self.notes, self.loaded = options, locations, notes, loaded
        self.skipped: dict[str, str] = {}
        self.strays: dict[str, ValueError] = {}
        self.failed: dict[str, ValueError] = {}
        self._unsure: dict[int, File] = {}  # by the error's identity

    @property
    def unclear(self) -> set[str]:
        """The skipped files that hold readings, in one of several columns."""
        return {name for name, error in self.strays.items() if choices_of(error)}

    def is_located(self, name: str) -> bool:
        return self.locations is not None and self.locations.knows(name)

    def read_all(self, sources: list[Any], problems: Problems) -> list[TableRecord]:
        self._note_idle_layouts(sources)
        sources = [s for s in sources if not self._layout_of(s).skip]
        found: dict[int, TableRecord] = {}
        open_order: list[int] = []
        clock = np.empty(0, dtype=np.int64)
        for index, source in enumerate(progress_bar(sources, "Reading files")):
            try:
                found[index] = self._read(source, None, len(sources) == 1)
            except OpenOrder:
                open_order.append(index)
                continue
            except ValueError as error:
                self._set_aside(source, error)
                continue
            for one in found[index].series[:1]:  # files on one clock share one array
                clock = one.times = clock if np.array_equal(clock, one.times) else one.times
            if any(kind == "date order" for kind, _, _ in found[index].notes.entries()):
                open_order.append(index)
        orders = {record.date_order for record in found.values()} - {None}
        hint = orders.pop() if len(orders) == 1 else None
        for index in open_order:  # a short file takes the order that all the others agree on
            try:
                if hint or index not in found:
                    found[index] = self._read(sources[index], hint, len(sources) == 1)
            except ValueError as error:
                self._set_aside(sources[index], error)
        records = self._without_strays([(sources[i], found[i]) for i in sorted(found)])
        self._report(problems, len(sources), bool(records))
        return records

    def _layout_of(self, source: Any) -> StatedLayout:
        is_file = isinstance(source, File)
        return (
            self.options.layout_of(source.path.absolute() / (source.member or ""))
            if is_file
            else StatedLayout()
        )

    def _note_idle_layouts(self, sources: list[Any]) -> None:
        used = {id(self._layout_of(source)) for source in sources if self.options.layouts}
        for layout in (layout for layout in self.options.layouts if id(layout) not in used):
            message = f"The layout for {layout.files} is not used, since no file is left for it."
            self.notes.add("idle layout", layout.files, message)

    def _read(self, source: Any, hint: str | None, is_alone: bool) -> TableRecord:
        if isinstance(source, File):
            return self._read_table(source, self.options, hint, is_alone)
        options = options_for(source, self.options, is_alone)
        if is_labelled(source, options):
            record = labelled_record(source, options)
        else:
            record = self._read_table(source, options, hint, is_alone)
        if self.options.units is None:  # the user's are applied once all are read
            for one in record.series:
                one.unit = one.unit or options.units
        return record

    def _read_table(
        self, source: Any, options: Options, hint: str | None, is_alone: bool
    ) -> TableRecord:
        notes, stated = Notes(), self._layout_of(source)
        options = stated.applied_to(options)
        top = table_top if stated.header_row is None else stated

        def load(notes: Notes) -> Table:
            return read_table(source, notes, options.encoding, options.sheet, _has_readings, top)

        loaded = self.loaded if isinstance(source, File) else None
        table = load(notes) if loaded is None else loaded.get(source, load, notes)
        return self.record_of(table, stated, options, notes, hint, is_alone)

    def record_of(
        self,
        table: Table,
        stated: StatedLayout,
        options: Options,
        notes: Notes,
        hint: str | None,
        is_alone: bool,
    ) -> TableRecord:
        """All that is wanted of a table, as it was loaded."""
        table = require_header(adapt(table) if stated.header_row is None else table)
        time = stated_time(table, stated, options)
        if time is None and not is_alone and stated.value is None:
            raise NoReadings(
                f"{table.source} has no time stamps, so it cannot be joined to others."
            )
        if stated.value is None:
            layout = LayoutFinder(table, time, options, self.is_located, notes, is_alone).find()
            doubt_layout(table, layout, self.is_located, notes)
        else:
            layout = stated_columns(table, time, stated, options)
        table = apply_marks(table, layout, notes)
        record = RecordReader(table, layout, options, notes).read(hint, self.locations is None)
        for one in record.series if stated.units and record.quantity != "humidity" else ():
            one.unit = stated.units
        if layout.names and stated.value is None and record.quantity != "humidity":
            record.series = without_channels(record, options.units, self.is_located, notes)
        _note_table_above(table, notes)
        record.notes = notes
        return record

    def _set_aside(self, source: Any, error: ValueError) -> None:
        """As a stray, if it was only found in a folder and is no table of readings."""
        if isinstance(source, File) and isinstance(error, Unsure):
            self._unsure[id(error)] = source
        if not isinstance(source, File):
            self.failed[str(len(self.failed))] = error
        elif isinstance(error, NotMeasured) or (
            not source.is_named and (isinstance(error, NoReadings) or self._is_note(source))
        ):
            self.strays[str(source)] = error
            is_named_so = _NOTES.search(source.full_path.stem)
            self.skipped[str(source)] = (
                f"{source} seems to hold notes." if is_named_so else str(error)
            )
        else:
            self.failed[str(source)] = error

    def _is_note(self, file: File) -> bool:
        if self._layout_of(file) != StatedLayout() or (head := first_lines(file)) is None:
            return False
        rows = head.rows
        if _NOTES.search(file.full_path.stem) and len(rows) < 10 * _FEWEST_ROWS:
            return True
        n_measured = sum(any(re.fullmatch(r"-?\d+[.,]\d+", c) for c in row) for row in rows)
        return not _has_readings(rows) and n_measured < _FEWEST_ROWS

    def _without_strays(self, found: list[tuple[Any, TableRecord]]) -> list[TableRecord]:
        """Such as a list of sites with the day on which each was set up, or a log of visits."""
        doubtful = {}
        for source, record in found:
            n_times = max(len(one.times) for one in record.series)
            is_found = isinstance(source, File) and not source.is_named
            if record.is_guess and n_times < _FEWEST_TIMES:
                doubtful[record.source] = f"{record.source} names no quantity."
            elif is_found and _NOTES.search(source.full_path.stem) and n_times < _MOST_VISITS:
                doubtful[record.source] = f"{record.source} seems to hold notes."
        records = [record for _, record in found]
        if any(not record.is_guess and record.source not in doubtful for record in records):
            self.skipped |= doubtful
            records = [record for record in records if record.source not in doubtful]
        for record in records:
            self.notes.extend(record.notes)
        return records

    def _report(self, problems: Problems, n_files: int, has_records: bool) -> None:
        wanted, alike = self.options.quantity.replace("_", " "), Notes()
        first: dict[str, ValueError] = {}
        for source, error in self.failed.items():
            kind = re.sub(r"'[^']*'|\d+", "", str(error).replace(source, ""))
            first.setdefault(kind, error)
            alike.add(kind, source, str(error))
        for kind, message in alike.summed_up().items():
            problems.add(self._reworded(first[kind], message))
        if not has_records and not self.failed:
            error = max(
                self.strays.values() or [NoReadings("The layouts skip every file.")],
                key=lambda error: (bool(choices_of(error)), isinstance(error, NotMeasured)),
            )
            message = f"None of the {n_files} files holds readings of {wanted}. {error}"
            problems.add(self._reworded(error, str(error) if n_files <= 1 else message))
        elif self.skipped:
            self.notes.add(
                "skipped",
                "",
                f"{counted(len(self.skipped), 'file', 'is/are')} skipped for holding no readings "
                f"of {wanted}: {listed(self.skipped)}. For one: "
                f"{next(iter(self.skipped.values()))}",
            )

    def _reworded(self, error: ValueError, message: str) -> ValueError:
        file = self._unsure.get(id(error))
        if file is not None and self._layout_of(file).header_row is None:
            message += offered_lines(file, error)
        kind = type(error) if isinstance(error, Unsure) else ValueError
        return error if message == str(error) else with_choices(kind(message), choices_of(error))


def _note_table_above(table: Table, notes: Notes) -> None:
    dated = [row for row in table.preamble if len(row) > 1 and looks_like_date(row[0])]
    is_data = (len(row) == len(table.header) and parse_number(row[-1]) for row in dated)
    if len(dated) >= _FEWEST_TIMES or any(is_data):
        message = f"{counted(len(dated), 'dated line', 'is/are')} above the header, and not read."
        notes.add("table above", table.source, f"{table.source}: {message}")


def _has_readings(rows: list[list[str]]) -> bool:
    start, _ = find_dated_rows(rows)
    if not start or 2 * (len(rows) - start) < len(rows):
        return False
    names = [cell for row in rows[:start] for cell in row]
    if any(describe(name).quantity in (*QUANTITIES, VALUE) for name in names):
        return True
    # Otherwise a wide table, unless it is one of sites or of events.
    is_other = any(roles_of(name) & {"lon", "lat", "station"} for name in names)
    cells = (cell for row in rows[start:] for cell in row)
    return not is_other and any(re.fullmatch(r"-?\d+[.,]\d+", cell) for cell in cells)
