"""Mend tables whose rows do not fit their header."""

import re
from dataclasses import replace

import numpy as np

from sparsefield.io.tables._cells import Column
from sparsefield.io.tables._columns import plain_words, roles_of
from sparsefield.io.tables._notes import NoReadings
from sparsefield.io.tables._quantities import QUANTITIES, VALUE, describe, unit_of
from sparsefield.io.tables._stamps import looks_like_date
from sparsefield.io.tables._table import Table

_POSITION = re.compile(r"lat ?(lon|long|lng)|geo ?point( 2d)?|geolocation|coords|koordinaten")
_PAIR = r"^\(?(-?\d{1,2}\.\d+), ?(-?\d{1,3}\.\d+)\)?$"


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
        dropped = dropped | (first.equals(table.header[0]) & second.equals(table.header[1]))
    if dropped.all():
        raise NoReadings(f"{table.source} holds no table: it has no rows below its header.")
    return table.take(~dropped)


def fit_header(table: Table, first_rows: list[list[str]], delimiter: str) -> Table:
    """Give the header and the rows one width."""
    widths = [len(row) for row in first_rows]
    extra = int(np.quantile(widths, 0.8, method="higher")) - len(table.header)
    dated = [i for i, column in enumerate(table.columns[:9]) if _holds_dates(column)]
    if extra > 0 and dated and delimiter:
        table = _name_unnamed(table, dated[0], extra) or (
            _join_decimals(table, dated[0], extra) if delimiter == "," else table
        )
    if delimiter == "," and dated:
        _refuse_overlong(table)
    short = len(table.header) - len(table.columns)
    blank = [Column(np.zeros(len(table.lines), np.int16), Column.of([""]).texts)]
    return replace(
        table, header=table.header + [""] * -short, columns=table.columns + blank * short
    )


def join_header_rows(table: Table) -> Table:
    """Where names repeat, complete them from the row above or below."""
    names = [name for name in table.header if name]
    if len(set(names)) == len(names):
        return table
    for rows, is_above in ((table.preamble[-1:], True), (table.subheader[:1], False)):
        for row in rows:
            other = (row + [""] * len(table.header))[: len(table.header)]
            if is_above and not other[0]:  # a merged cell holds for the columns to its right
                for index in range(1, len(other)):
                    other[index] = other[index] or other[index - 1]
            if 2 * sum(map(bool, other)) < len(names) or all(unit_of(c) for c in other[1:] if c):
                continue
            pairs = zip(other, table.header, strict=True)
            header = [" ".join(pair if is_above else pair[::-1]).strip() for pair in pairs]
            if len(set(header)) > len(set(table.header)):
                return replace(table, header=header)
    return table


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
            return replace(
                table, header=header, columns=[*table.with_column(index, lat).columns, lon]
            )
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
        if is_shifted.any() and not (is_shifted.mean() > 0.9 and column.matches(r"\.").any()):
            row = int(is_shifted.argmax())
            if is_shifted.all() and any("." in c[row] for c in table.columns[1:]):
                continue
            raise ValueError(
                f"{table.source}, line {table.lines[row]} has more cells than the header. If its "
                "numbers have decimal commas, save the file with semicolons between the cells."
            )
