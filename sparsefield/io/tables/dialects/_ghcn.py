"""GHCN-Daily: tenths of a degree in the archive, and a unit of choice from the services."""

import re
from dataclasses import replace

from sparsefield.io.tables._quantities import VALUE, Meaning
from sparsefield.io.tables._table import Habits, Table

_ELEMENTS = ("tmax", "tmin", "tavg", "tobs")
_ID = re.compile(r"(GHCND:)?[A-Z]{2}[A-Z0-9]{9}")
_ROWS = ["station", "date", "element", "value", "", "quality flag", "", ""]
_TENTHS = dict.fromkeys(_ELEMENTS, Meaning("temperature", "0.1 degC"))


def ghcn_rows(table: Table) -> Table | None:
    """The archive's files by year or by station, with a row for each element."""
    is_headed = table.names[:4] == ["id", "date", "element", "data_value"]
    if (any(table.header) and not is_headed) or len(table.columns) != len(_ROWS):
        return None
    if not _ID.fullmatch(table.columns[0][0]) or not re.fullmatch(r"\d{8}", table.columns[1][0]):
        return None
    passed = table.take(table.columns[5].equals(""))  # a quality flag marks a failed check
    habits = Habits("GHCN-Daily", meanings={**_TENTHS, "value": Meaning(VALUE)})
    return replace(passed, header=_ROWS, habits=habits)


def ghcn_columns(table: Table) -> Table | None:
    if not {"station", "date"} <= set(table.names):
        return None
    if not _ID.fullmatch(table.columns[table.names.index("station")][0]):
        return None
    if not {*_ELEMENTS, "datatype"} & set(table.names):
        return None
    # Only the archive's own files are named for their station and have attributes.
    is_archive = table.path is not None and _ID.fullmatch(table.path.name.partition(".")[0])
    found = [table.columns[i] for i, name in enumerate(table.names) if name in _ELEMENTS]
    is_whole = not any(column.matches(r"\.").any() for column in found)
    if is_archive and is_whole and any(f"{name}_attributes" in table.names for name in _ELEMENTS):
        return replace(table, habits=Habits("GHCN-Daily", meanings=_TENTHS))
    return replace(table, habits=Habits(unit_varies=True))
