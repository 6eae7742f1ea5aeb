"""The rows of an xlsx workbook, as text."""

import re
import zipfile
from collections.abc import Callable
from typing import Any, BinaryIO

import pandas as pd

from sparsefield._utils.warn import Notes
from sparsefield._utils.words import option
from sparsefield.io.tables._cells import check_shape, clean_text
from sparsefield.io.tables._delimited import HEAD_LINES
from sparsefield.io.tables._files import check_size
from sparsefield.io.tables._notes import NoReadings

_UNCOMPUTED = re.compile(
    rb'<c r="(\w+)"(?![^>]*t="str")[^>]*><f[^<]*(?:</f>)?(?:<v ?/>|<v></v>)?</c>'
)

Rows = list[list[str]]


def read_sheet(
    stream: BinaryIO, source: str, sheet: str | None, suits: Callable[[Rows], bool], notes: Notes
) -> Rows:
    """The named sheet, the only one with a table, or the only one whose top `suits`."""
    import openpyxl

    try:
        archive = zipfile.ZipFile(stream)
        unpacked = sum(item.file_size for item in archive.infolist())
    except zipfile.BadZipFile:
        raise ValueError(
            f"{source} is not a whole xlsx workbook or archive. Save it again."
        ) from None
    check_size(source, unpacked)
    if not any(name.startswith("xl/") for name in archive.namelist()):
        raise NoReadings(f"{source} is not an xlsx workbook. Unpack it, or save it as one.")
    try:
        book = openpyxl.load_workbook(stream, read_only=True, data_only=True)
    except (zipfile.BadZipFile, KeyError, OSError, ValueError, SyntaxError):
        raise ValueError(f"{source} is not a whole xlsx workbook. Save it again.") from None
    tops = {page.title: _rows(page, source, HEAD_LINES) for page in book.worksheets}
    filled = [name for name, top in tops.items() if sum(sum(map(bool, r)) > 1 for r in top) > 1]
    chosen = filled if sheet is None else [name for name in filled if name == sheet]
    if len(chosen) > 1:
        chosen = [name for name in chosen if suits([row for row in tops[name] if any(row)])]
    if len(chosen) != 1 and (filled or sheet):
        kind = ValueError if chosen else NoReadings
        raise kind(f"{source} has tables on the sheets {filled}. Name one as {option('sheet')}.")
    _note_formulas(archive, source, notes)
    return _rows(book[chosen[0]], source, None) if chosen else []


def cell_text(value: Any) -> str:
    """A cell of a sheet or a DataFrame, as a text file would hold it."""
    if isinstance(value, str):
        return clean_text(value).strip()
    if pd.isna(value) is True:
        return ""
    return str(int(value) if isinstance(value, float) and value.is_integer() else value)


def _rows(page: Any, source: str, most: int | None) -> Rows:
    page.reset_dimensions()  # the stated ones are often wrong
    rows, width = [], 0
    for row in page.iter_rows(max_row=most):
        rows.append([_formatted(cell) for cell in row])
        width = max(width, len(row))
        check_shape(source, len(rows), width)
    return rows


def _formatted(cell: Any) -> str:
    if isinstance(cell.value, int) and re.fullmatch("00+", cell.number_format or ""):
        return str(cell.value).zfill(len(cell.number_format))
    if isinstance(cell.value, int | float) and (cell.number_format or "").endswith("0%"):
        return f"{100 * cell.value:.12g}%"
    return cell_text(cell.value)


def _note_formulas(archive: zipfile.ZipFile, source: str, notes: Notes) -> None:
    for name in archive.namelist():
        if name.startswith("xl/worksheets/") and (found := _UNCOMPUTED.search(archive.read(name))):
            notes.add(
                "formulas",
                source,
                f"{source}: formulas that were never computed are read as empty, first in cell "
                f"{found[1].decode()}. Open the workbook in a spreadsheet program and save it.",
            )
