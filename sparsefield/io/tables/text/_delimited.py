"""Split text into cells: with Arrow where rows are regular, and with `csv` where they are not."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice, zip_longest
from typing import TextIO

import numpy as np
import pyarrow as pa
import pyarrow.csv

from ._aligned import spaced_rows
from ._cells import MAX_COLUMNS, Column, check_shape, clean_text, encode

HEAD_LINES = 400
_HEAD_SIZE, _BLOCK = 2**19, 2**21
_MANY_COLUMNS, _SHORT_LINE = 30, 100


@dataclass(frozen=True)
class Head:
    """The first rows that hold anything, and the line on which each starts."""

    rows: list[list[str]]
    lines: list[int]
    delimiter: str = ""


@dataclass(frozen=True)
class _SplitRows:
    columns: list[pa.Array]  # texts, plain or encoded
    lines: np.ndarray
    next_line: int


def read_head(text: TextIO) -> Head:
    """The top of a file, split by its likeliest delimiter."""
    lines: list[str] = []
    size = 0
    while len(lines) < (HEAD_LINES if size < _HEAD_SIZE else 40) and (
        line := text.readline(_BLOCK)
    ):
        lines.append(line)
        size += len(line)
    lines = [line + "\n" for line in clean_text("".join(lines)).split("\n")[:HEAD_LINES]]
    delimiter = _find_delimiter(lines)
    found = [(n, [cell.strip() for cell in row]) for n, row in _rows(lines, delimiter, 1)]
    filled = [(n, row) for n, row in found if any(row)]
    return Head([row for _, row in filled], [n for n, _ in filled], delimiter)


def read_body(
    text: TextIO, delimiter: str, first_line: int, source: str
) -> tuple[list[Column], np.ndarray]:
    """The columns from a line on, and each row's line."""
    text.seek(0)
    for _ in islice(iter(text.readline, ""), first_line - 1):
        pass
    blocks: list[_SplitRows] = []
    line, width = first_line, 0
    for content in _whole_rows(text):
        blocks += _split(content, delimiter, line, source)
        line = blocks[-1].next_line
        width = max(width, *(len(block.columns) for block in blocks[-3:]))
        check_shape(source, sum(len(block.lines) for block in blocks), width)
    columns = []
    for _ in range(width):  # popped, so that each column's chunks are freed as it is merged
        chunks = [b.columns.pop(0) if b.columns else encode([""] * len(b.lines)) for b in blocks]
        columns.append(Column.from_chunks(chunks))
    if len(blocks) > 3:
        pa.default_memory_pool().release_unused()
    return columns, np.concatenate([block.lines for block in blocks])


def _find_delimiter(lines: list[str]) -> str:
    filled = [line for line in lines if line.strip()]
    # Enough to outweigh a preamble, which lies at the top.
    sample = filled[-60:]

    def regularity(delimiter: str) -> int:
        if not any(delimiter in line for line in sample):
            return 0
        rows = csv.reader((line.strip(" \n") for line in sample), delimiter=delimiter)
        widths = Counter(len(row) for row in rows if len(row) > 1)
        return sum(widths.values()) + max(widths.values(), default=0)

    # On a tie the comma comes last, since it may be the decimal mark.
    scores = {delimiter: regularity(delimiter) for delimiter in "\t;|,"}
    best = max(scores, key=scores.__getitem__)
    numeric = [line for line in sample if re.search(r"\d +[-+]?\d", line)]
    only_decimal_marks = best == "," and not any(re.search(r"\D,|,\D|,\d+,", s) for s in numeric)
    is_spaced = 2 * len(numeric) > len(sample) and (
        scores[best] < len(sample) / 2 or (only_decimal_marks and "," not in filled[0])
    )
    return " " if is_spaced and not re.search(r":\d\d,", numeric[-1]) else best


def _rows(lines: list[str], delimiter: str, first_line: int) -> Iterator[tuple[int, list[str]]]:
    if delimiter == " ":
        yield from spaced_rows(lines, first_line)
        return
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    line = first_line
    for row in reader:
        yield line, row
        line = first_line + reader.line_num


def _whole_rows(text: TextIO) -> Iterator[str]:
    size = _BLOCK
    while content := text.read(size):
        content += text.readline()
        # Each block is hashed on its own, so a long table's times should repeat within one.
        size = _BLOCK * (4 if "\n" in content[-_SHORT_LINE:-1] else 1)
        is_open = '"' in content and _count(content.encode(), '"') % 2 == 1
        for _ in range(100):  # a quoted cell may run over several lines
            if not is_open:
                break
            content += (line := text.readline())
            is_open = line.count('"') % 2 == 0
        yield clean_text(content if content.endswith("\n") else content + "\n")


def _count(data: bytes, sign: str) -> int:
    return int(np.count_nonzero(np.frombuffer(data, np.uint8) == ord(sign)))


def _split(content: str, delimiter: str, line: int, source: str) -> list[_SplitRows]:
    if block := _split_regular(content, delimiter, line):
        return [block]
    # Loggers put their odd rows first and last.
    *top, rest = content.split("\n", 3)
    middle, *bottom = rest.rsplit("\n", 12)
    if len(bottom) == 12 and (block := _split_regular(middle + "\n", delimiter, line + 3)):
        return [
            _split_any("\n".join(top), delimiter, line, source),
            block,
            _split_any("\n".join(bottom), delimiter, block.next_line, source),
        ]
    return [_split_any(content, delimiter, line, source)]


def _split_regular(content: str, delimiter: str, line: int) -> _SplitRows | None:
    """None unless each line is a row, and all have the same number of cells."""
    if delimiter == " " or ('"' in content and f'{delimiter} "' in content):
        return None
    width = len(next(csv.reader([content[: content.index("\n")]], delimiter=delimiter), []))
    if not 1 < width <= MAX_COLUMNS:
        return None
    names, data = [str(i) for i in range(width)], content.encode()
    read = pyarrow.csv.ReadOptions(use_threads=False, block_size=len(data) + 1, column_names=names)
    parse = pyarrow.csv.ParseOptions(delimiter=delimiter, ignore_empty_lines=False)
    types = dict.fromkeys(names, pa.string())
    convert = pyarrow.csv.ConvertOptions(check_utf8=False, column_types=types)
    try:
        table = pyarrow.csv.read_csv(pa.BufferReader(data), read, parse, convert)
    except pa.ArrowInvalid:
        return None
    # Only a quoted cell can run over several lines.
    if table.column(0).num_chunks != 1 or ('"' in content and len(table) != _count(data, "\n")):
        return None
    columns = [column.chunk(0) for column in table.columns]
    # A block of a wide table has too few rows to repeat itself, so it is encoded with the others.
    columns = columns if width > _MANY_COLUMNS else [encode(column) for column in columns]
    lines = np.arange(line, line + len(table), dtype=np.int32)
    return _SplitRows(columns, lines, line + len(table))


def _split_any(content: str, delimiter: str, line: int, source: str) -> _SplitRows:
    found = list(_rows(io.StringIO(content).readlines(), delimiter, line))
    check_shape(source, len(found), max((len(row) for _, row in found), default=0))
    if found and found[-1][1] and found[-1][1][-1].count("\n") > 1 and content.count('"') % 2:
        raise ValueError(f"{source}, line {found[-1][0]}: a quote is left open. Close it.")
    columns = zip_longest(*(row for _, row in found), fillvalue="")
    lines = np.array([n for n, _ in found], np.int32)
    return _SplitRows([encode(cells) for cells in columns], lines, line + content.count("\n"))
