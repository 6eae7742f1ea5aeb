"""The US Climate Reference Network: no header, and fields that are known by their number."""

import re
from dataclasses import replace

from sparsefield.io.tables._quantities import Meaning
from sparsefield.io.tables._table import Habits, Table

_START = {0: "station", 1: "date", 2: "time", 6: "lon", 7: "lat"}
# By the number of fields: every five minutes, and hourly.
_FIELDS = {
    23: {**_START, 8: "AIR_TEMPERATURE", 15: "RELATIVE_HUMIDITY"},
    38: {**_START, 8: "T_CALC", 9: "T_HR_AVG", 10: "T_MAX", 11: "T_MIN", 26: "RH_HR_AVG"},
}
_TEMPERATURES = ("air_temperature", "t_calc", "t_hr_avg", "t_max", "t_min")
_MEANINGS = {
    **dict.fromkeys(_TEMPERATURES, Meaning("temperature", "degC")),
    **dict.fromkeys(("relative_humidity", "rh_hr_avg"), Meaning("humidity", "%")),
}


def uscrn(table: Table) -> Table | None:
    if any(table.header) or (fields := _FIELDS.get(len(table.columns))) is None:
        return None
    start = " ".join(column[0] for column in table.columns[:5])
    if not re.fullmatch(r"\d{5}( \d{8} \d{4}){2}", start):
        return None
    header = [fields.get(index, "") for index in range(len(table.columns))]
    return replace(table, header=header, habits=Habits("USCRN", zone="UTC", meanings=_MEANINGS))
