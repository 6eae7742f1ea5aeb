"""TOMST TMS and Thermologger: no header, UTC, and the serial number in the file's name."""

import re
from dataclasses import replace

from sparsefield.io.tables._quantities import Meaning
from sparsefield.io.tables._table import Habits, Table

_HEADER = ["#", "time", "quarter hours", "T1", "T2", "T3", "moisture", "shake", "error flag"]
_NO_SENSOR = -200


def tomst(table: Table) -> Table | None:
    if any(table.header) or len(table.columns) not in (9, 10):
        return None
    index, stamp, zone, *_, moisture, shake, flag = (column[0] for column in table.columns[:9])
    if not all(re.fullmatch(r"-?\d+", cell) for cell in (index, zone, moisture, shake, flag)):
        return None
    if not re.fullmatch(r"[\d./-]{8,10}( [\d:]+)?", stamp):
        return None
    # A Thermologger has one sensor: it leaves the others at -200, or repeats its reading.
    first = table.columns[3]
    sensors = {"t1": first} | {
        name: column
        for name, column in (("t2", table.columns[4]), ("t3", table.columns[5]))
        if not column.matches(f"^{_NO_SENSOR}").all() and column.spellings != first.spellings
    }
    serial = re.match(r"data_(\d+)", table.path.name) if table.path else None
    habits = Habits(
        "TOMST",
        zone="UTC",
        meanings={name: Meaning("temperature", "degC", qualifiers=(name,)) for name in sensors},
        missing=(_NO_SENSOR,),
        serial=serial[1] if serial else None,
    )
    return replace(table, header=[*_HEADER, ""][: len(table.columns)], habits=habits)
