"""Drop or count the values that a format's own flags mark."""

import numpy as np

from ...._utils import Notes, counted
from ..layout._finder import TableLayout
from ..text._cells import parse_numbers, usual_codes
from ..text._table import NotMeasured, Table


def apply_marks(table: Table, layout: TableLayout, notes: Notes) -> Table:
    """The table with an empty cell for each dropped value of the columns that are read."""
    for marked in table.habits.marked:
        rows = np.isin(table.lines, marked.lines) & (True if layout.rows is None else layout.rows)
        for index in layout.values:
            if marked.headings and table.names[index] not in marked.headings:
                continue
            column = table.columns[index]
            numbers = parse_numbers(column, [*usual_codes(), *table.habits.missing])
            has_value = np.isfinite(numbers.values())
            if not (count := int((rows & has_value).sum())):
                continue
            said = f"{table.source}: {counted(count, 'value')} {marked.reason}"
            if marked.is_dropped and count == has_value.sum():
                raise NotMeasured(f"{said}, and it has no others.")
            outcome = "Such values are left out" if marked.is_dropped else "Such values are kept"
            notes.add(f"marked: {marked.reason}", table.source, f"{said}. {outcome}.")
            if marked.is_dropped:
                table = table.with_column(index, column.without(rows))
    return table
