"""Which row of the locations is whose."""

import difflib
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from ...._utils import Notes, listed, option
from ....domain import Domain
from .._headings import roles_of
from .._options import Options
from ._dates import date_columns
from ._site_table import SiteTable, name_key

_MOST_COMPARED = 500  # names searched for near misses, since each is compared with each
_NEAR_MISS = 0.72  # difflib's ratio; one wrong letter in four passes, and one in three does not
_IN_TURN = 0.5  # of the shorter record; a longer overlap is no change of devices


class Unmatched(ValueError):
    """A table names none of the stations."""


@dataclass(frozen=True)
class Known:
    """What a device may be found by."""

    aliases: Sequence[str] = ()
    sure: Sequence[str] = ()  # those that are no mere part of a name: label, number and files
    span: tuple[int, int] = (0, 0)


@dataclass(frozen=True)
class Matches:
    """Rows with their devices. Either may stand more than once."""

    devices: pd.Series
    spellings: dict[str, str]  # the name or alias by which each device was found
    column: int
    spare: list[str]  # that column's other cells


def match_rows(
    sheet: SiteTable, devices: Mapping[str, Known], stated: str | None, notes: Notes
) -> Matches:
    """By the column that knows the most devices."""
    table, spellings = sheet.table, _Spellings(devices)
    chosen = None if stated is None else table.named(stated)
    columns = sheet.id_columns if chosen is None else [chosen]
    cells = {i: table.columns[i].to_series() for i in columns}
    is_dated = bool(date_columns(table))
    found = {i: spellings.match(cells[i], is_dated) for i in columns}
    rows = {i: _rows(cells[i], found[i]) for i in columns}
    usual = table.find("station")
    rank = {i: (_n_told_apart(found[i]), i in usual) for i in columns}
    order = sorted(rank, key=rank.__getitem__, reverse=True)
    if not order or not rank[order[0]][0]:
        every = [text for i in found for text in table.columns[i].spellings]
        raise Unmatched(
            f"No column of {table.source} holds the stations' names, such as "
            f"{listed(list(devices)[:3])}. Use the same names in both tables."
            f"{suggest(devices, every)}"
        )
    best = order[0]
    for rival in order[1:]:
        if rank[rival][0] <= rank[best][0] / 2 or _agree(rows[best], rows[rival]):
            continue
        both = f"{table.source}: both {table.header[best]!r} and {table.header[rival]!r} hold"
        if rank[rival] == rank[best]:
            raise ValueError(f"{both} the stations' names. Name one as {option('location_id')}.")
        if best not in usual:
            notes.add(
                "location id",
                table.source,
                f"{both} stations' names. The first is used, since it has more of them "
                f"({rank[best][0]} against {rank[rival][0]}). Set {option('location_id')} to "
                "choose.",
            )
    matched = rows[best]
    for other in order[1:]:  # some loggers by their number, and some by their file's name
        heading = table.header[other]
        holds_ids = roles_of(heading) & {"station", "serial"} or "file" in heading.lower()
        if holds_ids and _agree(rows[best], rows[other]):
            by_alias = {device for _, device, alias in found[other] if alias != device}
            more = rows[other][rows[other].isin(by_alias - set(matched))]
            matched = pd.concat([matched, more.drop(matched.index, errors="ignore")])
    by_device = {device: alias for _, device, alias in found[best][::-1]}
    return Matches(matched, by_device, best, cells[best].drop(matched.index).tolist())


def suggest(devices: Mapping[str, Known], cells: list[str]) -> str:
    """A sentence that lists the cells which are much like a device's name, or nothing."""
    spare = {name_key(cell): cell for cell in cells[:_MOST_COMPARED] if len(cell) > 2}
    scored = []
    for name, known in list(devices.items())[: _MOST_COMPARED // 2]:
        for key in dict.fromkeys(map(name_key, (name, *known.aliases[:3]))):
            for close in difflib.get_close_matches(key, spare, 2, _NEAR_MISS):
                ratio = difflib.SequenceMatcher(None, key, close).ratio()
                scored.append((ratio, name, spare[close]))
    found: dict[str, str] = {}
    for _, name, cell in sorted(scored, key=lambda entry: -entry[0]):
        if name not in found and cell not in found.values():
            found[name] = cell
    pairs = [f"{cell!r} for {name!r}" for name, cell in list(found.items())[:40]]
    return f" The locations may have mistyped {', '.join(pairs)}." if pairs else ""


def read_sites(source: Any, domain: Domain) -> np.ndarray:
    """The nodes of a table's rows, by their longitude and latitude or else by station name."""
    notes = Notes()
    sheet = SiteTable.read(source, Options(), notes)
    table = sheet.table
    lines = pd.Series(table.lines)
    if sheet.columns:
        places = sheet.positions(lines, notes)
        nodes, lost = domain.locate(places.lon, places.lat), lines.drop(places.index)
    elif domain.names is not None:
        names = match_rows(
            sheet, dict.fromkeys(domain.names.tolist(), Known()), None, notes
        ).devices
        nodes, lost = np.flatnonzero(np.isin(domain.names, names)), lines.drop(names.index)
    else:
        raise ValueError(f"{table.source} needs the columns lon and lat; it has {table.headings}.")
    if len(lost):
        raise ValueError(f"{table.source}, line {lost.iloc[0]}: this sensor has no known position.")
    notes.warn()
    return nodes


Found = list[tuple[str, str, str]]  # a cell, its device, and the spelling that this has


class _Spellings:
    """Exact names first; then ones that differ by case, a remark or leading zeros; then aliases."""

    def __init__(self, devices: Mapping[str, Known]) -> None:
        self.devices = devices
        own = [(name, name) for name in devices]
        aliases = [(name, a) for name, known in devices.items() for a in known.aliases if a]
        self.by_key = _unique(aliases) | _unique(own)
        self.sharers: dict[str, dict[str, str]] = {}
        for name, alias in aliases:
            self.sharers.setdefault(name_key(alias), {}).setdefault(name, alias)

    def match(self, column: pd.Series, is_dated: bool) -> Found:
        """A device has one spelling, unless rows have dates and so may each be of another time."""
        keys = {cell: name_key(cell) for cell in column.unique() if cell}
        found = [(cell, cell, cell) for cell in keys if cell in self.devices]
        taken = {device: alias for _, device, alias in found}
        counts = Counter(keys.values())
        loose = [
            (c, self.by_key.get(key)) for c, key in keys.items() if is_dated or counts[key] == 1
        ]
        # A device's own name before its aliases, and a longer alias before a part of it.
        ranked = [(cell, *match) for cell, match in loose if match and cell not in self.devices]
        for cell, device, alias in sorted(ranked, key=lambda m: (m[1] != m[2], -len(m[2]))):
            if device not in taken or (is_dated and alias in (device, *self.devices[device].sure)):
                found.append((cell, device, alias))
                taken.setdefault(device, alias)
        owners = {cell: device for cell, device, _ in found}
        for cell in column[~column.duplicated(keep=False)]:  # a site that names its devices' files
            sharers = self.sharers.get(keys.get(cell, ""), {})
            new = [device for device in sharers if device not in taken]
            if new and self._are_in_turn([*new, *([owners[cell]] if cell in owners else [])]):
                found += [(cell, device, sharers[device]) for device in new]
                taken |= {device: sharers[device] for device in new}
        return found

    def _are_in_turn(self, names: list[str]) -> bool:
        spans = sorted(self.devices[name].span for name in names)
        return len(spans) > 1 and all(
            a[1] - b[0] < _IN_TURN * min(a[1] - a[0], b[1] - b[0]) for a, b in pairwise(spans)
        )


def _unique(pairs: list[tuple[str, str]]) -> dict[str, tuple[str, str]]:
    """Devices and their spellings by key, for the keys that only one device has."""
    keyed = [(name_key(alias), name, alias) for name, alias in pairs]
    owners = Counter(key for key, _ in {(key, name) for key, name, _ in keyed})
    return {key: (name, alias) for key, name, alias in keyed[::-1] if owners[key] == 1}


def _rows(cells: pd.Series, found: Found) -> pd.Series:
    devices = pd.Series([device for _, device, _ in found], [cell for cell, _, _ in found], object)
    return cells.to_frame("cell").join(devices.rename("device"), on="cell").device.dropna()


def _n_told_apart(found: Found) -> int:
    return min(len({cell for cell, _, _ in found}), len({device for _, device, _ in found}))


def _agree(one: pd.Series, other: pd.Series) -> bool:
    """Whether two columns put no device on different rows, and no two on one."""
    pairs = [set(zip(rows.index, rows, strict=True)) for rows in (one, other)]
    if pairs[0] >= pairs[1] or pairs[0] <= pairs[1]:
        return True
    rows, devices = zip(*pairs[0] | pairs[1], strict=True)
    return len(set(rows)) == len(set(devices)) == len(rows) and bool(pairs[0] & pairs[1])
