"""The Climate Data Center of Deutscher Wetterdienst: coded columns, in °C and UTC."""

from dataclasses import replace

from sparsefield.io.tables._quantities import Meaning
from sparsefield.io.tables._table import Habits, Table

_TEMPERATURES = ["tt_tu", "tt_10", "tt", "tt_std", "tt_ter", "tmk", "txk", "tnk", "tx_10", "tn_10"]
_TEMPERATURES += ["lufttemperatur", "lufttemperatur_maximum", "lufttemperatur_minimum"]
_MEANINGS = {
    **dict.fromkeys(_TEMPERATURES, Meaning("temperature", "degC")),
    **dict.fromkeys(
        ("rf_tu", "rf_10", "rf_std", "rf_ter", "upm", "rel_feuchte"), Meaning("humidity", "%")
    ),
    **dict.fromkeys(("td", "td_10", "td_std"), Meaning("dew_point", "degC")),
}


def dwd(table: Table) -> Table | None:
    if table.names[:2] != ["stations_id", "mess_datum"]:
        return None
    stamps = table.columns[1]
    is_daily = len(stamps[0]) == 8
    if len(stamps[0]) == 12 and stamps[0].isdigit():
        # Ten-minute readings are in Central European Time up to the end of 1999.
        table = table.with_column(1, stamps.map(lambda s: s + "+01:00" if "1" < s < "2000" else s))
    habits = Habits("DWD", zone=None if is_daily else "UTC", meanings=_MEANINGS)
    return replace(table, habits=habits)
