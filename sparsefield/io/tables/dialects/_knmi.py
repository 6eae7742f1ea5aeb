"""KNMI's hourly and daily files: coded columns, tenths of a degree, and hours 1 to 24 in UT."""

import re
from collections import defaultdict
from dataclasses import replace

from sparsefield.io.tables._quantities import Meaning
from sparsefield.io.tables._table import Habits, Table

_TENTHS = Meaning("temperature", "0.1 degC")
_MEANINGS = {
    **dict.fromkeys(("t", "tg", "tn", "tx"), _TENTHS),
    "t10n": replace(_TENTHS, is_aside=True),
    "td": Meaning("dew_point", "0.1 degC"),
    **dict.fromkeys(("u", "ug"), Meaning("humidity", "%")),
    "ux": Meaning("humidity", "%", qualifiers=("max",)),
    "un": Meaning("humidity", "%", qualifiers=("min",)),
}
_STATION = re.compile(r"#?\s*(\d{3}):?\s+(-?\d+\.\d+)\s+(-?\d+\.\d+)\s+(-?\d+\.\d+)\s")


def knmi(table: Table) -> Table | None:
    if table.names[:2] != ["stn", "yyyymmdd"]:
        return None
    is_hourly = table.names[2:3] in (["hh"], ["h"])
    header = ["STN", "date", "hour", *table.header[3:]] if is_hourly else table.header
    habits = Habits("KNMI", zone="UTC" if is_hourly else None, meanings=_MEANINGS)
    # Files from the download service list their stations' positions in the preamble.
    listed = {m[1]: m.groups() for row in table.preamble if (m := _STATION.match(row[0]))}
    columns = list(table.columns)
    for place, name in enumerate(("lon", "lat", "elevation"), 1) if listed else ():
        cells = {station: fields[place] for station, fields in listed.items()}
        columns.append(columns[0].map(defaultdict(str, cells).__getitem__))
        header = [*header, name]
    return replace(table, header=header, columns=columns, preamble=[], habits=habits)
