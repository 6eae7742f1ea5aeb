"""Home Assistant's history: an entity's name holds both the station and the quantity."""

import re
from dataclasses import replace

from sparsefield.io.tables._table import Table

_ENTITY = re.compile(r"(.+?)_(temperature|humidity|dew_point)(_\d+)?")


def home_assistant(table: Table) -> Table | None:
    if table.names != ["entity_id", "state", "last_changed"]:
        return None
    entities, states, stamps = table.columns
    found = {name: _ENTITY.fullmatch(name) for name in entities.spellings}
    if not any(found.values()):
        return None
    stations = entities.map(lambda name: m[1] + (m[3] or "") if (m := found[name]) else name)
    elements = entities.map(lambda name: m[2] if (m := found[name]) else "other")
    header = ["station", "element", "value", "time"]
    return replace(table, header=header, columns=[stations, elements, states, stamps])
