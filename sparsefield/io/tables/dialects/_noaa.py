"""The files of NOAA's archives."""

import re
from dataclasses import replace

from .._headings import OTHER, VALUE, Meaning, coded
from ..text._table import Habits, Table
from ._flags import Verdict, flagged, flagged_beside, flagged_by_name

_ISD_TENTHS = coded("0.1 degC", temperature="tmp", dew_point="dew")
_ISD_CODES = {Verdict.FAILED: "[37]", Verdict.DOUBTFUL: "[26]", Verdict.ESTIMATED: "[IMPRU]"}
_ISD_LITE = ["year", "month", "day", "hour", "TMP", "DEW", *[""] * 6]


def isd(table: Table) -> Table | None:
    """NOAA's Integrated Surface Database.

    Readings are like "+0310,1": tenths of a degree, and a quality code.
    """
    if not {"station", "date", "tmp"} <= set(table.names):
        return None
    first = table.columns[table.names.index("tmp")][0]
    if "report_type" not in table.names and not re.fullmatch(r"[-+]\d{4},\w", first):
        return None
    marked = flagged(table, "report_type", {Verdict.SUMMARY: "SO[DM]"})
    codes = {verdict: f".*,{code}" for verdict, code in _ISD_CODES.items()}
    for index, name in enumerate(table.names):
        if name in _ISD_TENTHS:
            marked += flagged(table, index, codes, name)
            table = table.with_column(index, table.columns[index].map(lambda c: c.split(",")[0]))
    return replace(table, habits=Habits("NOAA ISD", "UTC", _ISD_TENTHS, marked=marked))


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
    # A star is on an extreme that was taken from the hourly reports.
    marked = flagged_by_name(table, "{}_attributes", {Verdict.ESTIMATED: r"\*"})
    return replace(table, habits=Habits("NOAA GSOD", meanings=meanings, marked=marked))


_LCD_HOURLY = {
    "hourlydrybulbtemperature": "temperature",
    "hourlydewpointtemperature": "dew_point",
    "hourlyrelativehumidity": "humidity",
}
_LCD_DAILY = [f"daily{kind}drybulbtemperature" for kind in ("average", "maximum", "minimum")]


def lcd(table: Table) -> Table | None:
    """Local Climatological Data: local standard time, and an s after a suspect value."""
    if not {"station", "date", "hourlydrybulbtemperature"} <= set(table.names):
        return None
    # The first version is in °F. The second has GHCN's ids, and a unit of choice.
    station = table.columns[table.names.index("station")][0]
    unit = "degF" if station.isdigit() and "report_type" in table.names else None
    meanings = {n: Meaning(q, "%" if q == "humidity" else unit) for n, q in _LCD_HOURLY.items()}
    meanings |= dict.fromkeys(_LCD_DAILY, Meaning("temperature", unit, is_aside=True))
    marked = []
    for index, name in enumerate(table.names):
        if name in meanings:
            marked += flagged(table, index, {Verdict.DOUBTFUL: r".*\d[s*]"}, name)
            table = table.with_column(index, table.columns[index].map(lambda c: c.rstrip("s*")))
    habits = Habits("NOAA LCD", None, meanings, ("M",), marked=marked, is_standard_time=True)
    return replace(table, habits=habits)


def ghcn_hourly(table: Table) -> Table | None:
    """GHCNh, which succeeds ISD: °C, UTC, and ISD's codes beside letters for its own checks."""
    if not {"temperature_quality_code", "temperature_report_type"} <= set(table.names):
        return None
    meanings = coded(
        temperature="temperature", dew_point="dew_point_temperature", humidity="relative_humidity"
    )
    codes = _ISD_CODES | {Verdict.DOUBTFUL: "[26a-z]"}
    marked = flagged_by_name(table, "{}_quality_code", codes)
    return replace(table, habits=Habits("GHCNh", "UTC", meanings, marked=marked))


_GHCN_ELEMENTS = ("tmax", "tmin", "tavg", "tobs")
_GHCN_ID = re.compile(r"(GHCND:)?[A-Z]{2}[A-Z0-9]{9}")
_GHCN_ROWS = ["station", "date", "element", "value", "", "quality flag", "", ""]
_GHCN_TENTHS = dict.fromkeys(_GHCN_ELEMENTS, Meaning("temperature", "0.1 degC"))
_GHCN_QUALITY = {Verdict.FAILED: "[A-Z]"}
_GHCN_ATTRIBUTES = {Verdict.FAILED: "[^,]*,[A-Z],.*"}  # of measurement, quality and source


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
    table = replace(table, header=_GHCN_ROWS)
    meanings = {**_GHCN_TENTHS, "value": Meaning(VALUE)}
    marked = flagged(table, "quality flag", _GHCN_QUALITY)
    return replace(table, habits=Habits("GHCN-Daily", meanings=meanings, marked=marked))


def ghcn_columns(table: Table) -> Table | None:
    """The archive's files with a column for each element, and the exports of the services."""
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
    marked = flagged_by_name(table, "{}_attributes", _GHCN_ATTRIBUTES)
    marked += flagged(table, "attributes", _GHCN_ATTRIBUTES)
    apart = [i for i, name in enumerate(table.names) if name == "quality flag"]
    marked += flagged_beside(table, apart, 2, _GHCN_QUALITY)
    if is_archive and is_whole and has_attributes:
        return replace(table, habits=Habits("GHCN-Daily", meanings=_GHCN_TENTHS, marked=marked))
    return replace(table, habits=Habits(marked=marked, unit_varies=True))


_USCRN_START = {0: "station", 1: "date", 2: "time", 6: "lon", 7: "lat"}
# By the number of fields: every five minutes, hourly and daily.
_USCRN_FIELDS = {
    23: {**_USCRN_START, 8: "AIR_TEMPERATURE", 15: "RELATIVE_HUMIDITY", 16: "RH_FLAG"},
    38: {**_USCRN_START, 8: "T_CALC", 9: "T_HR_AVG", 10: "T_MAX", 11: "T_MIN"}
    | {26: "RH_HR_AVG", 27: "RH_FLAG"},
    28: {0: "station", 1: "date", 3: "lon", 4: "lat", 5: "T_DAILY_MAX", 6: "T_DAILY_MIN"}
    | {7: "T_DAILY_MEAN", 8: "T_DAILY_AVG", 17: "RH_DAILY_AVG"},
}
_USCRN_MEANINGS = coded(
    temperature="air_temperature t_calc t_hr_avg t_max t_min "
    "t_daily_max t_daily_min t_daily_mean t_daily_avg",
    humidity="relative_humidity rh_hr_avg rh_daily_avg",
)


def uscrn(table: Table) -> Table | None:
    """The US Climate Reference Network: no header, and fields that are known by their number."""
    if any(table.header) or (fields := _USCRN_FIELDS.get(len(table.columns))) is None:
        return None
    is_timed = "time" in fields.values()  # days are those of local standard time
    start = " ".join(column[0] for column in table.columns[:5])
    pattern = r"\d{5}( \d{8} \d{4}){2}" if is_timed else r"\d{5} \d{8} \S+( -?\d+\.\d+){2}"
    if not re.fullmatch(pattern, start):
        return None
    table = replace(table, header=[fields.get(index, "") for index in range(len(table.columns))])
    marked = flagged(table, "rh_flag", {Verdict.FAILED: "[13]"}, "relative_humidity", "rh_hr_avg")
    zone = "UTC" if is_timed else None
    return replace(table, habits=Habits("USCRN", zone, _USCRN_MEANINGS, marked=marked))


def ndbc(table: Table) -> Table | None:
    """The National Data Buoy Center: °C, UTC, and MM for a gap."""
    if table.names[1:4] != ["mm", "dd", "hh"] or not {"atmp", "wtmp"} <= set(table.names):
        return None
    meanings = coded(temperature="atmp", dew_point="dewp")
    meanings["wtmp"] = Meaning(OTHER, "degC")
    return replace(table, habits=Habits("NDBC", "UTC", meanings, missing=("MM",)))


NOAA = (isd, isd_lite, gsod, lcd, ghcn_hourly, ghcn_rows, ghcn_columns, uscrn, ndbc)
