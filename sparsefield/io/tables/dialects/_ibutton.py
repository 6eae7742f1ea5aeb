"""iButton readings as copied from OneWireViewer: time, unit and value, without a header."""

from dataclasses import replace

from sparsefield.io.tables._table import Table

_HEADERS = {3: ["time", "unit", "value"], 4: ["date", "time", "unit", "value"]}


def ibutton(table: Table) -> Table | None:
    if any(table.header) or (header := _HEADERS.get(len(table.columns))) is None:
        return None
    if table.columns[-2].spellings not in (["C"], ["F"], ["%RH"]):
        return None
    return replace(table, header=header)
