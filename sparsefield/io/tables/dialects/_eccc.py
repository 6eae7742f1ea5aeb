"""Environment and Climate Change Canada: a month's file has rows for hours yet to come."""

from dataclasses import replace

from sparsefield.io.tables._table import Habits, Table


def eccc(table: Table) -> Table | None:
    if not {"station name", "climate id", "longitude (x)"} <= set(table.names):
        return None
    # Names recur across the country, so the number tells stations apart.
    serial = table.columns[table.names.index("climate id")][0]
    return replace(table, habits=Habits("ECCC", serial=serial))
