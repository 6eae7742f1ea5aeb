"""Text in which spaces part the cells: an empty cell shows only by where the others stand."""

import csv
import re
from collections import Counter
from collections.abc import Iterator

import numpy as np

from .._headings import roles_of

_WORD = re.compile(r"\S+")
_SAMPLE = 200  # full rows that show where the columns lie
_MOST_HEADINGS = 6  # lines, with any ruler and units
_FULL_SHARE = 0.1  # of the rows; wider ones that are fewer have remarks


def spaced_rows(lines: list[str], first_line: int) -> Iterator[tuple[int, list[str]]]:
    """Each row with its line. Where columns are aligned, each word goes to the one below it."""
    reader = csv.reader(
        (f"{line.strip()}\n" for line in lines), delimiter=" ", skipinitialspace=True
    )
    starts, rows = [0], []
    for row in reader:
        rows.append(row)
        starts.append(reader.line_num)
    is_data = [bool(row) and 2 * _n_numbers(row[:8]) > len(row[:8]) for row in rows]
    data = [row for row, is_one in zip(rows, is_data, strict=True) if is_one]
    widths, numeric = Counter(map(len, data)), Counter(len(r) for r in data if _n_numbers(r[-1:]))
    width = max(
        (w for w in widths if widths[w] >= _FULL_SHARE * len(data) or numeric[w] > 1), default=0
    )
    full = [i for i, row in enumerate(rows) if is_data[i] and len(row) == width][:_SAMPLE]
    spans = _spans([lines[starts[i]] for i in full], width) if len(full) > 1 else None
    for index, row in enumerate(rows):
        if spans is not None and len(row) != width and any(is_data[index : index + _MOST_HEADINGS]):
            placed = _placed(lines[starts[index]], spans, is_data[index])
            row = placed if placed and (is_data[index] or _heads(placed, rows[full[0]])) else row
        yield first_line + starts[index], row


def _heads(names: list[str], row: list[str]) -> bool:
    """A header that is not aligned shows by a reading's name over the time of day."""
    over_clocks = (name for name, cell in zip(names, row, strict=True) if name and ":" in cell)
    return all(roles_of(name) & {"time", "hour"} for name in over_clocks)


def _n_numbers(cells: list[str]) -> int:
    return sum(cell[:1].isdigit() or cell[1:2].isdigit() for cell in cells)


def _spans(lines: list[str], width: int) -> np.ndarray | None:
    """(column, 2): from where to where its cells reach, if no two columns overlap."""
    found = [[word.span() for word in _WORD.finditer(line)] for line in lines]
    if any(len(words) != width for words in found) or not any("  " in s.strip() for s in lines):
        return None
    places = np.array(found)
    spans = np.column_stack([places[..., 0].min(axis=0), places[..., 1].max(axis=0)])
    return spans if (spans[1:, 0] >= spans[:-1, 1]).all() else None


def _placed(line: str, spans: np.ndarray, is_data: bool) -> list[str] | None:
    """None for a line that does not keep to the columns."""
    if "  " not in line.rstrip() or '"' in line or line.lstrip().startswith("#"):
        return None
    cells, end = [""] * len(spans), 0
    for word in _WORD.finditer(line):
        overlap = np.minimum(spans[:, 1], word.end()) - np.maximum(spans[:, 0], word.start())
        column = int(overlap.argmax())
        if overlap[column] <= 0:
            return None
        if cells[column] and (is_data or word.start() > end + 1):
            return None
        cells[column], end = f"{cells[column]} {word[0]}".strip(), word.end()
    return cells
