"""Read a CSV or xlsx file, however it was saved, into text cells under a header."""

import csv
import io
import os
import re
import unicodedata
import zipfile
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from sparsefield.io.tables._columns import roles_of
from sparsefield.io.tables._encoding import decode
from sparsefield.io.tables._times import looks_like_date

MAX_BYTES = 500_000_000
MAX_CELLS = 100_000_000
MAX_COLUMNS = 50_000
_HEAD_ROWS = 200
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\x1a\0"))


@dataclass(frozen=True)
class Table:
    """Text cells indexed by line number, their columns' names, and the lines above them."""

    source: str
    header: list[str]
    cells: pd.DataFrame
    notes: list[list[str]]

    def find(self, role: str, stated: str | None = None, option: str | None = None) -> list[int]:
        """The columns with a role's usual names, or the one that the user named."""
        if stated is None:
            return [i for i, name in enumerate(self.header) if role in roles_of(name)]
        found = [i for i, name in enumerate(self.header) if name.casefold() == stated.casefold()]
        if not found:
            raise ValueError(
                f"{self.source} has no column {stated!r} for {option or role}. "
                f"Its columns are {self.header[:12]}."
            )
        return found[:1]


def read_table(source: Any, encoding: str | None = None, sheet: str | None = None) -> Table:
    """A path or a DataFrame as a table."""
    if isinstance(source, pd.DataFrame):
        frame = source if isinstance(source.index, pd.RangeIndex) else source.reset_index()
        rows: Iterable[Any] = [frame.columns, *frame.astype(object).itertuples(index=False)]
        return _tabulate(([_text(cell) for cell in row] for row in rows), "The table")
    if not isinstance(source, str | os.PathLike):
        raise TypeError(f"A table is a path or a DataFrame, not {type(source).__name__}.")
    path = Path(source).expanduser()
    _check_size(path, path.stat().st_size)
    content = path.read_bytes()
    if content.startswith(b"PK\x03\x04"):
        return _tabulate(_sheet_rows(path, content, sheet), str(path))
    if content.startswith((b"\xd0\xcf\x11\xe0", b"\x1f\x8b", b"\x89HDF", b"CDF\x01", b"CDF\x02")):
        raise ValueError(f"{path} is not a CSV or xlsx table. Unpack it, or save it as one.")
    try:
        return _tabulate(_csv_rows(decode(content, path, encoding)), str(path))
    except csv.Error as error:
        raise ValueError(f"{path} is not valid CSV ({error}). Is a quote left open?") from None


def _check_size(path: Path, n_bytes: int) -> None:
    if n_bytes > MAX_BYTES:
        raise ValueError(
            f"{path} holds {n_bytes / 1e6:,.0f} MB, over the limit of {MAX_BYTES / 1e6:.0f} MB "
            "for a table. Split it by period."
        )


def _csv_rows(text: str) -> Iterable[list[str]]:
    head = re.split(r"\r\n?|\n", text[:1_000_000])[:_HEAD_ROWS]

    def regularity(delimiter: str) -> int:
        widths = Counter(len(row) for row in csv.reader(head, delimiter=delimiter) if len(row) > 1)
        return sum(widths.values()) + max(widths.values(), default=0)

    # On a tie the comma comes last, since it may be the decimal mark.
    delimiter = max("\t;|,", key=regularity)
    return csv.reader(io.StringIO(text, newline=None), delimiter=delimiter, skipinitialspace=True)


def _sheet_rows(path: Path, content: bytes, sheet: str | None) -> Iterable[list[str]]:
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            unpacked = sum(item.file_size for item in archive.infolist())
        if unpacked <= MAX_BYTES:
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
    except (zipfile.BadZipFile, KeyError, OSError, ValueError, SyntaxError):
        raise ValueError(f"{path} is not a whole xlsx workbook. Save it again.") from None
    _check_size(path, unpacked)
    for page in book.worksheets:
        page.reset_dimensions()  # the stated ones are often wrong
    filled = [page.title for page in book.worksheets if _has_table(page)]
    if (sheet is None and len(filled) > 1) or (sheet is not None and sheet not in filled):
        raise ValueError(f"{path} has tables on the sheets {filled}. Name one as sheet.")
    for row in book[sheet or filled[0]].iter_rows() if filled else ():
        yield [_sheet_text(cell) for cell in row]


def _has_table(page: Any) -> bool:
    rows = page.iter_rows(max_row=_HEAD_ROWS, values_only=True)
    return sum(sum(cell is not None for cell in row) > 1 for row in rows) > 1


def _sheet_text(cell: Any) -> str:
    if isinstance(cell.value, int) and re.fullmatch("00+", cell.number_format or ""):
        return str(cell.value).zfill(len(cell.number_format))
    return _text(cell.value)


def _text(value: Any) -> str:
    if pd.isna(value):
        return ""
    return str(int(value) if isinstance(value, float) and value.is_integer() else value)


def _tabulate(rows: Iterable[list[str]], source: str) -> Table:
    cleaned = _Cleaned()
    kept: dict[int, list[str]] = {}
    width = 0
    for number, raw in enumerate(rows, 1):
        width = max(width, len(raw))
        if width > MAX_COLUMNS or len(kept) * width > MAX_CELLS:
            raise ValueError(
                f"{source} is over the limit of {MAX_COLUMNS:,} columns or {MAX_CELLS:,} cells. "
                "Split it."
            )
        if any(row := [cleaned[cell] for cell in raw]):
            kept[number] = row
    if len(kept) < 2 or width < 2:
        raise ValueError(
            f"{source} holds no table: it needs a header and rows, with columns split by commas, "
            "semicolons or tabs."
        )
    body = [row if len(row) == width else row + [""] * (width - len(row)) for row in kept.values()]
    top = body[:_HEAD_ROWS]
    header, start = _find_header(top, source)
    cells = pd.DataFrame(body[start:], list(kept)[start:], dtype=object)
    repeats_header = (cells[0] == top[header][0]) & (cells[1] == top[header][1])
    is_remark = cells[0].str.startswith("#") & (cells[1] == "")
    notes = top[:header] + top[header + 1 : start]
    return Table(source, top[header], cells[~repeats_header & ~is_remark], notes)


class _Cleaned(dict[str, str]):
    """Trimmed cells. A logger repeats its values, so sharing them saves most of the memory."""

    def __missing__(self, cell: str) -> str:
        self[cell] = unicodedata.normalize("NFC", cell.translate(_INVISIBLE).strip())
        return self[cell]


def _find_header(rows: list[list[str]], source: str) -> tuple[int, int]:
    """The header's place among the first rows, and that of the first row of data."""
    distinct = [len(set(row) - {""}) for row in rows]
    known = [len({role for cell in row[:50] for role in roles_of(cell)}) for row in rows]
    dated = [{i for i, cell in enumerate(row[:50]) if looks_like_date(cell)} for row in rows]

    def opens_data(index: int) -> bool:
        if "time" in roles_of(rows[index][0]) or distinct[index] < 2:
            return False
        return bool(dated[index] & dated[min(index + 1, len(rows) - 1)])

    start = next(filter(opens_data, range(len(rows))), None)
    if start == 0:
        raise ValueError(f"{source} has no header. Put a line with the columns' names on top.")
    above = range(start or len(rows) - 1)
    wide = 0.6 * max(distinct[i] for i in above)
    header = max(above, key=lambda i: (distinct[i] >= wide, known[i], start and distinct[i], -i))
    has_number = [any(re.match(r"[-+−]?\d", cell) for cell in row) for row in rows]
    first = next((i for i in range(header + 1, len(rows)) if has_number[i]), header + 1)
    # Rows of readings that lack a time stamp are data too, and get reported as such.
    return header, start if start and "time" in roles_of(rows[first][0]) else first
