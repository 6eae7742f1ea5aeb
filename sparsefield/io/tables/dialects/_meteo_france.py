"""Météo-France's climatological data: coded columns, in °C, and in UTC but for overseas."""

from dataclasses import replace

from sparsefield.io.tables._quantities import Meaning
from sparsefield.io.tables._table import Habits, Table

_MEANINGS = {
    **dict.fromkeys(("t", "tm", "tn", "tx"), Meaning("temperature", "degC")),
    "td": Meaning("dew_point", "degC"),
    **dict.fromkeys(("u", "um"), Meaning("humidity", "%")),
}


def meteo_france(table: Table) -> Table | None:
    if table.names[:2] != ["num_poste", "nom_usuel"]:
        return None
    is_utc = "aaaammjjhh" in table.names and not table.columns[0].matches(r"^9[78]\d{6}").any()
    habits = Habits("Météo-France", zone="UTC" if is_utc else None, meanings=_MEANINGS)
    return replace(table, habits=habits)
