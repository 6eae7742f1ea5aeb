"""The lines of settings that a refusal offers, filled in as far as a file's top shows."""

import json

from .._headings import describe, roles_of
from ..text._delimited import Head
from ..text._files import File
from ..text._header import find_dated_rows, find_top
from ..text._loading import first_lines
from ..text._table import NotMeasured, choices_of
from ..times._date_order import OpenOrder
from ..times._stamps import has_clock

_MOST_SHOWN = 12


def offered_lines(file: File, error: ValueError) -> str:
    """What to add to an error. A layout turns all guessing off, so one key goes before it."""
    if choices := choices_of(error):
        lines = [f"value = {_quoted(choices[0])}  # or another of them"]
    elif isinstance(error, OpenOrder):
        lines = ["dayfirst = true  # or false"]
    elif isinstance(error, NotMeasured):
        lines = ['value = "the heading of the readings"']
    elif not (lines := _layout(file)):
        return ""
    if file.is_named:
        lines.insert(0, f"readings = {_quoted(file.path.as_posix())}")
    advice = " Or correct these lines, put them in sparsefield.toml, and give that as the readings:"
    return "\n    ".join([advice, *lines])


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)


def _layout(file: File) -> list[str]:
    """Nothing for a file that shows no table."""
    head = first_lines(file) or Head([], [])
    if max(map(len, head.rows), default=0) < 2 or (top := find_top(head.rows)).start >= len(
        head.rows
    ):
        return []
    row, names = head.rows[top.start], [] if top.header is None else head.rows[top.header]
    start, time = find_dated_rows(head.rows)
    times = [time + 1]
    if start is not None and not has_clock(row[time]) and ":" in "".join(row[time + 1 : time + 2]):
        times.append(time + 2)
    values = [i for i, name in enumerate(names, 1) if describe(name).quantity == "temperature"]
    stations = [i for i, name in enumerate(names, 1) if roles_of(name) & {"station", "other_id"}]
    cells = [f"{i} {' '.join(cell.split())[:24]}" for i, cell in enumerate(names or row, 1)]
    return [
        "[[layout]]",
        f"files = {_quoted(f'*{file.full_path.suffix}')}",
        f"header_row = {0 if top.header is None else head.lines[top.header]}",
        f"first_row = {head.lines[top.start]}",
        f"# The columns are {'; '.join(cells[:_MOST_SHOWN])}",
        f"time = {times}",
        f'# time_format = "%d.%m.%Y %H:%M"  # to fit {" ".join(row[time].split())[:30]}',
        f"value = {values[0]}" if len(values) == 1 else "# value = 2",
        *(f"station = {index}" for index in stations[:1]),
        "# Nothing above the header is read, so state any unit and zone that stand there.",
        '# units = "degC"',
        '# stamps = "UTC"',
    ]
