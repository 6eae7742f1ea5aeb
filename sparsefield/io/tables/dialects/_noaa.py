"""The files of NOAA's archives."""

import re
from dataclasses import replace

from .._headings import VALUE, Meaning, coded
from ..text._table import Habits, Table

_ISD_TENTHS = coded("0.1 degC", temperature="tmp", dew_point="dew")
_ISD_ERRONEOUS = ("3", "7")
_ISD_LITE = ["year", "month", "day", "hour", "TMP", "DEW", *[""] * 6]


def isd(table: Table) -> Table | None:
    """NOAA's Integrated Surface Database, its Lite form, and the daily summaries made of it.

    Readings are like "+0310,1": tenths of a degree, and a quality code.
    """
    if not {"station", "date", "report_type", "tmp"} <= set(table.names):
        return None

    def without_code(cell: str) -> str:
        tenths, _, quality = cell.partition(",")
        return "" if quality in _ISD_ERRONEOUS else tenths

    for index, name in enumerate(table.names):
        if name in _ISD_TENTHS:
            table = table.with_column(index, table.columns[index].map(without_code))
    return replace(table, habits=Habits("NOAA ISD", zone="UTC", meanings=_ISD_TENTHS))


def isd_lite(table: Table) -> Table | None:
    if any(table.header) or len(table.columns) != len(_ISD_LITE):
        return None
    row = " ".join(column[0] for column in table.columns)
    if not re.fullmatch(r"(19|20)\d\d( \d\d){3}( -?\d+){8}", row):
        return None
    habits = Habits("NOAA ISD-Lite", zone="UTC", meanings=_ISD_TENTHS)
    return replace(table, header=_ISD_LITE, habits=habits)


def gsod(table: Table) -> Table | None:
    """The Global Summary of the Day is in °F."""
    if not {"station", "date", "temp", "dewp", "frshtt"} <= set(table.names):
        return None
    meanings = coded("degF", temperature="temp max min", dew_point="dewp")
    return replace(table, habits=Habits("NOAA GSOD", meanings=meanings))


_GHCN_ELEMENTS = ("tmax", "tmin", "tavg", "tobs")
_GHCN_ID = re.compile(r"(GHCND:)?[A-Z]{2}[A-Z0-9]{9}")
_GHCN_ROWS = ["station", "date", "element", "value", "", "quality flag", "", ""]
_GHCN_TENTHS = dict.fromkeys(_GHCN_ELEMENTS, Meaning("temperature", "0.1 degC"))


def ghcn_rows(table: Table) -> Table | None:
    """GHCN-Daily: tenths of a degree in the archive, and a unit of choice from the services.

    The archive's files by year or by station, with a row for each element.
    """
    is_headed = table.names[:4] == ["id", "date", "element", "data_value"]
    if (any(table.header) and not is_headed) or len(table.columns) != len(_GHCN_ROWS):
        return None
    station, day = (column[0] for column in table.columns[:2])
    if not _GHCN_ID.fullmatch(station) or not re.fullmatch(r"\d{8}", day):
        return None
    passed = table.take(table.columns[5].equals(""))  # a quality flag marks a failed check
    habits = Habits("GHCN-Daily", meanings={**_GHCN_TENTHS, "value": Meaning(VALUE)})
    return replace(passed, header=_GHCN_ROWS, habits=habits)


def ghcn_columns(table: Table) -> Table | None:
    if not {"station", "date"} <= set(table.names):
        return None
    if not _GHCN_ID.fullmatch(table.columns[table.names.index("station")][0]):
        return None
    if not {*_GHCN_ELEMENTS, "datatype"} & set(table.names):
        return None
    # Only the archive's own files are named for their station and have attributes.
    is_archive = table.path is not None and _GHCN_ID.fullmatch(table.path.name.partition(".")[0])
    found = [table.columns[i] for i, name in enumerate(table.names) if name in _GHCN_ELEMENTS]
    is_whole = not any(column.matches(r"\.").any() for column in found)
    has_attributes = any(f"{name}_attributes" in table.names for name in _GHCN_ELEMENTS)
    if is_archive and is_whole and has_attributes:
        return replace(table, habits=Habits("GHCN-Daily", meanings=_GHCN_TENTHS))
    return replace(table, habits=Habits(unit_varies=True))


_USCRN_START = {0: "station", 1: "date", 2: "time", 6: "lon", 7: "lat"}
# By the number of fields: every five minutes, and hourly.
_USCRN_FIELDS = {
    23: {**_USCRN_START, 8: "AIR_TEMPERATURE", 15: "RELATIVE_HUMIDITY"},
    38: {**_USCRN_START, 8: "T_CALC", 9: "T_HR_AVG", 10: "T_MAX", 11: "T_MIN", 26: "RH_HR_AVG"},
}
_USCRN_MEANINGS = coded(
    temperature="air_temperature t_calc t_hr_avg t_max t_min",
    humidity="relative_humidity rh_hr_avg",
)


def uscrn(table: Table) -> Table | None:
    """The US Climate Reference Network: no header, and fields that are known by their number."""
    if any(table.header) or (fields := _USCRN_FIELDS.get(len(table.columns))) is None:
        return None
    start = " ".join(column[0] for column in table.columns[:5])
    if not re.fullmatch(r"\d{5}( \d{8} \d{4}){2}", start):
        return None
    header = [fields.get(index, "") for index in range(len(table.columns))]
    habits = Habits("USCRN", zone="UTC", meanings=_USCRN_MEANINGS)
    return replace(table, header=header, habits=habits)


NOAA = (isd, isd_lite, gsod, ghcn_rows, ghcn_columns, uscrn)
