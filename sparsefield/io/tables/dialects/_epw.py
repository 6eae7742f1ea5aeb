"""EnergyPlus weather files: no header, and hours 1 to 24 in the standard time of the first line."""

from dataclasses import replace

from sparsefield.io.tables._numbers import parse_number
from sparsefield.io.tables._quantities import Meaning
from sparsefield.io.tables._table import Habits, Table

_HEADER = ["year", "month", "day", "hour", "", "", "dry bulb", "dew point", "humidity"]
_MEANINGS = {
    "dry bulb": Meaning("temperature", "degC"),
    "dew point": Meaning("dew_point", "degC"),
    "humidity": Meaning("humidity", "%"),
}


def epw(table: Table) -> Table | None:
    place = table.preamble[0] if table.preamble else []
    if any(table.header) or len(place) < 10 or place[0].upper() != "LOCATION":
        return None
    lat, lon, hours_east, elevation = place[6:10]
    if (east := parse_number(hours_east)) is None or len(table.columns) < len(_HEADER):
        return None
    hours, minutes = divmod(round(60 * abs(east)), 60)
    zone = f"{'-' if east < 0 else '+'}{hours:02}:{minutes:02}"
    return replace(
        table,
        header=_HEADER,
        columns=table.columns[: len(_HEADER)],
        preamble=[["latitude", lat], ["longitude", lon], ["elevation", elevation]],
        habits=Habits("EPW", zone=zone, meanings=_MEANINGS, missing=(99.9,), label=place[1]),
    )
