"""The Met Office's MIDAS Open: UTC, and one station under the ids of several kinds of report."""

from dataclasses import replace

from sparsefield.io.tables._quantities import Meaning
from sparsefield.io.tables._table import Habits, Table

_TEMPERATURES = ("air_temperature", "max_air_temp", "min_air_temp")
_MEANINGS = {
    **dict.fromkeys(_TEMPERATURES, Meaning("temperature", "degC")),
    "dewpoint": Meaning("dew_point", "degC"),
    "rltv_hum": Meaning("humidity", "%"),
}


def midas(table: Table) -> Table | None:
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
    habits = Habits("MIDAS Open", zone="UTC", meanings=_MEANINGS)
    return replace(table, header=header, preamble=preamble, habits=habits)
