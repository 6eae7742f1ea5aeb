"""Meteostat's bulk files: °C and UTC, the station in the file's name, and at first no header."""

import re
from dataclasses import replace

from sparsefield.io.tables._quantities import Meaning
from sparsefield.io.tables._table import Habits, Table

_WEATHER = ["prcp", "snow", "wdir", "wspd", "wpgt", "pres", "tsun"]
_HOURLY = ["date", "hour", "temp", "dwpt", "rhum", *_WEATHER, "coco"]
_DAILY = ["date", "tavg", "tmin", "tmax", *_WEATHER]
_MEANINGS = {
    **dict.fromkeys(("temp", "tavg", "tmin", "tmax"), Meaning("temperature", "degC")),
    "dwpt": Meaning("dew_point", "degC"),
    "rhum": Meaning("humidity", "%"),
}


def meteostat(table: Table) -> Table | None:
    if {"year", "temp", "temp_source"} <= set(table.names):
        header = table.header
    elif (
        any(table.header)
        or not re.fullmatch(r"\d{4}-\d\d-\d\d", table.columns[0][0])
        or table.path is None
        or not re.fullmatch(r"[0-9A-Z]{5}\.csv(\.gz)?", table.path.name)
    ):
        return None
    else:
        header = {len(_HOURLY): _HOURLY, len(_DAILY): _DAILY}.get(len(table.columns), [])
    if not header:
        return None
    habits = Habits("Meteostat", zone="UTC" if "hour" in header else None, meanings=_MEANINGS)
    return replace(table, header=header, habits=habits)
