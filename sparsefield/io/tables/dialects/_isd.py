"""NOAA's Integrated Surface Database, its Lite form, and the daily summaries made of it."""

import re
from dataclasses import replace

from sparsefield.io.tables._quantities import Meaning
from sparsefield.io.tables._table import Habits, Table

_TENTHS = {"tmp": Meaning("temperature", "0.1 degC"), "dew": Meaning("dew_point", "0.1 degC")}
_ERRONEOUS = ("3", "7")
_LITE = ["year", "month", "day", "hour", "TMP", "DEW", *[""] * 6]


def isd(table: Table) -> Table | None:
    """Readings are like "+0310,1": tenths of a degree, and a quality code."""
    if not {"station", "date", "report_type", "tmp"} <= set(table.names):
        return None

    def without_code(cell: str) -> str:
        tenths, _, quality = cell.partition(",")
        return "" if quality in _ERRONEOUS else tenths

    for index, name in enumerate(table.names):
        if name in _TENTHS:
            table = table.with_column(index, table.columns[index].map(without_code))
    return replace(table, habits=Habits("NOAA ISD", zone="UTC", meanings=_TENTHS))


def isd_lite(table: Table) -> Table | None:
    if any(table.header) or len(table.columns) != len(_LITE):
        return None
    row = " ".join(column[0] for column in table.columns)
    if not re.fullmatch(r"(19|20)\d\d( \d\d){3}( -?\d+){8}", row):
        return None
    return replace(
        table, header=_LITE, habits=Habits("NOAA ISD-Lite", zone="UTC", meanings=_TENTHS)
    )


def gsod(table: Table) -> Table | None:
    """The Global Summary of the Day is in °F."""
    if not {"station", "date", "temp", "dewp", "frshtt"} <= set(table.names):
        return None
    meanings = dict.fromkeys(("temp", "max", "min"), Meaning("temperature", "degF"))
    meanings["dewp"] = Meaning("dew_point", "degF")
    return replace(table, habits=Habits("NOAA GSOD", meanings=meanings))
