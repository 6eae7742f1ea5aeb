"""Find the header among a file's first rows, and mend tables whose rows do not fit it."""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from .._headings import QUANTITIES, VALUE, describe, kind_of, plain_words, roles_of, unit_of
from ..times._stamps import looks_like_date
from ._cells import Column
from ._table import NoReadings, Table

_RUN = 6  # so many dated rows on end are no preamble
_WIDTH = 60  # cells of a row that are looked at
_HEADER_COVER = 0.6  # of the fullest row's cells; a header may leave some blank, a preamble most
_USUAL_WIDTH = 0.8  # the quantile of rows' widths, so that a few rows with events do not count
_WHOLE_COLUMN = 0.9  # of the rows; with numbers in so many, cells past the header are a column
_NUMBER = re.compile(
    r"[-+−]?[.,]?\d[\d.,]*(e[-+]?\d+|-)?\s*(\S{0,2}[CF%]|%RH)?|\(\d+[.,]\d+\)", re.IGNORECASE
)
_STARTS_DATA = re.compile(r"([NSEW] ?|[-+−])?\d|(SRID=\d+;)?[A-Za-z ]+\(+ ?-?\d+\.\d")  # or WKT
_POSITION = re.compile(r"lat ?(lon|long|lng)|geo ?point( 2d)?|geolocation|coords|koordinaten")
_PAIR = r"^\(?(-?\d{1,2}\.\d+), ?(-?\d{1,3}\.\d+)\)?$"


@dataclass(frozen=True)
class Top:
    """The places of the header, if there is one, and of the first row of data."""

    header: int | None
    start: int


def find_top(rows: list[list[str]]) -> Top:
    start, column = find_dated_rows(rows)
    if start is None:
        return undated_top(rows)
    if (later := _later_header(rows, start)) is not None:
        top = find_top(rows[later:])
        return Top(later + (top.header or 0), later + top.start)
    body = rows[start : start + _RUN]
    filled = {i for row in body for i, cell in enumerate(row) if cell}
    above = [i for i in range(start) if not _is_data(rows[i], column)]
    if not above:
        return Top(None, 0)
    headings = [i for i in above if not _dated(rows[i]) and not _is_units(rows[i])] or above
    cover = {i: len({rows[i][c] for c in filled if c < len(rows[i])} - {""}) for i in headings}
    wide = _HEADER_COVER * max(cover.values())

    def rank(i: int) -> tuple[bool, int, int, int, int]:
        # A preamble's keys may name times too, but it stands further up than the header.
        names_time = any("time" in roles_of(cell) for cell in rows[i][column : column + 1])
        return cover[i] >= wide, names_time * (i + 1), _n_known(rows[i]), cover[i], -i

    header = max(headings, key=rank)
    # A line between two runs of like readings is a remark, or the same header again.
    for i in (i for i in headings if i < header and _is_data(rows[i + 1], column)):
        is_alike = len(rows[i]) == len(rows[i + 1]) == len(rows[start])
        if is_alike and _quantities(rows[i]) and _quantities(rows[i]) >= _quantities(rows[header]):
            header = min(header, i)
    if len(rows[header]) < 2 and len(filled) > 1:
        return Top(None, start)
    # A remark may part the first few readings from the rest.
    early = (i for i in range(header + 1, start) if _is_data(rows[i], column))
    start = next((i for i in early if any(map(_NUMBER.fullmatch, rows[i][column + 1 :]))), start)
    # Rows of readings that lack a time stamp are data too, and get reported as such.
    while start - 1 > header and _is_data(rows[start - 1], column, may_lack_time=True):
        start -= 1
    return Top(header, start)


def _later_header(rows: list[list[str]], start: int) -> int | None:
    """That of a longer table of another kind, below a small one such as a list of alarms."""
    above = {plain_words(cell) for row in rows[max(start - 3, 0) : start] for cell in row[:_WIDTH]}
    for index in range(start + 1, (start + len(rows)) // 2):
        row = rows[index][:_WIDTH]
        if row[0][:1].isdigit() or not any("time" in roles_of(cell) for cell in row[:3]):
            continue
        names = set(map(plain_words, row)) - {""}
        if len(names) < 2 or _dated(row) or any(map(_NUMBER.fullmatch, row)):
            continue
        mine, theirs = _quantities(names), _quantities(above)
        is_wider = len(rows[index + 1]) != len(rows[start]) and len(names & above) < 2
        if (is_wider or (mine and not theirs)) and find_dated_rows(rows[index:])[0]:
            return index
    return None


def _quantities(names: Iterable[str]) -> set[str | None]:
    return {describe(name).quantity for name in islice(names, _WIDTH)} & {*QUANTITIES}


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


def undated_top(rows: list[list[str]]) -> Top:
    """The top of a table whose rows need not have dates, such as a list of sites."""
    if all(_NUMBER.fullmatch(cell) for cell in rows[0] if cell) and sum(map(bool, rows[0])) > 2:
        return Top(None, 0)
    last = [cell for cell in rows[-1][:_WIDTH] if cell]
    if any("time" in roles_of(cell) for cell in last) and any(describe(c).quantity for c in last):
        return Top(len(rows) - 1, len(rows))  # a read-out without a reading
    above = range(min(max(1, len(rows) - 1), 60))
    distinct = [len(set(rows[i]) - {""}) for i in above]
    wide = _HEADER_COVER * max(distinct)

    def rank(i: int) -> tuple[bool, bool, bool, int, int]:
        names_date = {"year", "month", "day"} <= {r for c in rows[i][:_WIDTH] for r in roles_of(c)}
        n_numbers = sum(bool(_NUMBER.fullmatch(cell)) for cell in rows[i][:_WIDTH])
        is_named = not n_numbers or any("time" in roles_of(cell) for cell in rows[i][:3])
        return names_date, distinct[i] >= wide, is_named, is_named * _n_known(rows[i]), -i

    header = max(above, key=rank)
    if header and len(rows[header]) > 3 and all(map(_NUMBER.fullmatch, rows[header][:3])):
        return Top(None, header)  # a preamble, and then readings at once
    below = range(header + 1, len(rows))
    numeric = (i for i in below if any(_STARTS_DATA.match(cell) for cell in rows[i]))
    return Top(header, next(numeric, header + 1))


def drop_remarks(table: Table) -> Table:
    """Without empty rows, comments and repeats of the header."""
    if len(table.columns) < 2:
        raise NoReadings(f"{table.source} holds no table: its rows have only one cell.")
    first, second = table.columns[:2]
    is_blank = first.equals("")
    for column in table.columns[1:]:
        if not is_blank.any():
            break
        is_blank &= column.equals("")
    dropped = is_blank
    if (is_short := second.equals("")).any():
        dropped = dropped | (is_short & first.matches("^#"))
    if len(table.header) > 1 and any(table.header[:2]):
        is_header = first.equals(table.header[0]) & second.equals(table.header[1])
        for name, column in (
            zip(table.header, table.columns, strict=False) if is_header.any() else ()
        ):
            is_header &= column.equals(name) | column.equals("")
        dropped = dropped | is_header
    if dropped.all():
        raise NoReadings(f"{table.source} holds no table: it has no rows below its header.")
    return table.take(~dropped)


def fit_header(table: Table, first_rows: list[list[str]], delimiter: str) -> Table:
    """Give the header and the rows one width."""
    widths = [len(row) for row in first_rows]
    extra = int(np.quantile(widths, _USUAL_WIDTH, method="higher")) - len(table.header)
    dated = [i for i, column in enumerate(table.columns[:9]) if _holds_dates(column)]
    if extra > 0 and dated and delimiter:
        table = _name_unnamed(table, dated[0], extra) or (
            _join_decimals(table, dated[0], extra) if delimiter == "," else table
        )
    if delimiter == "," and dated:
        _refuse_overlong(table)
    short = len(table.header) - len(table.columns)
    blank = [Column(np.zeros(len(table.lines), np.int16), Column.of([""]).texts)]
    header, columns = table.header + [""] * -short, table.columns + blank * short
    return replace(table, header=header, columns=columns)


def join_header_rows(table: Table) -> Table:
    """Complete the names from the rows above and below, where they repeat or those are jargon."""
    header, width = table.header, len(table.header)
    for rows, is_above in ((table.preamble[:-4:-1], True), (table.subheader[:2], False)):
        for row in rows:
            names, other = [name for name in header if name], (row + [""] * width)[:width]
            is_unique = len(set(names)) == len(names)
            if is_above and not other[0] and not is_unique:  # a merged cell holds to its right
                for index in range(1, width):
                    other[index] = other[index] or other[index - 1]
            if 2 * sum(map(bool, other)) < len(names) or all(unit_of(c) for c in other[1:] if c):
                break
            pairs = zip(other, header, strict=True)
            joined = [" ".join(pair if is_above else pair[::-1]).strip() for pair in pairs]
            is_better = len(set(joined)) > len(set(header))
            if not (
                is_above and _is_jargon(other) and _is_jargon(["", *names])
                if is_unique
                else is_better
            ):
                break
            header = joined
            if len(set(joined) - {""}) == sum(map(bool, joined)):
                return replace(table, header=header, own_line=table.header * is_unique)
    return replace(table, header=header)


def _is_jargon(row: list[str]) -> bool:
    """Whether a row holds only words of headings, such as "Max" and "Soil"."""
    cells = [cell for cell in row[:_WIDTH] if "time" not in roles_of(cell)]
    words = [word for cell in cells for word in plain_words(cell).split()]
    is_known = [kind_of(word) is not None and not word.isdigit() for word in words]
    return not row[0] and not _is_units(row) and sum(is_known) > 0.7 * len(words)


def split_positions(table: Table) -> Table:
    """Open-data portals write a position in one cell, as "latitude, longitude"."""
    for index, name in enumerate(table.header[:100]):
        column = table.columns[index]
        if _POSITION.fullmatch(plain_words(name)) and column.matches(_PAIR).mean() > 0.5:
            if {*table.find("lon"), *table.find("lat")} - {index}:
                break
            lat = column.map(lambda text: re.sub(_PAIR, r"\1", text))
            lon = column.map(lambda text: re.sub(_PAIR, r"\2", text))
            header = [*table.header[:index], "latitude", *table.header[index + 1 :], "longitude"]
            columns = [*table.with_column(index, lat).columns, lon]
            return replace(table, header=header, columns=columns)
    return table


def _holds_dates(column: Column) -> bool:
    return any(map(looks_like_date, column.sample[:3]))


def _name_unnamed(table: Table, dated: int, extra: int) -> Table | None:
    """R names no column of row names, and spaces part a stamp's date from its time."""
    header = table.header
    if extra != 1 or dated + 1 >= len(table.columns) or dated >= len(header):
        return None
    if dated and "time" in roles_of(header[dated - 1]) and "time" not in roles_of(header[dated]):
        return replace(table, header=["", *header])
    follows = table.columns[dated + 1].sample
    is_named = any("time" in roles_of(name) for name in header[dated + 1 : dated + 2])
    if follows and re.match(r"\d\d?:\d\d", follows[0]) and not is_named:
        return replace(table, header=[*header[: dated + 1], "time", *header[dated + 1 :]])
    return None


def _join_decimals(table: Table, dated: int, extra: int) -> Table:
    """Unquoted decimal commas between commas: each reading spans two cells."""
    after = range(dated + 1, len(table.header))
    measured = [i for i in after if _is_measured(table.header[i])]
    split = measured if len(measured) == extra else list(after)
    if len(split) != extra or len(table.columns) < len(table.header) + extra:
        return table
    columns = list(table.columns)
    for index in split:
        whole, decimals = columns[index : index + 2]
        has_whole, has_decimals = whole.matches(r"^[-+]?\d+$"), decimals.matches(r"^\d+$")
        if index == len(table.header) - 1:  # in the last place, a whole number shifts nothing
            has_decimals = has_decimals | (has_whole & decimals.equals("") & has_decimals.any())
        if not has_whole.any() or (has_whole != has_decimals).any():
            return table
        joined = whole.join(decimals, ".").map(lambda text: text.removesuffix("."))
        columns[index : index + 2] = [joined.map(lambda text: text if text[-1:].isdigit() else "")]
    return replace(table, columns=columns)


def _is_measured(name: str) -> bool:
    meaning = describe(name)
    return meaning.unit is not None or meaning.quantity in (*QUANTITIES, VALUE)


def _refuse_overlong(table: Table) -> None:
    """Digits past the header's end mean that a decimal comma has shifted the row."""
    is_remark = np.zeros(len(table.lines), dtype=bool)  # such as "Samples: 6,851" beside the rows
    for column in table.columns[len(table.header) :]:
        is_shifted = column.matches(r"^-?[\d.]+$") & ~is_remark
        is_remark |= column.matches(r"\pL ?:")
        # A whole column that merely lacks a name has decimals of its own.
        is_column = is_shifted.mean() > _WHOLE_COLUMN and column.matches(r"\.").any()
        if is_shifted.any() and not is_column:
            row = int(is_shifted.argmax())
            if is_shifted.all() and any("." in c[row] for c in table.columns[1:]):
                continue
            raise ValueError(
                f"{table.source}, line {table.lines[row]} has more cells than the header. If its "
                "numbers have decimal commas, save the file with semicolons between the cells."
            )
