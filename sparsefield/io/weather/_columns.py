"""The ingredients among a table's columns, or among the elements that it gives in rows."""

import re
from dataclasses import dataclass, replace

import numpy as np

from ..._utils import option, temperature_unit
from ..tables._headings import OTHER, Meaning
from ..tables.layout._finder import LayoutFinder
from ..tables.layout._meanings import column_meanings, find_named, meaning_of
from ..tables.layout._preamble import stated_unit
from ..tables.text._table import Table
from ._codes import FLAGS, code_of, format_of
from ._measures import AIR, Wishes
from ._names import choose, ingredient_of, unit_in_name

_MEMBER = re.compile(r"[_ ]member_?(\d+)", re.IGNORECASE)  # as in temperature_2m_member01


@dataclass(frozen=True, eq=False)
class Channel:
    """Where one ingredient stands."""

    name: str
    columns: dict[int | None, int]  # by member, if each has one; None is the plain heading
    meaning: Meaning
    unit: str | None = None
    rows: np.ndarray | None = None  # those of an element

    @property
    def first(self) -> int:
        return next(iter(self.columns.values()))


def find_channels(finder: LayoutFinder, wishes: Wishes) -> tuple[Table, dict[str, Channel]]:
    """Each ingredient's channel, and the table with plain numbers in their cells."""
    table, element = finder.table, finder.element_column()
    found = _columns(finder) if element is None else _elements(finder, element)
    names = {key: channel.name for key, channel in enumerate(found)}
    codes = [code_of(table, c.name, c.first if element is None else None) for c in found]
    guesses = {
        key: (code[0].ingredient, code[1]) if code else _guess(table, channel)
        for key, (channel, code) in enumerate(zip(found, codes, strict=True))
    }
    named = {name: find_named(names, str(own)) for name, own in wishes.variables.items() if own}
    stated = {name: key for name, key in named.items() if key is not None}
    channels = {}
    for name, key in choose(guesses, stated, names, wishes, table.source).items():
        channel, (code, _) = found[key], codes[key] or (None, 0)
        if code and code.cell:
            table = table.with_column(channel.first, table.columns[channel.first].map(code.cell))
        if flag := FLAGS.get(format_of(table), {}).get(channel.first):
            is_bad = ~table.columns[flag].equals("0")
            table = table.with_column(channel.first, table.columns[channel.first].without(is_bad))
        unit = (code and code.unit) or _unit(table, name, channel, wishes)
        channels[name] = replace(channel, name=channel.name or name, unit=unit)
    return table, channels


def _guess(table: Table, channel: Channel) -> tuple[str, int] | None:
    is_coded = table.habits.meanings and channel.meaning.quantity == OTHER
    if is_coded and len(channel.name) <= 2:  # a service's letters mean what it likes
        return None
    return ingredient_of(channel.name, channel.meaning)


def _columns(finder: LayoutFinder) -> list[Channel]:
    table = finder.table
    filled = [i for i in finder.free if table.columns[i].n_distinct]
    meanings = column_meanings(table, filled)
    alike: dict[str | int, dict[int | None, int]] = {}
    for index in filled:
        name, member = table.header[index], _MEMBER.search(table.header[index])
        key = _MEMBER.sub("", name) if member or table.header.count(name) == 1 else index
        alike.setdefault(key, {})[int(member[1]) if member else None] = index
    return [
        Channel(
            key if isinstance(key, str) else table.header[key], own, meanings[min(own.values())]
        )
        for key, own in alike.items()
    ]


def _elements(finder: LayoutFinder, element: int) -> list[Channel]:
    table, column = finder.table, finder.table.columns[element]
    values = [i for i, meaning in finder.meanings.items() if meaning.quantity == "value"]
    values = values or [i for i, meaning in finder.meanings.items() if meaning.quantity is None]
    if len(values) > 1:
        raise ValueError(
            f"{table.source}: any of {table.headings} could hold the values. Keep one of them."
        )
    return [
        Channel(name, {None: values[0]}, meaning_of(name, table), rows=column.codes == code)
        for code, name in enumerate(column.spellings)
        if name
    ]


def _unit(table: Table, name: str, channel: Channel, wishes: Wishes) -> str | None:
    below = table.below_header(channel.first)
    if channel.rows is not None:
        for index in table.find("unit")[:1]:
            below = table.columns[index].take(channel.rows).sample
            if len(below) > 1:
                raise ValueError(f"{table.source} has {channel.name!r} in several units: {below}.")
    own = None if channel.meaning.unit == OTHER else channel.meaning.unit
    if name not in (*AIR, "dew_point"):
        return own or unit_in_name(name, channel.name, below)
    own = own or next(filter(temperature_unit, below), None)
    own = own or (stated_unit(table, channel.first) if table.preamble else None)
    if own or name in wishes.units or name == "dew_point":
        return own
    if table.habits.unit_varies:
        raise ValueError(
            f"{table.source} states no unit, and its service offers several. Set "
            f"{option('units')}, such as 'degC' or 'degF'."
        )
    return wishes.assume_celsius(channel.name, table.source)
