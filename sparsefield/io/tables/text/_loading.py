"""Open a file or a DataFrame as a table, however it was saved."""

import csv
import io
import os
import re
from collections.abc import Callable
from dataclasses import replace
from itertools import zip_longest
from typing import Any, BinaryIO, TextIO

import numpy as np
import pandas as pd

from ...._utils import Notes, NotText, find_encoding
from ...._utils.time import parse_zone, timeline_of, zone_of
from .._options import StatedLayout
from ._cells import Column, check_shape
from ._delimited import HEAD_LINES, Head, read_body, read_head
from ._files import File, find_files
from ._header import Top, drop_remarks, find_top, fit_header, join_header_rows, split_positions
from ._table import Habits, NoReadings, Table
from ._typed import Rows, cell_text, frame_columns, read_parquet, read_sheet, read_time_series

TopFinder = Callable[[Rows], Top]
_MOST_KEPT_CELLS = 20_000_000  # which take about 200 MB


class LoadedTables:
    """Files' tables, kept so that a second quantity can be read without loading them again."""

    def __init__(self) -> None:
        self.clear()

    def clear(self) -> None:
        self._kept: dict[File, tuple[Table, Notes]] = {}
        self._n_cells = 0

    def get(self, file: File, load: Callable[[Notes], Table], notes: Notes) -> Table:
        if file in self._kept:
            table, said = self._kept[file]
        else:
            table = load(said := Notes())
            self._n_cells += len(table.lines) * len(table.columns)
            if self._n_cells <= _MOST_KEPT_CELLS:
                self._kept[file] = table, said
        notes.extend(said)
        return table


def read_table(
    source: Any,
    notes: Notes,
    encoding: str | None = None,
    sheet: str | None = None,
    suits: Callable[[Rows], bool] = bool,
    top: TopFinder | StatedLayout = find_top,
) -> Table:
    """A path, a file or a DataFrame as a table. `suits` tells the wanted sheet by its top.

    `top` finds the header among the first rows, or states its line.
    """
    if isinstance(source, pd.DataFrame):
        return split_positions(_with_own_zone(_from_frame(source, "The table", top), source))
    file = source if isinstance(source, File) else _only_file(source)
    with file.open() as stream:
        start = stream.read(8)
        stream.seek(0)
        if start.startswith(b"PK\x03\x04"):
            table = _from_rows(read_sheet(stream, str(file), sheet, suits, notes), str(file), top)
        elif start.startswith(b"PAR1"):
            table = _from_frame(read_parquet(stream, str(file)), str(file), top)
        elif start.startswith((b"\x89HDF", b"CDF\x01", b"CDF\x02")):
            table = _from_frame(read_time_series(str(file)), str(file), top)
        elif start.startswith(b"\xd0\xcf\x11\xe0"):
            raise NoReadings(f"{file} is not a CSV or xlsx table. Save it as one.")
        else:
            table = _from_text(stream, str(file), encoding, notes, top)
    return replace(split_positions(table), path=file.full_path)


def first_lines(file: File) -> Head | None:
    """The top of a text file or a workbook, however it is encoded. None if it cannot be opened."""
    try:
        with file.open() as stream:
            start = stream.read(2**16)
            if start.startswith(b"PK\x03\x04"):
                return _head_of(read_sheet(stream, str(file), None, bool, Notes())[:HEAD_LINES])
        if start.startswith((b"PAR1", b"\x89HDF", b"CDF", b"\xd0\xcf")):
            return None
        text = start.replace(b"\0", b"").decode(errors="replace")
        is_open = text.rpartition("\n")[0].count('"') % 2
        text = text.replace('"', "") if is_open else text  # as in a page of notes
        return read_head(io.StringIO(text, None))
    except (ValueError, csv.Error):
        return None


def _head_of(rows: Rows) -> Head:
    lines = [number for number, row in enumerate(rows, 1) if any(row)]
    return Head([rows[number - 1] for number in lines], lines)


def require_header(table: Table) -> Table:
    if not any(table.header):
        raise NoReadings(
            f"{table.source} has no header. Put a line with the columns' names on top."
        )
    return table


def _only_file(source: Any) -> File:
    if not isinstance(source, str | os.PathLike):
        raise TypeError(f"A table is a path or a DataFrame, not {type(source).__name__}.")
    files = [file for file in find_files(source) if file.may_be_table]
    if len(files) != 1:
        raise ValueError(f"{source} holds {len(files)} tables, where one is needed. Name the file.")
    return files[0]


def _no_table(source: str) -> NoReadings:
    return NoReadings(
        f"{source} holds no table: it needs a header and rows, with columns split by commas, "
        "semicolons or tabs."
    )


def _find_top(head: Head, source: str, find: TopFinder) -> Top:
    width = max(map(len, head.rows), default=0)
    check_shape(source, 0, width)
    if width < 2 or (top := find(head.rows)).start >= len(head.rows):
        raise _no_table(source)
    return top


def _from_text(
    stream: BinaryIO, source: str, encoding: str | None, notes: Notes, way: TopFinder | StatedLayout
) -> Table:
    try:
        encoding = find_encoding(stream, source, encoding, notes)
    except NotText as error:
        raise NoReadings(str(error)) from None
    stream.seek(0)
    with io.TextIOWrapper(stream, encoding, errors="replace") as text:
        try:
            if isinstance(way, StatedLayout):
                return _from_stated_text(text, source, way)
            head = read_head(text)
            top = _find_top(head, source, way)
            columns, lines = read_body(text, head.delimiter, head.lines[top.start], source)
        except csv.Error as error:
            raise NoReadings(
                f"{source} is not valid CSV ({error}). Is a quote left open?"
            ) from None
    return _assemble(source, head, top, columns, lines)


def _from_stated_text(text: TextIO, source: str, stated: StatedLayout) -> Table:
    first = stated.header_row or stated.first_row or 1
    if not all(text.readline() for _ in range(first - 1)) or not (head := read_head(text)).rows:
        raise ValueError(f"{source} ends before line {first}, where its layout says it starts.")
    columns, lines = read_body(text, stated.delimiter or head.delimiter, first, source)
    return _below_stated_header(source, columns, lines, stated)


def _below_stated_header(
    source: str, columns: list[Column], lines: np.ndarray, stated: StatedLayout
) -> Table:
    """Columns without a heading are called by their number."""
    found = np.flatnonzero(lines == stated.header_row)[:1]
    header = [" ".join(column[int(row)] for row in found) for column in columns]
    header = [name or f"column {number}" for number, name in enumerate(header, 1)]
    first = stated.first_row or (stated.header_row or 0) + 1
    try:
        return drop_remarks(Table(source, header, columns, lines).take(lines >= first))
    except NoReadings as error:
        raise ValueError(f"{error} Check its layout's header_row and delimiter.") from None


def _from_rows(rows: Rows, source: str, way: TopFinder | StatedLayout) -> Table:
    if isinstance(way, StatedLayout):
        columns = [Column.of(cells) for cells in zip_longest(*rows, fillvalue="")]
        return _below_stated_header(source, columns, np.arange(len(rows)) + 1, way)
    whole = _head_of(rows)
    head = Head(whole.rows[:HEAD_LINES], whole.lines[:HEAD_LINES])
    top = _find_top(head, source, way)
    columns = [Column.of(cells) for cells in zip_longest(*whole.rows[top.start :], fillvalue="")]
    return _assemble(source, head, top, columns, np.array(whole.lines[top.start :]))


def _from_frame(frame: pd.DataFrame, source: str, way: TopFinder | StatedLayout) -> Table:
    check_shape(source, *frame.shape)
    is_text = len(frame) and frame.dtypes.map(lambda dtype: dtype.kind == "O").all()
    if not isinstance(frame.index, pd.RangeIndex):
        frame = frame.reset_index(allow_duplicates=True)
    if is_text:  # so a preamble or a line of units may still be in it
        rows = [frame.columns, *frame.itertuples(index=False)]
        return _from_rows([[cell_text(cell) for cell in row] for row in rows], source, way)
    header, columns, clock = frame_columns(frame)
    if not len(frame) or len(columns) < 2:
        raise _no_table(source)
    return drop_remarks(Table(source, header, columns, np.arange(len(frame)) + 2, clock=clock))


def _with_own_zone(table: Table, frame: pd.DataFrame) -> Table:
    """A frame's labels may say that its stamps are UTC, and name the user's clock."""
    if (zone := zone_of(frame)) is None:
        return table
    timeline = timeline_of(frame)
    clock = parse_zone(timeline.zone if timeline else zone)
    return replace(table, clock=clock, habits=Habits(zone="UTC"))


def _assemble(source: str, head: Head, top: Top, columns: list[Column], lines: np.ndarray) -> Table:
    rows = head.rows
    if top.header is None:
        return drop_remarks(Table(source, [""] * len(columns), columns, lines, rows[: top.start]))
    preamble, subheader = rows[: top.header], rows[top.header + 1 : top.start]
    table = Table(source, rows[top.header], columns, lines, preamble, subheader)
    table = fit_header(drop_remarks(table), rows[top.start : top.start + 50], head.delimiter)
    names = [re.sub(r"^#\s*(?=\w)", "", table.header[0]), *table.header[1:]]
    return join_header_rows(replace(table, header=[name.replace("\n", " ") for name in names]))
