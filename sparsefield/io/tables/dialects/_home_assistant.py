"""Home Assistant's history: an entity's name holds both the station and the quantity."""

from dataclasses import replace

from sparsefield.io.tables._quantities import QUANTITIES, describe
from sparsefield.io.tables._table import Table
from sparsefield.io.tables._vocabulary import kind_of


def home_assistant(table: Table) -> Table | None:
    """Further columns are the attributes of thermostats, which are no readings."""
    if table.names[:3] != ["entity_id", "state", "last_changed"]:
        return None
    entities, states, stamps = table.columns[:3]
    elements = entities.map(_quantity)
    if not set(elements.spellings) & set(QUANTITIES):
        return None
    header = ["station", "element", "value", "time"]
    return replace(table, header=header, columns=[entities.map(_station), elements, states, stamps])


def _quantity(entity: str) -> str:
    quantity = describe(entity).quantity
    return str(quantity) if quantity in QUANTITIES and entity.startswith("sensor.") else "other"


def _station(entity: str) -> str:
    """``sensor.mill_temperature_2`` as ``sensor.mill_2``."""
    domain, _, name = entity.replace("dew_point", "dewpoint").partition(".")
    words = [word for word in name.split("_") if kind_of(word) not in QUANTITIES]
    return f"{domain}.{'_'.join(words)}" if words else entity
