"""The archive of Sensor.Community: °C and UTC."""

from dataclasses import replace

from sparsefield.io.tables._quantities import Meaning
from sparsefield.io.tables._table import Habits, Table

_MEANINGS = {"temperature": Meaning("temperature", "degC"), "humidity": Meaning("humidity", "%")}


def sensor_community(table: Table) -> Table | None:
    if table.names[:6] != ["sensor_id", "sensor_type", "location", "lat", "lon", "timestamp"]:
        return None
    return replace(table, habits=Habits("Sensor.Community", zone="UTC", meanings=_MEANINGS))
