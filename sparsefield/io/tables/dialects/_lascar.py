"""Lascar EasyLog: the logger's name heads the column that counts the rows."""

from dataclasses import replace

from sparsefield.io.tables._table import Habits, Table


def lascar(table: Table) -> Table | None:
    names = table.names
    if len(names) < 4 or names[1] != "time" or "serial number" not in names:
        return None
    if not names[2].startswith(("celsius", "fahrenheit")) or not table.columns[0][0].isdigit():
        return None
    habits = Habits("Lascar EasyLog", label=table.header[0] or None)
    return replace(table, header=["#", *table.header[1:]], habits=habits)
