"""Drop or count the values that a format's own flags mark."""

import numpy as np

from ...._utils import Notes, counted
from ..layout._finder import TableLayout
from ..text._cells import parse_numbers, usual_codes
from ..text._table import NotMeasured, Table


def apply_marks(table: Table, layout: TableLayout, notes: Notes) -> Table:
    """The table with an empty cell for each dropped value of the columns that are read."""
    if not table.habits.marked:
        return table
    names, counts = table.names, dict[tuple[str, bool], int]()
    is_any_left = False
    for index, meaning in layout.values.items():
        column, missing = table.columns[index], [*usual_codes(meaning.unit), *table.habits.missing]
        has_value = np.isfinite(parse_numbers(column, missing).values())
        has_value &= True if layout.rows is None else layout.rows
        own = [m for m in table.habits.marked if not m.headings or names[index] in m.headings]
        for marked in sorted(own, key=lambda m: not m.is_dropped):  # what is gone is not kept
            rows = np.isin(table.lines, marked.lines)
            kind = marked.reason, marked.is_dropped
            counts[kind] = counts.get(kind, 0) + int((rows & has_value).sum())
            if marked.is_dropped:
                column = column.without(rows)
                has_value &= ~rows
        table = table.with_column(index, column)
        is_any_left |= bool(has_value.any())
    for (reason, is_dropped), count in counts.items():
        if count:
            said = f"{table.source}: {counted(count, 'value')} {reason}"
            if not is_any_left:
                raise NotMeasured(f"{said}, and no usable one is left.")
            outcome = "left out" if is_dropped else "kept"
            notes.add(f"marked: {reason}", table.source, f"{said}. Such values are {outcome}.")
    return table
