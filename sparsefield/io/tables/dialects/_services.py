"""The files of national weather services, other than NOAA's and the DWD's."""

import re
from collections import defaultdict
from dataclasses import replace

from .._headings import Meaning, coded
from ..layout._preamble import stated_value
from ..text._table import Habits, Marked, Table
from ._flags import Verdict, flagged, flagged_beside, flagged_by_name

# M, N and Y stand for a missing value, and ^ for one from incomplete data.
_ECCC_CODES = {Verdict.FAILED: "[MNY]", Verdict.DOUBTFUL: "D", Verdict.ESTIMATED: r"[EBF^]"}


def eccc(table: Table) -> Table | None:
    """Environment and Climate Change Canada: local standard time, and rows for hours to come.

    Older downloads have the station above the header, and the API has names of its own.
    """
    names = table.names
    if {"climate_identifier", "local_date"} <= set(names):
        marked = flagged_by_name(table, "{}_flag", _ECCC_CODES)
        return table.with_habits(marked=marked, is_standard_time="local_hour" in names)
    # Names recur across the country, so the number tells stations apart.
    if {"station name", "climate id", "longitude (x)"} <= set(names):
        serial: str | None = table.columns[names.index("climate id")][0]
    elif not (serial := stated_value(table, "climate (id|identifier)")):
        return None
    flags = [i for i, name in enumerate(names) if name.endswith(" flag")]
    marked = flagged_beside(table, flags, 1, _ECCC_CODES)
    is_hourly = any(name.startswith("time") for name in names)  # a date is a local day
    habits = Habits("ECCC", serial=serial, marked=marked, is_standard_time=is_hourly)
    return replace(table, habits=habits)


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
    is_timed = any(name.startswith("aaaammjjhh") for name in table.names)
    is_overseas = bool(table.columns[0].matches(r"^9[78]\d{6}").any())
    habits = Habits(
        "Météo-France",
        zone="UTC" if is_timed and not is_overseas else None,
        meanings=_FRANCE_MEANINGS,
        marked=flagged_by_name(table, "q{}", {Verdict.DOUBTFUL: "2"}),
        is_standard_time=is_timed and is_overseas,
    )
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
# Of a code's five digits, the second tells of an estimate, and the third is the value's status.
_MIDAS_CODES = {Verdict.DOUBTFUL: r"\d*1\d\d", Verdict.ESTIMATED: r"\d*([12]\d|[345])\d\d"}
_MIDAS_MORNING = "had the stamp of the morning after the day whose maximum is given"


def midas(table: Table) -> Table | None:
    """The Met Office's MIDAS Open: UTC, and one station under an id for each kind of report."""
    if not {"src_id", "id_type", "met_domain_name"} <= set(table.names):
        return None
    marked = flagged_by_name(table, "{}_q", _MIDAS_CODES)
    versions = table.named("version_num")  # 1 is the one that was checked
    if versions is not None and table.columns[versions].equals("1").any():
        marked += flagged(table, versions, {Verdict.SUPERSEDED: "[02-9]"})
    if {"ob_end_time", "ob_hour_count"} <= set(table.names):
        ends, hours = (
            table.columns[table.names.index(n)] for n in ("ob_end_time", "ob_hour_count")
        )
        lines = table.lines[ends.matches(" (0|10)") & hours.equals("24")]
        marked.append(Marked(lines, _MIDAS_MORNING, ["max_air_temp"], is_dropped=False))
    renamed = {"src_id": "station", "id": "", "id_type": ""}
    header = [renamed.get(name.lower(), name) for name in table.header]
    # The preamble's "location" has a scope before its two numbers.
    places = [row[2:4] for row in table.preamble if row[0] == "location" and len(row) > 3]
    preamble = [["latitude", lat, "longitude", lon] for lat, lon in places]
    habits = Habits("MIDAS Open", zone="UTC", meanings=_MIDAS_MEANINGS, marked=marked)
    return replace(table, header=header, preamble=preamble, habits=habits)


_IRISH_MEANINGS = coded(temperature="temp maxtp mintp", dew_point="dewpt", humidity="rhum")


def met_eireann(table: Table) -> Table | None:
    """Met Éireann: °C, hours in UTC, and an indicator before each temperature."""
    if table.names[:2] != ["date", "ind"] or not set(_IRISH_MEANINGS) & set(table.names):
        return None
    flags = [i for i, name in enumerate(table.names) if name == "ind"]
    marked = flagged_beside(table, flags, -1, {Verdict.ESTIMATED: "[23]"})
    zone = "UTC" if "temp" in table.names else None
    return replace(table, habits=Habits("Met Éireann", zone, _IRISH_MEANINGS, marked=marked))


def smhi(table: Table) -> Table | None:
    """SMHI: a colour for each value's quality, and days that start on the evening before."""
    names = table.names
    if "kvalitet" not in names or not any(name.endswith("tid (utc)") for name in names):
        return None
    flags = [i for i, name in enumerate(names) if name == "kvalitet"]
    marked = flagged_beside(table, flags, 1, {Verdict.FAILED: "R", Verdict.DOUBTFUL: "Y"})
    for index, name in enumerate(names if "representativt dygn" in names else ()):
        if name.endswith("tid (utc)"):  # the start or the end, which would be taken for the day
            table = table.with_column(index, table.columns[index].map(lambda _: ""))
    return table.with_habits(marked=marked)


def bom(table: Table) -> Table | None:
    """Australia's Bureau of Meteorology: a letter for each value's quality, and two clocks."""
    flags = [i for i, name in enumerate(table.names) if name.startswith("quality of ")]
    if not flags or "station number" not in table.names:
        return None
    marked = flagged_beside(table, flags, 1, {Verdict.FAILED: "[WI]", Verdict.DOUBTFUL: "S"})
    clock = next((name for name in table.names if "format in " in name), "")
    return table.with_habits(marked=marked, is_standard_time=clock.endswith("standard time"))


# The columns that follow a value, in words that the general reader knows.
_JMA_WORDS = {"品質情報": "quality", "均質番号": "code", "現象なし情報": "flag"}
_JMA_CODES = {Verdict.FAILED: "[01]", Verdict.DOUBTFUL: "2", Verdict.ESTIMATED: "[45]"}


def jma(table: Table) -> Table | None:
    """The Japan Meteorological Agency: a value's quality is told in columns of the same name."""
    word = re.compile("|".join(_JMA_WORDS))
    rows = [table.header, *table.subheader]
    if not any(word.search(" ".join(row)) for row in rows):
        return None
    about = {i: m[0] for row in rows for i, cell in enumerate(row) if (m := word.search(cell))}
    header, *below = (
        [word.sub(lambda m: f" {_JMA_WORDS[m[0]]}", c).strip() for c in r] for r in rows
    )
    table, marked, value = replace(table, header=header, subheader=below), [], ""
    for index, name in enumerate(table.names):
        value = value if index in about else name
        marked += flagged(table, index, _JMA_CODES, value) if about.get(index) == "品質情報" else []
    return table.with_habits(marked=marked)


SERVICES = (eccc, knmi, meteo_france, meteoswiss, midas, met_eireann, smhi, bom, jma)
