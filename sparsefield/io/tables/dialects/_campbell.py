"""Campbell Scientific's TOA5: the first line holds the station's name and the logger's number."""

from dataclasses import replace

from sparsefield.io.tables._table import Habits, Table


def toa5(table: Table) -> Table | None:
    if not table.preamble or table.preamble[0][0].upper() != "TOA5" or len(table.preamble[0]) < 4:
        return None
    _, station, _, serial, *_ = table.preamble[0]
    habits = Habits("Campbell TOA5", label=station, serial=serial, missing=("INF", "-INF"))
    return replace(table, habits=habits)
