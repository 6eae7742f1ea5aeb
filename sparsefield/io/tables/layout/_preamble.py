"""What the lines around a header say of the logger: its name, number, place, zone and unit."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from .._headings import OTHER, plain_words, roles_of, unit_in, unit_of
from ..text._cells import parse_number
from ..text._table import Table
from ..times._zones import StatedZone, zone_in

_THING = (
    "station|site|logger|device|sensor|location|module|meter|instrument|plot|gerate|messstellen"
)
_LABEL = re.compile(
    rf"({_THING})s? ?(name|namn|label|title|alias)|name|label|station|site|location|standort|alias"
    r"|estacao|estacion"
)
_NUMBER = re.compile(rf"({_THING})s? ?(id|identifier|no|nr|number|nummer|code)|id|mac( address)?")
_DEGREES = re.compile(r"\b(latitude|longitude)[:=\s]+(-?\d+\.\d+(?:\s*°?\s*[nsew]\b)?)", re.I)
_ALIAS = re.compile(r"description|title|device|logger|sensor|comment")
_SERIAL_IN_HEADING = re.compile(r"(?:S/N|\bSN|serial(?: no\.?| number)?)[:# ]\s*([\w-]+)", re.I)


@dataclass(frozen=True)
class Device:
    """Whatever is stated of the logger behind a column."""

    label: str | None = None
    serial: str | None = None
    aliases: tuple[str, ...] = ()


def find_device(table: Table, column: int) -> Device:
    """By the format's habits, the column's own headings, or the preamble."""
    own = [(plain_words(row[0]), row[column]) for row in table.subheader if column < len(row)]
    pairs = [(key, value) for key, value in [*own, *_pairs(table)] if value]
    in_heading = _SERIAL_IN_HEADING.findall(table.header[column])
    serials = [value for key, value in pairs if "serial" in roles_of(key)]
    serials += [value for key, value in pairs if _NUMBER.fullmatch(key)]
    for index in table.find("serial"):
        serials += table.columns[index].sample[:1] * (table.columns[index].n_distinct == 1)
    labels = [value for key, value in own if key == "description" and value]
    labels += [value for key, value in pairs if _LABEL.fullmatch(key)]
    others = [value for key, value in pairs if _ALIAS.fullmatch(key)]
    serials = [*filter(None, [table.habits.serial]), *in_heading, *serials]
    labels = [*filter(None, [table.habits.label]), *labels]
    serial = next((number for number in serials if number.strip("0-")), None)
    return Device(labels[0] if labels else None, serial, (*labels, *serials, *others))


def stated_value(table: Table, key: str) -> str | None:
    """What the preamble has under the first key whose plain words fit a pattern."""
    return next((value for own, value in _pairs(table) if value and re.fullmatch(key, own)), None)


def stated_position(table: Table) -> dict[str, float]:
    """The longitude and latitude in degrees, and any elevation; or nothing."""
    found: dict[str, float] = {}
    for key, value in _pairs(table):
        match = re.fullmatch(r"([-+]?\d+(?:[.,]\d+)?)\s*°?\s*([nsewm]?)", value.lower())
        for role in roles_of(key) & {"lon", "lat", "elevation"}:
            if match and len(key) > 1 and (number := parse_number(match[1])) is not None:
                found.setdefault(role, -abs(number) if match[2] in ("s", "w") else number)
    is_placed = abs(found.get("lon", 999)) <= 360 and abs(found.get("lat", 999)) <= 90
    return found if is_placed else {}


def stated_zone(table: Table, columns: list[int]) -> StatedZone | None:
    """The zone in the headings of the times, in a column of its own, or in the preamble."""
    texts = [text for i in columns for text in (table.header[i], *table.below_header(i))]
    for index in table.find("zone"):
        texts += table.columns[index].sample * (table.columns[index].n_distinct == 1)
    texts += [name for name in table.header if plain_words(name).startswith("timezone ")]
    texts += [value for key, value in _pairs(table) if re.search(r"time ?zone|^tz$|zeitzone", key)]
    if found := next(filter(None, map(zone_in, texts)), None):
        return found
    # "All times in UTC" counts, but not the zone in which the file was exported.
    remarks = [" ".join(row) for row in table.preamble]
    general = [text for text in remarks if not re.search(r"\d[-./]\d+[-./]\d|\d:\d\d:\d\d", text)]
    general += ["UTC" for text in remarks if text.strip().endswith(" in UTC")]
    return next((zone_in(text) for text in general if re.search(r"\b(UTC|GMT)\b", text)), None)


def stated_unit(table: Table, column: int) -> str | None:
    """A temperature's unit from a legend, a line on units, or the only one that is mentioned."""
    name = plain_words(table.header[column])
    pairs = list(_pairs(table))
    found = [unit_in(value) for key, value in pairs if key == name]
    legend = re.compile(rf"{re.escape(table.header[column])}\s.*(\(.+\))\s*")
    found += [unit_of(m[1]) for row in table.preamble if (m := legend.fullmatch(row[0]))]
    found += [
        unit_of(value) or unit_in(value)
        for key, value in pairs
        if "unit" in roles_of(key) or re.fullmatch(r"temp\w* scale", key)
    ]
    mentioned = {unit_in(cell) for row in table.preamble for cell in row} - {None, "%", "%RH"}
    found += mentioned if len(mentioned) == 1 else []
    return next((unit for unit in found if unit not in (None, OTHER, "%", "%RH")), None)


def _are_keys(cells: list[str]) -> bool:
    """Whether a row heads a small table, as opposed to holding keys and their values."""
    keys = [
        bool(roles_of(cell) - {"time"} or _LABEL.fullmatch(key) or _NUMBER.fullmatch(key))
        for cell, key in zip(cells, map(plain_words, cells), strict=True)
    ]
    if any(":" in cell or parse_number(cell) is not None for cell in cells):
        return False
    return sum(keys) > max(2, len(cells) / 3) or (len(keys) > 2 and all(keys[:2]))


def _pairs(table: Table) -> Iterator[tuple[str, str]]:
    """Keys and values: in one cell, side by side, or in a small table of two rows."""
    rows = table.preamble
    for index, row in enumerate(rows):
        cells = [cell for cell in row[:40] if cell]
        if _are_keys(cells) and index + 1 < len(rows) and abs(len(rows[index + 1]) - len(row)) < 2:
            yield from zip(map(plain_words, row), rows[index + 1], strict=False)
            continue
        for place, cell in enumerate(cells):
            key, *value = re.split(r"\s*[:=：]\s*", cell, maxsplit=1)
            if len(degrees := _DEGREES.findall(cell)) == 2:
                yield from ((axis.lower(), number) for axis, number in degrees)
            elif any(value):
                yield plain_words(key), value[0].strip('" ')
            elif place + 1 < len(cells) and (value or place % 2 == 0):
                yield plain_words(key), cells[place + 1]
