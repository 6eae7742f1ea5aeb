"""Lascar EasyLog: the logger's name heads the column that counts the rows."""

from dataclasses import replace

from sparsefield.io.tables._columns import roles_of
from sparsefield.io.tables._quantities import describe
from sparsefield.io.tables._station_column import is_counter
from sparsefield.io.tables._table import Habits, Table


def lascar(table: Table) -> Table | None:
    if len(table.header) < 4 or 1 not in table.find("time") or not table.find("serial"):
        return None
    if describe(table.header[2]).quantity != "temperature" or not table.columns[0][0].isdigit():
        return None
    is_named_for_unit = table.names[2].startswith(("celsius", "fahrenheit"))
    if not is_named_for_unit and (roles_of(table.header[0]) or not is_counter(table.columns[0])):
        return None
    habits = Habits("Lascar EasyLog", label=table.header[0].strip("#") or None)
    return replace(table, header=["#", *table.header[1:]], habits=habits)
