"""Weather files for simulations, and the series that models give for a point."""

import re
from dataclasses import replace

from .._headings import Meaning, coded
from ..layout._preamble import stated_position, stated_value
from ..text._cells import parse_number
from ..text._header import Top
from ..text._table import Habits, Table
from ..times._zones import offset_name
from ._flags import Verdict, flagged, flagged_beside

_EPW_HEADER = ["year", "month", "day", "hour", "", "", "dry bulb", "dew point", "humidity"]
_EPW_MEANINGS = {
    "dry bulb": Meaning("temperature", "degC"),
    "dew point": Meaning("dew_point", "degC"),
    "humidity": Meaning("humidity", "%"),
}
_EPW_NO_TEMPERATURE = r"^99\.90*$"  # which a humidity may well be
_FILLED = "[BCE]"  # the sources of values that were interpolated or modelled


def epw_top(rows: list[list[str]]) -> Top | None:
    """The readings follow the line of periods, however wide the lines above it are."""
    keys = [row[0].upper() for row in rows[:20]]
    if keys[0] != "LOCATION" or "DATA PERIODS" not in keys:
        return None
    return Top(None, keys.index("DATA PERIODS") + 1)


def epw(table: Table) -> Table | None:
    """EnergyPlus weather: no header, and hours 1 to 24 in the first line's standard time."""
    place = table.preamble[0] if table.preamble else []
    if any(table.header) or len(place) < 10 or place[0].upper() != "LOCATION":
        return None
    lat, lon, hours_east, elevation = place[6:10]
    if (east := parse_number(hours_east)) is None or len(table.columns) < len(_EPW_HEADER):
        return None
    header, columns = list(_EPW_HEADER), table.columns[: len(_EPW_HEADER)]
    # Hourly files have 0 or 60 for the minute, and mean the hour's end by both.
    if columns[4].n_distinct > 1 and table.preamble[-1][2:3] != ["1"]:
        header[3], columns[3] = "time", columns[3].join(columns[4], ":").map(_within_hour)
    columns[6:8] = [column.without(column.matches(_EPW_NO_TEMPERATURE)) for column in columns[6:8]]
    marked = []
    for order, name in enumerate(_EPW_MEANINGS):  # a source and an uncertainty for each field
        marked += flagged(table, 5, {Verdict.ESTIMATED: f"{'..' * order}{_FILLED}.*"}, name)
    return replace(
        table,
        header=header,
        columns=columns,
        preamble=[["latitude", lat], ["longitude", lon], ["elevation", elevation]],
        habits=Habits("EPW", offset_name(east), _EPW_MEANINGS, label=place[1], marked=marked),
    )


def _within_hour(text: str) -> str:
    """Minute 15 of hour 1 is 00:15."""
    if not (parts := re.fullmatch(r"(\d+):(\d+)", text)):
        return text
    hour, minute = divmod(60 * (int(parts[1]) - 1) + int(parts[2]), 60)
    return f"{hour:02}:{minute:02}"


def tmy3(table: Table) -> Table | None:
    """NREL's typical years: the first line has the zone and the position, without any keys."""
    place = table.preamble[0] if table.preamble else []
    if "dry-bulb source" not in table.names or len(place) < 7:
        return None
    if (east := parse_number(place[3])) is None:
        return None
    flags = [i for i, name in enumerate(table.names) if name.endswith(" source")]
    marked = flagged_beside(table, flags, 1, {Verdict.ESTIMATED: _FILLED})
    preamble = [["latitude", place[4]], ["longitude", place[5]], ["elevation", place[6]]]
    return replace(table, preamble=preamble).with_habits(zone=offset_name(east), marked=marked)


def nsrdb(table: Table) -> Table | None:
    """NREL's solar database: a small table on top gives the stamps' offset as a bare number."""
    keys, cells = (*table.preamble, [], [])[:2]
    stated = dict(zip(map(str.lower, keys), cells, strict=False))
    east = parse_number(stated.get("time zone", ""))
    if "local time zone" not in stated or east is None:
        return None
    preamble = [[key, stated.get(key, "")] for key in ("latitude", "longitude", "elevation")]
    meanings = coded(temperature="temperature") | {
        "dew point": Meaning("dew_point", "degC"),
        "relative humidity": Meaning("humidity", "%"),
    }
    habits = Habits("NSRDB", offset_name(east), meanings, serial=stated.get("location id"))
    return replace(table, preamble=preamble, habits=habits)


def open_meteo(table: Table) -> Table | None:
    """Open-Meteo applies one offset all year, whichever zone it names, and one for each place."""
    if (seconds := parse_number(stated_value(table, "utc offset seconds") or "")) is None:
        return None
    keys, *places = table.preamble
    if table.names[:2] == ["location_id", "time"] and "utc_offset_seconds" in keys:
        at = keys.index("utc_offset_seconds")
        east = {row[0]: parse_number(row[at]) or 0 for row in places if len(row) > at}
        ids, stamps = table.columns[:2]
        if len(set(east.values())) > 1 and "T" in stamps[0]:
            offsets = ids.map(lambda place: offset_name(east.get(place, seconds) / 3600))
            table = table.with_column(1, stamps.join(offsets, ""))
    zone = ["time zone", f"UTC{offset_name(seconds / 3600)}"]
    return replace(table, preamble=[zone, *table.preamble])


def nasa_power(table: Table) -> Table | None:
    """NASA POWER's LST is solar time, by bands of 15° of longitude."""
    if table.names[:4] != ["year", "mo", "dy", "hr"]:
        return None
    is_solar = any(row[0].endswith(" in LST") for row in table.preamble)
    if not is_solar or not (position := stated_position(table)):
        return None
    return table.with_habits(zone=offset_name(round(position["lon"] / 15)))


MODELLED = (epw, tmy3, nsrdb, open_meteo, nasa_power)
