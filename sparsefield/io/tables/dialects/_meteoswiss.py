"""MeteoSwiss: parameter codes such as tre200s0 (air temperature at 2 m), in °C and UTC."""

import re
from dataclasses import replace

from sparsefield.io.tables._quantities import Meaning
from sparsefield.io.tables._table import Habits, Table

_CODE = re.compile(r"(tre|ure|tde)(200|005)([shdmy])([0-9a-z])")
_QUANTITIES = {
    "tre": ("temperature", "degC"),
    "ure": ("humidity", "%"),
    "tde": ("dew_point", "degC"),
}
_STATISTICS = {"x": ("max",), "n": ("min",)}


def meteoswiss(table: Table) -> Table | None:
    codes = [code for name in table.names if (code := _CODE.fullmatch(name))]
    if not codes:
        return None
    meanings = {
        code[0]: Meaning(
            *_QUANTITIES[code[1]],
            qualifiers=_STATISTICS.get(code[4], ()),
            is_aside=code[2] == "005",
        )
        for code in codes
    }
    header = ["station" if name.lower() == "station/location" else name for name in table.header]
    is_timed = any(code[3] in "sh" for code in codes)
    habits = Habits("MeteoSwiss", zone="UTC" if is_timed else None, meanings=meanings)
    return replace(table, header=header, habits=habits)
