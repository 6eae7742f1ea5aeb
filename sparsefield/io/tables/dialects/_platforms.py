"""The files of platforms that collect the readings of others."""

import re
from dataclasses import replace

from .._headings import QUANTITIES, VALUE, coded, describe, kind_of
from ..text._table import Habits, Table
from ._flags import Verdict, flagged_by_name


def home_assistant(table: Table) -> Table | None:
    """Home Assistant's history: an entity's name holds both the station and the quantity.

    Further columns are the attributes of thermostats, which are no readings.
    """
    if table.names[:3] != ["entity_id", "state", "last_changed"]:
        return None
    entities, states, stamps = table.columns[:3]
    elements = entities.map(_entity_quantity)
    if not set(elements.spellings) & set(QUANTITIES):
        return None
    columns = [entities.map(_entity_station), elements, states, stamps]
    return replace(table, header=["station", "element", "value", "time"], columns=columns)


def _entity_quantity(entity: str) -> str:
    quantity = describe(entity).quantity
    return str(quantity) if quantity in QUANTITIES and entity.startswith("sensor.") else "other"


def _entity_station(entity: str) -> str:
    """``sensor.mill_temperature_2`` as ``sensor.mill_2``."""
    domain, _, name = entity.replace("dew_point", "dewpoint").partition(".")
    words = [word for word in name.split("_") if kind_of(word) not in QUANTITIES]
    return f"{domain}.{'_'.join(words)}" if words else entity


def sensor_community(table: Table) -> Table | None:
    """The archive of Sensor.Community: °C and UTC."""
    if table.names[:6] != ["sensor_id", "sensor_type", "location", "lat", "lon", "timestamp"]:
        return None
    meanings = coded(temperature="temperature", humidity="humidity")
    return replace(table, habits=Habits("Sensor.Community", zone="UTC", meanings=meanings))


_METEOSTAT_WEATHER = ["prcp", "snow", "wdir", "wspd", "wpgt", "pres", "tsun"]
_METEOSTAT_HOURLY = ["date", "hour", "temp", "dwpt", "rhum", *_METEOSTAT_WEATHER, "coco"]
_METEOSTAT_DAILY = ["date", "tavg", "tmin", "tmax", *_METEOSTAT_WEATHER]
_METEOSTAT_HEADERS = {len(header): header for header in (_METEOSTAT_HOURLY, _METEOSTAT_DAILY)}
_METEOSTAT_MEANINGS = coded(temperature="temp tavg tmin tmax", dew_point="dwpt", humidity="rhum")
# A day lists the sources of all its hours.
_MODEL = r"\w*(mosmix|forecast|model)\w*"
_METEOSTAT_CODES = {Verdict.FORECAST: f"({_MODEL} ?)+", Verdict.ESTIMATED: f".*{_MODEL}.*"}


def meteostat(table: Table) -> Table | None:
    """Meteostat's bulk files: °C and UTC, named for the station, and at first without a header."""
    header = table.header
    has_sources = any(f"{name}_source" in table.names for name in _METEOSTAT_MEANINGS)
    if not has_sources or "year" not in table.names:
        if any(header) or not re.fullmatch(r"\d{4}-\d\d-\d\d", table.columns[0][0]):
            return None
        is_named = table.path and re.fullmatch(r"[0-9A-Z]{5}\.csv(\.gz)?", table.path.name)
        if not is_named or len(table.columns) not in _METEOSTAT_HEADERS:
            return None
        header = _METEOSTAT_HEADERS[len(table.columns)]
    zone = "UTC" if "hour" in map(str.lower, header) else None
    marked = flagged_by_name(table, "{}_source", _METEOSTAT_CODES)
    habits = Habits("Meteostat", zone=zone, meanings=_METEOSTAT_MEANINGS, marked=marked)
    return replace(table, header=header, habits=habits)


_IEM_ELEMENTS = {"tmpf", "tmpc", "dwpf", "dwpc", "relh"}


def iem(table: Table) -> Table | None:
    """Airport reports from the Iowa Environmental Mesonet, where M marks a gap."""
    if table.names[:2] != ["station", "valid"] or not _IEM_ELEMENTS & set(table.names):
        return None
    # The zone is chosen at the download and not written down, so none is assumed.
    return replace(table, habits=Habits("IEM ASOS", missing=("M",)))


_PAYLOAD = re.compile(r"decoded|x?payload", re.IGNORECASE)


def lorawan(table: Table) -> Table | None:
    """LoRaWAN servers count frames, and name each reading by its place in the decoded payload.

    By way of InfluxDB, those names stand in rows.
    """
    header = ["frame counter" if name.lower() == "fcnt" else name for name in table.header]
    has_counter, table = header != table.header, replace(table, header=header)
    fields = table.columns[table.names.index("_field")].spellings if "_field" in table.names else []
    names = [name for name in (*table.header, *fields) if name != "_field"]
    if any(map(_PAYLOAD.search, names)):
        found = {name.lower(): describe(_PAYLOAD.sub(" ", name)) for name in names}
        meanings = {name: m for name, m in found.items() if m.quantity in (*QUANTITIES, VALUE)}
        if any(map(_PAYLOAD.search, meanings)):
            n_temperatures = sum(m.quantity == "temperature" for m in meanings.values())
            name = "LoRaWAN" if n_temperatures == 1 else ""  # several may be stations
            return table.with_habits(name=name, meanings=meanings)
    return table if has_counter else None


PLATFORMS = (home_assistant, sensor_community, meteostat, iem, lorawan)
