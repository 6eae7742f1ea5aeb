"""The files of loggers, and this package's own."""

import re
from dataclasses import replace

from ...._utils.time import CLOCK, region_zone
from .._headings import Meaning, describe, roles_of
from ..layout._preamble import stated_value
from ..layout._station_column import is_counter
from ..text._table import Habits, Table
from ._flags import Verdict, flagged


def toa5(table: Table) -> Table | None:
    """Campbell Scientific's TOA5: the first line names the station and numbers the logger."""
    if not table.preamble or table.preamble[0][0].upper() != "TOA5" or len(table.preamble[0]) < 4:
        return None
    _, station, _, serial, *_ = table.preamble[0]
    habits = Habits("Campbell TOA5", label=station, serial=serial, missing=("INF", "-INF"))
    return replace(table, habits=habits)


def lascar(table: Table) -> Table | None:
    """Lascar EasyLog: the logger's name heads the column that counts the rows."""
    if len(table.header) < 4 or 1 not in table.find("time") or not table.find("serial"):
        return None
    if describe(table.header[2]).quantity != "temperature" or not table.columns[0][0].isdigit():
        return None
    is_named_for_unit = table.names[2].startswith(("celsius", "fahrenheit"))
    if not is_named_for_unit and (roles_of(table.header[0]) or not is_counter(table.columns[0])):
        return None
    habits = Habits("Lascar EasyLog", label=table.header[0].strip("#") or None)
    return replace(table, header=["#", *table.header[1:]], habits=habits)


_TOMST_HEADER = ["#", "time", "quarter hours", "T1", "T2", "T3", "moisture", "shake", "error flag"]
_TOMST_NO_SENSOR = -200
_TOMST_CODES = {Verdict.FAILED: "1", Verdict.DOUBTFUL: r"[2-9]|[1-9]\d+"}


def tomst(table: Table) -> Table | None:
    """TOMST TMS and Thermologger: no header, UTC, and the serial number in the file's name."""
    if any(table.header) or len(table.columns) not in (9, 10):
        return None
    index, stamp, zone, *_, moisture, shake, flag = (column[0] for column in table.columns[:9])
    if not all(re.fullmatch(r"-?\d+", cell) for cell in (index, zone, moisture, shake, flag)):
        return None
    if not re.fullmatch(r"[\d./-]{8,10}( [\d:]+)?", stamp):
        return None
    # A Thermologger has one sensor: it leaves the others at -200, or repeats its reading.
    first = table.columns[3]
    sensors = {"t1": first} | {
        name: column
        for name, column in (("t2", table.columns[4]), ("t3", table.columns[5]))
        if not column.matches(f"^{_TOMST_NO_SENSOR}").all() and column.spellings != first.spellings
    }
    serial = re.match(r"data_(\d+)", table.path.name) if table.path else None
    habits = Habits(
        "TOMST",
        zone="UTC",
        meanings={name: Meaning("temperature", "degC", qualifiers=(name,)) for name in sensors},
        missing=(_TOMST_NO_SENSOR,),
        serial=serial[1] if serial else None,
        marked=flagged(table, _TOMST_HEADER.index("error flag"), _TOMST_CODES),
    )
    return replace(table, header=[*_TOMST_HEADER, ""][: len(table.columns)], habits=habits)


_IBUTTON_HEADERS = {3: ["time", "unit", "value"], 4: ["date", "time", "unit", "value"]}


def ibutton(table: Table) -> Table | None:
    """iButton readings as copied from OneWireViewer: time, unit and value, without a header."""
    if any(table.header) or (header := _IBUTTON_HEADERS.get(len(table.columns))) is None:
        return None
    if table.columns[-2].spellings not in (["C"], ["F"], ["%RH"]):
        return None
    return replace(table, header=header)


_HOBO_TITLE = r"(titre|titulo|titel|titolo) d\w+ \w+|diagrammtitel|plot tit(le|el)|\w+标题"
_HOBO_EVENT = re.compile(r"(?i)((coupler )?(at|de)tached|host connect(ed)?|stopped) ?(\(.*)?")


def hobo(table: Table) -> Table | None:
    """Onset's HOBO: the logger's name is the title of a plot, and events have columns."""
    title = stated_value(table, _HOBO_TITLE)
    header = ["event" if _HOBO_EVENT.fullmatch(name) else name for name in table.header]
    if not title and header == table.header:
        return None
    return replace(table, header=header).with_habits(label=title)


def elitech(table: Table) -> Table | None:
    """Loggers for freight, such as Elitech's, may be known by the description of their trip."""
    trip = stated_value(table, "trip description")
    return replace(table, preamble=[["description", trip], *table.preamble]) if trip else None


def tidy(table: Table) -> Table | None:
    """The files of `write_readings`: the last column may name any zone, even CET."""
    if table.header[:2] != ["time", "station"] or table.header[-1] != CLOCK:
        return None
    if table.columns[-1].n_distinct != 1 or not table.columns[0][0].endswith("Z"):
        return None
    if (clock := region_zone(table.columns[-1].sample[0])) is None:
        return None
    return replace(table, header=table.header[:-1], columns=table.columns[:-1], clock=clock)


LOGGERS = (tidy, toa5, lascar, tomst, ibutton, hobo, elitech)
