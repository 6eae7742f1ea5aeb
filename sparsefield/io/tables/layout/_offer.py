"""The lines of a layout that a refusal offers, filled in as far as a file's top shows."""

import json

from .._headings import QUANTITIES, describe
from ..text._delimited import Head
from ..text._files import File
from ..text._header import find_dated_rows, find_top
from ..text._loading import first_lines
from ..times._stamps import has_clock

_MOST_SHOWN = 12


def offered_layout(file: File) -> str:
    """What to add to an error; nothing for a file that shows no table."""
    head = first_lines(file) or Head([], [])
    if max(map(len, head.rows), default=0) < 2 or (top := find_top(head.rows)).start >= len(
        head.rows
    ):
        return ""
    row, names = head.rows[top.start], [] if top.header is None else head.rows[top.header]
    start, time = find_dated_rows(head.rows)
    times = [time + 1]
    if start is not None and not has_clock(row[time]) and ":" in "".join(row[time + 1 : time + 2]):
        times.append(time + 2)
    fitting = [i for i, name in enumerate(names) if describe(name).quantity == QUANTITIES[0]]
    cells = [f"{i} {' '.join(cell.split())[:24]}" for i, cell in enumerate(names or row, 1)]
    lines = [
        "[[layout]]",
        f"files = {json.dumps(f'*{file.full_path.suffix}')}",
        f"header_row = {0 if top.header is None else head.lines[top.header]}",
        f"first_row = {head.lines[top.start]}",
        f"# The columns are {', '.join(cells[:_MOST_SHOWN])}",
        f"time = {times}",
        f'# time_format = "%d.%m.%Y %H:%M", to fit {" ".join(row[time].split())[:30]}',
        f"value = {fitting[0] + 1}" if len(fitting) == 1 else "# value = 2",
        '# units = "degC"',
    ]
    advice = " Or correct these lines, and put them in sparsefield.toml (in Python, `layouts`):"
    return "\n    ".join([advice, *lines])
