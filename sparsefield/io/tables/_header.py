"""Find the header among a file's first rows, below any preamble and above any units."""

import re
from collections import Counter
from dataclasses import dataclass

from sparsefield.io.tables._columns import roles_of
from sparsefield.io.tables._quantities import describe, unit_of
from sparsefield.io.tables._stamps import looks_like_date

_RUN = 6  # so many dated rows on end are no preamble
_WIDTH = 60  # cells of a row that are looked at
_NUMBER = re.compile(
    r"[-+−]?[.,]?\d[\d.,]*(e[-+]?\d+|-)?\s*(\S{0,2}[CF%]|%RH)?|\(\d+[.,]\d+\)", re.IGNORECASE
)


@dataclass(frozen=True)
class Top:
    """The places of the header, if there is one, and of the first row of data."""

    header: int | None
    start: int


def find_top(rows: list[list[str]]) -> Top:
    start, column = find_dated_rows(rows)
    if start is None:
        return _undated_top(rows)
    body = rows[start : start + _RUN]
    filled = {i for row in body for i, cell in enumerate(row) if cell}
    above = [i for i in range(start) if not _is_data(rows[i], column)]
    if not above:
        return Top(None, 0)
    headings = [i for i in above if not _dated(rows[i]) and not _is_units(rows[i])] or above
    cover = {i: len({rows[i][c] for c in filled if c < len(rows[i])} - {""}) for i in headings}
    wide = 0.6 * max(cover.values())

    def rank(i: int) -> tuple[bool, int, int, int, int]:
        # A preamble's keys may name times too, but it stands further up than the header.
        names_time = any("time" in roles_of(cell) for cell in rows[i][column : column + 1])
        return cover[i] >= wide, names_time * (i + 1), _n_known(rows[i]), cover[i], -i

    header = max(headings, key=rank)
    if len(rows[header]) < 2 and len(filled) > 1:
        return Top(None, start)
    # Rows of readings that lack a time stamp are data too, and get reported as such.
    while start - 1 > header and _is_data(rows[start - 1], column, may_lack_time=True):
        start -= 1
    return Top(header, start)


def find_dated_rows(rows: list[list[str]]) -> tuple[int | None, int]:
    """Where the longest run of rows with a date and a number starts, and the dates' column."""
    runs: Counter[tuple[int, int]] = Counter()
    open_runs: dict[int, int] = {}
    for index, row in enumerate(rows):
        dated = _dated(row)
        open_runs = {column: open_runs.get(column, index) for column in dated}
        has_number = any(_NUMBER.fullmatch(c) for i, c in enumerate(row[:_WIDTH]) if i not in dated)
        for column, start in open_runs.items():
            if not runs[start, column] and _is_key(row, column):
                open_runs[column] = index + 1
            elif has_number or len(dated) > 1:
                runs[start, column] += 1
        if runs and max(runs.values()) >= _RUN:
            break
    if not (runs := +runs):
        return None, 0
    best = max(runs, key=lambda run: (runs[run], run[0], -run[1]))
    # A lone date far above the end is a remark over a table that has no dates.
    if runs[best] == 1 and len(rows) - best[0] > 3 and not _dated(rows[best[0] + 1]):
        return None, 0
    return best


def _dated(row: list[str]) -> list[int]:
    return [i for i, cell in enumerate(row[:_WIDTH]) if looks_like_date(cell)]


def _is_key(row: list[str], column: int) -> bool:
    """Whether a row is like "Start time, 2024-07-01, 2024-07-02"."""
    return column > 0 and (row[0].endswith(":") or "time" in roles_of(row[0]))


def _is_data(row: list[str], column: int, may_lack_time: bool = False) -> bool:
    stamp = row[column] if column < len(row) else ""
    if looks_like_date(stamp):
        return not _is_key(row, column) and (may_lack_time or not row[0][:1].isalpha())
    first = next(cell for cell in row if cell)
    return may_lack_time and bool(_NUMBER.fullmatch(first) or re.match(r"\d", stamp))


def _is_units(row: list[str]) -> bool:
    cells = [cell for cell in row[1:_WIDTH] if cell]
    units = [cell for cell in cells if unit_of(cell) and (len(cell) > 1 or cell == "%")]
    return 2 * len(units) > len(cells)


def _n_known(row: list[str]) -> int:
    roles = {role for cell in row[:_WIDTH] for role in roles_of(cell)}
    return len(roles | {describe(cell).quantity for cell in row[:_WIDTH]} - {None})


def _undated_top(rows: list[list[str]]) -> Top:
    if all(_NUMBER.fullmatch(cell) for cell in rows[0] if cell) and sum(map(bool, rows[0])) > 2:
        return Top(None, 0)
    last = [cell for cell in rows[-1][:_WIDTH] if cell]
    if any("time" in roles_of(cell) for cell in last) and any(describe(c).quantity for c in last):
        return Top(len(rows) - 1, len(rows))  # a read-out without a reading
    above = range(min(max(1, len(rows) - 1), 60))
    distinct = [len(set(rows[i]) - {""}) for i in above]
    wide = 0.6 * max(distinct)

    def rank(i: int) -> tuple[bool, bool, bool, int, int]:
        names_date = {"year", "month", "day"} <= {r for c in rows[i][:_WIDTH] for r in roles_of(c)}
        n_numbers = sum(bool(_NUMBER.fullmatch(cell)) for cell in rows[i][:_WIDTH])
        is_named = not n_numbers or any("time" in roles_of(cell) for cell in rows[i][:3])
        return names_date, distinct[i] >= wide, is_named, is_named * _n_known(rows[i]), -i

    header = max(above, key=rank)
    if header and len(rows[header]) > 3 and all(map(_NUMBER.fullmatch, rows[header][:3])):
        return Top(None, header)  # a preamble, and then readings at once
    below = range(header + 1, len(rows))
    numeric = (i for i in below if any(re.match(r"[-+−]?\d", cell) for cell in rows[i]))
    return Top(header, next(numeric, header + 1))
