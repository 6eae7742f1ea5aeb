"""The files of Deutscher Wetterdienst, whose clock has changed over the years."""

import re
import zipfile
from dataclasses import replace
from pathlib import Path, PurePath

from .._headings import coded
from ..text._table import Habits, Marked, Table
from ._flags import Verdict, flagged

_MEANINGS = coded(
    temperature="tt_tu tt_10 tt tt_std tt_ter tmk txk tnk tx_10 tn_10 "
    "lufttemperatur lufttemperatur_maximum lufttemperatur_minimum",
    humidity="rf_tu rf_10 rf_std rf_ter upm rel_feuchte",
    dew_point="td td_10 td_std",
)
_OPEN_CLOCK = (
    "may be stamped in MEZ, an hour ahead of the UTC that is assumed. The file "
    "Metadaten_Parameter of the download tells, if it lies beside this one"
)


def dwd(table: Table) -> Table | None:
    """The Climate Data Center: coded columns, in °C, and in UTC but for older readings."""
    if table.names[:2] != ["stations_id", "mess_datum"]:
        return None
    # Daily files have a level for the wind first, and then one for all else.
    levels = [name for name in table.names if name.startswith(("qn", "qualitaets_niveau"))]
    marked = flagged(table, levels[-1], {Verdict.UNCHECKED: "1"}) if levels else []
    stamps = table.columns[1]
    n_digits = len(stamps[0]) if stamps[0].isdigit() else None
    periods = [("1", "19991231")] if n_digits == 12 and stamps.matches("^1").any() else []
    if n_digits == 10:  # each station's hours changed to UTC on a day of their own
        if (stated := _periods_in_mez(table.path)) is None:
            is_old = stamps.matches("^(1|200[01])")
            marked.append(Marked(table.lines[is_old], _OPEN_CLOCK, is_dropped=False))
        periods = stated or []

    def with_offset(stamp: str) -> str:
        is_mez = any(first <= stamp[:8] <= last for first, last in periods)
        return f"{stamp:0<12}+01:00" if is_mez else stamp

    table = table.with_column(1, stamps.map(with_offset)) if periods else table
    zone = None if len(stamps[0]) == 8 else "UTC"
    return replace(table, habits=Habits("DWD", zone=zone, meanings=_MEANINGS, marked=marked))


def _periods_in_mez(path: PurePath | None) -> list[tuple[str, str]] | None:
    """First and last days, by the metadata in the same folder or archive. None without those."""
    if not path or not (parts := re.fullmatch(r"produkt_(\w+)_\d{8}_\d{8}_(\d+\.txt)", path.name)):
        return None
    home, name = Path(path.parent), f"Metadaten_Parameter_{parts[1]}_{parts[2]}"
    try:
        if home.is_dir():
            content = (home / name).read_bytes()
        else:
            with zipfile.ZipFile(home) as archive:
                content = archive.read(name)
    except (OSError, KeyError, zipfile.BadZipFile):
        return None
    rows = [line.split(";") for line in content.decode("latin-1").splitlines() if "in MEZ" in line]
    rows = [row for row in rows if len(row) > 4 and row[4].lower() in _MEANINGS]
    return sorted({(row[1].strip(), row[2].strip() or "9") for row in rows})
