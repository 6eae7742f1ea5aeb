"""What each column of a table measures, and which of them holds the wanted quantity."""

import re
from collections.abc import Mapping
from dataclasses import replace

from ...._utils import listed, option
from .._headings import (
    OTHER,
    QUANTITIES,
    VALUE,
    Meaning,
    describe,
    fold,
    kind_of,
    plain_words,
    roles_of,
    split_unit,
    squeezed,
    unit_in,
    unit_of,
    with_unit,
)
from ..text._table import Table, Unsure, with_choices


def column_meanings(table: Table, columns: list[int]) -> dict[int, Meaning]:
    """By the format's habits, the name, the rows below the header, or units in the cells."""
    # Beside Temp_A and Temp_B, the C of Temp_C is no unit.
    lettered = sum(bool(re.search(r"[\W_][abde]\)?$", name)) for name in table.names) > 1
    return {index: _meaning(table, index, not lettered) for index in columns}


def meaning_of(name: str, table: Table, letters_are_units: bool = True) -> Meaning:
    """Of a column's name, or of an element's that is given in rows."""
    if known := table.habits.meanings:
        return known.get(name.lower(), Meaning(OTHER))
    return describe(name, letters_are_units)


def _meaning(table: Table, index: int, letters_are_units: bool) -> Meaning:
    meaning = meaning_of(table.header[index], table, letters_are_units)
    if table.habits.meanings:
        return meaning
    below = table.below_header(index)
    if any(kind_of(fold(text)) == "about" for text in below):  # such as a reading's quality
        return replace(meaning, quantity=OTHER)
    if meaning.quantity is None:
        said = (describe(text) for text in below if not unit_of(text))
        told = next((m for m in said if m.quantity and not m.subject and not m.is_terse), None)
        if told is not None and told.quantity in (*QUANTITIES, OTHER):
            meaning = replace(told, subject=meaning.subject, qualifiers=meaning.qualifiers)
    above = [row[index] for row in table.preamble[-1:] if len(row) == len(table.header)]
    units = [unit_of(text) for text in below] + [unit_of(text) for text in above if len(text) > 1]
    cells = table.columns[index].sample[:3]
    units += [unit_in(text) for text in cells if text[:1] in "-+0123456789"]
    if index + 1 < len(table.header) and "unit" in roles_of(table.header[index + 1]):
        beside = table.columns[index + 1]
        is_channel = meaning.quantity == VALUE and len(table.find("unit")) > 1
        units += [unit_of(beside.sample[0])] if is_channel and beside.n_distinct == 1 else []
    return with_unit(meaning, next(filter(None, units), None))


def find_named(names: Mapping[int, str], wanted: str) -> int | None:
    """The name that the user gave, with or without its unit and remarks."""
    for simplify in (str, squeezed, lambda name: squeezed(split_unit(name)[0]), _bare):
        found = [key for key, name in names.items() if simplify(name) in (wanted, squeezed(wanted))]
        if len(found) == 1 or (found and simplify is str):
            return found[0]
    return None


def _bare(name: str) -> str:
    return squeezed(plain_words(name.partition(",")[0]))


def candidates(meanings: Mapping[int, Meaning], quantity: str) -> list[int]:
    """Those that name the quantity, and of the open air if any does."""
    found = [key for key, meaning in meanings.items() if meaning.quantity == quantity]
    found = [key for key in found if not meanings[key].is_aside] or found
    plain = [key for key in found if not meanings[key].is_terse]
    return plain if plain and all(not meanings[k].qualifiers for k in plain) else found


def pick(
    meanings: Mapping[int, Meaning],
    names: Mapping[int, str],
    quantity: str,
    stated: int | None,
    source: str,
) -> int | None:
    """The one that holds the quantity. If a temperature is `stated`, its humidity goes with it."""
    found = candidates(meanings, quantity)
    if stated is not None:
        if quantity == "temperature" or meanings[stated].quantity != "temperature":
            return stated
        mark = (meanings[stated].subject, meanings[stated].qualifiers)
        found = [k for k in found if (meanings[k].subject, meanings[k].qualifiers) == mark] or found
    if quantity != "temperature":
        found = [key for key in found if not meanings[key].is_statistic] or found
    units = [meanings[key].unit for key in found]
    twins = {(_without_unit(names[key]), meanings[key].qualifiers) for key in found}
    if len(twins) == 1 and "degC" in units and len(set(units) - {None}) == len(units):
        return found[units.index("degC")]  # one reading in several units
    if len(found) > 1:
        choices = [names[key] for key in found]
        error = Unsure(
            f"{source}: any of {listed(choices)} could be the {quantity.replace('_', ' ')}. Name "
            f"one as {option('value')}."
        )
        raise with_choices(error, choices)
    return found[0] if found else None


def _without_unit(name: str) -> str:
    return re.sub(r"( ?(deg ?)?[cfk]|celsius|fahrenheit|kelvin)$", "", plain_words(name)).strip()
