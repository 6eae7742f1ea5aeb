"""Read every file that the user gave, and set aside those that hold no readings."""

import os
import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from sparsefield._utils.progress import progress_bar
from sparsefield._utils.warn import Notes
from sparsefield._utils.words import listed
from sparsefield.io.tables._columns import roles_of
from sparsefield.io.tables._date_order import OpenOrder
from sparsefield.io.tables._files import Budget, File, find_files
from sparsefield.io.tables._header import find_dated_rows
from sparsefield.io.tables._layout import LayoutFinder
from sparsefield.io.tables._loading import read_table, require_header
from sparsefield.io.tables._notes import NoReadings, NotMeasured
from sparsefield.io.tables._options import Options
from sparsefield.io.tables._quantities import QUANTITIES, VALUE, describe
from sparsefield.io.tables._records import RecordReader
from sparsefield.io.tables._series import Record
from sparsefield.io.tables._site_table import SiteTable
from sparsefield.io.tables.dialects import adapt


def find_sources(readings: Any, locations: Any) -> list[File | pd.DataFrame]:
    budget, seen = Budget(), set()
    own = (
        Path(locations).expanduser().resolve() if isinstance(locations, str | os.PathLike) else None
    )
    found: list[File | pd.DataFrame] = []
    for item in readings if isinstance(readings, list | tuple) else [readings]:
        if isinstance(item, pd.DataFrame):
            found.append(item)
            continue
        if not isinstance(item, str | os.PathLike):
            raise TypeError(f"A table is a path or a DataFrame, not {type(item).__name__}.")
        for file in map(budget.admit, find_files(item)):
            key = (file.path.resolve(), file.member)
            if key not in seen and (file.is_named or key[0] != own):
                found.append(file)
            seen.add(key)
    if not found:
        raise ValueError(f"There are no files of readings in {readings}.")
    return found


class FileReader:
    """Reads file after file, and sets aside those that hold no readings."""

    def __init__(self, options: Options, sites: SiteTable | None, notes: Notes) -> None:
        self.options, self.sites, self.notes = options, sites, notes
        self.skipped: dict[str, str] = {}

    def is_located(self, name: str) -> bool:
        return self.sites is not None and self.sites.knows(name)

    def read_all(self, sources: list[File | pd.DataFrame]) -> list[Record]:
        found: dict[int, Record] = {}
        open_order: list[int] = []
        errors: list[NoReadings] = []
        clock = np.empty(0, dtype=np.int64)
        for index, source in enumerate(progress_bar(sources, "Reading files")):
            try:
                found[index] = self._read(source, None, len(sources) == 1)
            except OpenOrder:
                open_order.append(index)
                continue
            except NoReadings as error:
                is_named = not isinstance(source, File) or source.is_named
                if not isinstance(source, File) or (
                    is_named and not isinstance(error, NotMeasured)
                ):
                    raise
                errors.append(error)
                self.skipped[str(source)] = str(error)
                continue
            for one in found[index].series[:1]:  # files on one clock share one array
                clock = one.times = clock if np.array_equal(clock, one.times) else one.times
            if any(kind == "date order" for kind, _, _ in found[index].notes.entries()):
                open_order.append(index)
        orders = {record.date_order for record in found.values()} - {None}
        hint = orders.pop() if len(orders) == 1 else None
        for index in open_order:  # a short file takes the order that all the others agree on
            if hint or index not in found:
                found[index] = self._read(sources[index], hint, len(sources) == 1)
        return self._without_strays([found[index] for index in sorted(found)], errors, len(sources))

    def _read(self, source: File | pd.DataFrame, hint: str | None, is_alone: bool) -> Record:
        options, notes = self.options, Notes()
        table = read_table(source, notes, options.encoding, options.sheet, _has_readings)
        table = require_header(adapt(table))
        finder = LayoutFinder(table, options, self.is_located, notes, is_alone)
        if finder.time is None and not is_alone:
            raise NoReadings(
                f"{table.source} has no time stamps, so it cannot be joined to others."
            )
        record = RecordReader(table, finder.find(), options, notes).read(hint, self.sites is None)
        record.notes = notes
        return record

    def _without_strays(
        self, records: list[Record], errors: list[NoReadings], n_files: int
    ) -> list[Record]:
        if not records:
            error = max(errors, key=lambda error: isinstance(error, NotMeasured))
            if n_files == 1:
                raise error
            wanted = self.options.quantity.replace("_", " ")
            raise type(error)(f"None of the {n_files} files holds readings of {wanted}. {error}")
        if not all(record.is_guess for record in records):
            # Such as a list of sites with the day on which each was set up.
            for record in records:
                if record.is_guess and max(len(one.times) for one in record.series) < 4:
                    self.skipped[record.source] = f"{record.source} names no quantity."
            records = [record for record in records if record.source not in self.skipped]
        for record in records:
            self.notes.extend(record.notes)
        if self.skipped:
            self.notes.add(
                "skipped",
                "",
                f"{len(self.skipped)} file(s) without readings of "
                f"{self.options.quantity.replace('_', ' ')} are skipped: "
                f"{listed(list(self.skipped))}. For one: {next(iter(self.skipped.values()))}",
            )
        return records


def _has_readings(rows: list[list[str]]) -> bool:
    start, _ = find_dated_rows(rows)
    if start is None or start == 0 or 2 * (len(rows) - start) < len(rows):
        return False
    names = [cell for row in rows[:start] for cell in row]
    if any(describe(name).quantity in (*QUANTITIES, VALUE) for name in names):
        return True
    # Otherwise a wide table, unless it is one of sites or of events.
    is_other = any(roles_of(name) & {"lon", "lat", "station"} for name in names)
    return not is_other and any(
        re.fullmatch(r"-?\d+[.,]\d+", cell) for row in rows[start:] for cell in row
    )
