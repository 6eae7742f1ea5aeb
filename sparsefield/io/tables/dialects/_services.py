"""The files of weather services and archives, other than NOAA's."""

import re
from collections import defaultdict
from dataclasses import replace

from .._headings import Meaning, coded
from ..text._cells import parse_number
from ..text._table import Habits, Table

_DWD_MEANINGS = coded(
    temperature="tt_tu tt_10 tt tt_std tt_ter tmk txk tnk tx_10 tn_10 "
    "lufttemperatur lufttemperatur_maximum lufttemperatur_minimum",
    humidity="rf_tu rf_10 rf_std rf_ter upm rel_feuchte",
    dew_point="td td_10 td_std",
)


def dwd(table: Table) -> Table | None:
    """The Climate Data Center of Deutscher Wetterdienst: coded columns, in °C and UTC."""
    if table.names[:2] != ["stations_id", "mess_datum"]:
        return None
    stamps = table.columns[1]
    is_daily = len(stamps[0]) == 8
    if len(stamps[0]) == 12 and stamps[0].isdigit():
        # Ten-minute readings are in Central European Time up to the end of 1999.
        table = table.with_column(1, stamps.map(lambda s: s + "+01:00" if "1" < s < "2000" else s))
    habits = Habits("DWD", zone=None if is_daily else "UTC", meanings=_DWD_MEANINGS)
    return replace(table, habits=habits)


def eccc(table: Table) -> Table | None:
    """Environment and Climate Change Canada: local standard time, and rows for hours to come."""
    if not {"station name", "climate id", "longitude (x)"} <= set(table.names):
        return None
    # Names recur across the country, so the number tells stations apart.
    serial = table.columns[table.names.index("climate id")][0]
    is_hourly = any(name.startswith("time") for name in table.names)  # a date is a local day
    return replace(table, habits=Habits("ECCC", serial=serial, is_standard_time=is_hourly))


_KNMI_MEANINGS = {
    **coded("0.1 degC", temperature="t tg tn tx", dew_point="td", humidity="u ug"),
    "t10n": Meaning("temperature", "0.1 degC", is_aside=True),
    "ux": Meaning("humidity", "%", qualifiers=("max",)),
    "un": Meaning("humidity", "%", qualifiers=("min",)),
}
_KNMI_STATION = re.compile(r"#?\s*(\d{3}):?\s+(-?\d+\.\d+)\s+(-?\d+\.\d+)\s+(-?\d+\.\d+)\s")


def knmi(table: Table) -> Table | None:
    """KNMI's hourly and daily files: coded columns, tenths of a degree, and hours 1 to 24 in UT."""
    if table.names[:2] != ["stn", "yyyymmdd"]:
        return None
    is_hourly = table.names[2:3] in (["hh"], ["h"])
    header = ["STN", "date", "hour", *table.header[3:]] if is_hourly else table.header
    habits = Habits("KNMI", zone="UTC" if is_hourly else None, meanings=_KNMI_MEANINGS)
    # Files from the download service list their stations' positions in the preamble.
    listed = {m[1]: m.groups() for row in table.preamble if (m := _KNMI_STATION.match(row[0]))}
    columns = list(table.columns)
    for place, name in enumerate(("lon", "lat", "elevation"), 1) if listed else ():
        cells = {station: fields[place] for station, fields in listed.items()}
        columns.append(columns[0].map(defaultdict(str, cells).__getitem__))
        header = [*header, name]
    return replace(table, header=header, columns=columns, preamble=[], habits=habits)


_FRANCE_MEANINGS = coded(temperature="t tm tn tx", dew_point="td", humidity="u um")


def meteo_france(table: Table) -> Table | None:
    """Météo-France's climatological data: coded columns, in °C, and in UTC but for overseas."""
    if table.names[:2] != ["num_poste", "nom_usuel"]:
        return None
    is_utc = "aaaammjjhh" in table.names and not table.columns[0].matches(r"^9[78]\d{6}").any()
    habits = Habits("Météo-France", zone="UTC" if is_utc else None, meanings=_FRANCE_MEANINGS)
    return replace(table, habits=habits)


_SWISS_CODE = re.compile(r"(tre|ure|tde)(200|005)([shdmy])([0-9a-z])")
_SWISS_QUANTITIES = {
    "tre": ("temperature", "degC"),
    "ure": ("humidity", "%"),
    "tde": ("dew_point", "degC"),
}
_SWISS_STATISTICS = {"x": ("max",), "n": ("min",)}


def meteoswiss(table: Table) -> Table | None:
    """MeteoSwiss: parameter codes such as tre200s0 (air temperature at 2 m), in °C and UTC."""
    codes = [code for name in table.names if (code := _SWISS_CODE.fullmatch(name))]
    if not codes:
        return None
    meanings = {
        code[0]: Meaning(
            *_SWISS_QUANTITIES[code[1]],
            qualifiers=_SWISS_STATISTICS.get(code[4], ()),
            is_aside=code[2] == "005",
        )
        for code in codes
    }
    header = ["station" if name.lower() == "station/location" else name for name in table.header]
    is_timed = any(code[3] in "sh" for code in codes)
    habits = Habits("MeteoSwiss", zone="UTC" if is_timed else None, meanings=meanings)
    return replace(table, header=header, habits=habits)


_MIDAS_MEANINGS = coded(
    temperature="air_temperature max_air_temp min_air_temp",
    dew_point="dewpoint",
    humidity="rltv_hum",
)


def midas(table: Table) -> Table | None:
    """The Met Office's MIDAS Open: UTC, and one station under an id for each kind of report."""
    if not {"src_id", "id_type", "met_domain_name"} <= set(table.names):
        return None
    if "version_num" in table.names:  # version 1 is the one that was checked
        is_checked = table.columns[table.names.index("version_num")].equals("1")
        table = table.take(is_checked) if is_checked.any() else table
    renamed = {"src_id": "station", "id": "", "id_type": ""}
    header = [renamed.get(name.lower(), name) for name in table.header]
    # The preamble's "location" has a scope before its two numbers.
    places = [row[2:4] for row in table.preamble if row[0] == "location" and len(row) > 3]
    preamble = [["latitude", lat, "longitude", lon] for lat, lon in places]
    habits = Habits("MIDAS Open", zone="UTC", meanings=_MIDAS_MEANINGS)
    return replace(table, header=header, preamble=preamble, habits=habits)


_METEOSTAT_WEATHER = ["prcp", "snow", "wdir", "wspd", "wpgt", "pres", "tsun"]
_METEOSTAT_HOURLY = ["date", "hour", "temp", "dwpt", "rhum", *_METEOSTAT_WEATHER, "coco"]
_METEOSTAT_DAILY = ["date", "tavg", "tmin", "tmax", *_METEOSTAT_WEATHER]
_METEOSTAT_HEADERS = {len(header): header for header in (_METEOSTAT_HOURLY, _METEOSTAT_DAILY)}
_METEOSTAT_MEANINGS = coded(temperature="temp tavg tmin tmax", dew_point="dwpt", humidity="rhum")


def meteostat(table: Table) -> Table | None:
    """Meteostat's bulk files: °C and UTC, named for the station, and at first without a header."""
    header = table.header
    if not {"year", "temp", "temp_source"} <= set(table.names):
        if any(header) or not re.fullmatch(r"\d{4}-\d\d-\d\d", table.columns[0][0]):
            return None
        is_named = table.path and re.fullmatch(r"[0-9A-Z]{5}\.csv(\.gz)?", table.path.name)
        if not is_named or len(table.columns) not in _METEOSTAT_HEADERS:
            return None
        header = _METEOSTAT_HEADERS[len(table.columns)]
    zone = "UTC" if "hour" in header else None
    habits = Habits("Meteostat", zone=zone, meanings=_METEOSTAT_MEANINGS)
    return replace(table, header=header, habits=habits)


_IEM_ELEMENTS = {"tmpf", "tmpc", "dwpf", "dwpc", "relh"}


def iem(table: Table) -> Table | None:
    """Airport reports from the Iowa Environmental Mesonet, where M marks a gap."""
    if table.names[:2] != ["station", "valid"] or not _IEM_ELEMENTS & set(table.names):
        return None
    # The zone is chosen at the download and not written down, so none is assumed.
    return replace(table, habits=Habits("IEM ASOS", missing=("M",)))


_EPW_HEADER = ["year", "month", "day", "hour", "", "", "dry bulb", "dew point", "humidity"]
_EPW_MEANINGS = {
    "dry bulb": Meaning("temperature", "degC"),
    "dew point": Meaning("dew_point", "degC"),
    "humidity": Meaning("humidity", "%"),
}


def epw(table: Table) -> Table | None:
    """EnergyPlus weather: no header, and hours 1 to 24 in the first line's standard time."""
    place = table.preamble[0] if table.preamble else []
    if any(table.header) or len(place) < 10 or place[0].upper() != "LOCATION":
        return None
    lat, lon, hours_east, elevation = place[6:10]
    if (east := parse_number(hours_east)) is None or len(table.columns) < len(_EPW_HEADER):
        return None
    hours, minutes = divmod(round(60 * abs(east)), 60)
    zone = f"{'-' if east < 0 else '+'}{hours:02}:{minutes:02}"
    return replace(
        table,
        header=_EPW_HEADER,
        columns=table.columns[: len(_EPW_HEADER)],
        preamble=[["latitude", lat], ["longitude", lon], ["elevation", elevation]],
        habits=Habits("EPW", zone=zone, meanings=_EPW_MEANINGS, missing=(99.9,), label=place[1]),
    )


SERVICES = (dwd, eccc, knmi, meteo_france, meteoswiss, midas, meteostat, iem, epw)
