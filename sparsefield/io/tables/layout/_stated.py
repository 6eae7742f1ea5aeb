"""Columns, and a format of times, that the user has stated."""

from dataclasses import replace
from functools import reduce

import numpy as np
import pandas as pd
import pyarrow as pa

from .._headings import Meaning, split_unit, unit_of
from .._options import Heading, Options, StatedLayout, as_list
from ..stations._positions import position_columns
from ..text._cells import Column, parse_numbers
from ..text._table import NotMeasured, Table
from ..times._time_columns import TimeCells, find_time
from ._finder import TableLayout
from ._meanings import column_meanings


def stated_time(table: Table, stated: StatedLayout, options: Options) -> TimeCells | None:
    """The stamps, in ISO form if their format is stated. Several columns are joined by spaces."""
    used = [_column(table, heading, "time") for heading in as_list(stated.time)]
    if used:
        stamps = reduce(lambda a, b: a.join(b, " "), (table.columns[i] for i in used))
        cells: TimeCells | None = TimeCells(stamps, used, set(used))
    else:
        cells = find_time(table, options.time)
    if cells is None:
        return None
    if stated.time_format:
        cells = replace(cells, stamps=_by_format(table, cells.stamps, stated.time_format))
    return replace(cells, is_zone_stated=bool(stated.stamps))


def stated_columns(
    table: Table, time: TimeCells | None, stated: StatedLayout, options: Options
) -> TableLayout:
    """The layout of a table whose `value` is stated. No other column is taken for anything."""
    is_humidity = options.quantity == "humidity"
    role, headings = ("humidity", stated.humidity) if is_humidity else ("value", stated.value)
    if headings is None:
        raise NotMeasured(f"The layout of {table.source} names no column as humidity.")
    columns = [_column(table, heading, role) for heading in as_list(headings)]
    units = {i: meaning.unit for i, meaning in column_meanings(table, columns).items()}
    values = {i: Meaning(options.quantity, unit_of(units[i] or "") and units[i]) for i in columns}
    if time is None and stated.station is None:
        raise ValueError(f"{table.source} has no time stamps among {table.headings}. Name them.")
    if len(columns) > 1:
        return TableLayout(time, values, names={i: split_unit(table.header[i])[0] for i in columns})
    positions = position_columns(table, None, None, ())
    if stated.station is None:
        return TableLayout(time, values, positions=positions)
    stations = table.columns[_column(table, stated.station, "station")]
    return TableLayout(time, values, stations, positions=positions)


def _column(table: Table, heading: Heading, role: str) -> int:
    found = heading - 1 if isinstance(heading, int) else table.named(str(heading))
    if found is None or not 0 <= found < len(table.columns):
        raise ValueError(
            f"{table.source} has no column {heading!r} for its layout's {role}. Its columns are "
            f"{table.headings}. Check that name, and header_row."
        )
    return found


def _by_format(table: Table, stamps: Column, pattern: str) -> Column:
    has_zone = "%z" in pattern.lower()
    try:
        times = pd.to_datetime(stamps.spellings, format=pattern, errors="coerce", utc=has_zone)
    except (ValueError, NotImplementedError) as error:
        raise ValueError(f"The time_format {pattern!r} is not valid: {error}") from None
    # Rows of units and remarks have no number where the others have, and are passed over.
    numbers = (np.isfinite(parse_numbers(column).values()) for column in table.columns)
    is_data = sum(numbers, np.zeros(len(stamps), dtype=int)) > 0
    if (failed := times.isna()[stamps.codes] & stamps.matches(r"\d") & is_data).any():
        row = int(failed.argmax())
        raise ValueError(
            f"{table.source}, line {table.lines[row]}: {stamps[row][:40]!r} does not fit the "
            f"time_format {pattern!r}. Correct one of them."
        )
    texts = times.strftime("%Y-%m-%d %H:%M:%S.%f" + "Z" * has_zone).fillna("")
    return Column.from_codes(stamps.codes, pa.array(list(texts), pa.string()))
