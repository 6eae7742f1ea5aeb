"""A table of where stations stand: which of its rows is whose, and what it calls the places."""

import difflib
import os
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import shapely

from ...._utils import Notes, listed, loose_name, option
from ....domain import Domain, is_vector_file, names_of, read_features
from .._headings import roles_of
from .._options import Options
from ..text._loading import read_table, require_header
from ..text._table import Table
from ._positions import position_columns, read_positions, to_degrees

_MOST_COMPARED = 500  # names searched for near misses, since each is compared with each
_NEAR_MISS = 0.72  # difflib's ratio; one wrong letter in four passes, and one in three does not
_DISTINCT_NAMES = 0.7  # of a column's cells; with fewer it holds kinds of place, and no names


@dataclass(frozen=True)
class Matches:
    """Which row is whose."""

    stations: pd.Series  # each matched row's station
    spellings: dict[str, str]  # the name or alias by which each station was found
    near_misses: dict[str, str]  # for stations without a row, a spare name that is much alike


@dataclass(frozen=True, eq=False)
class SiteTable:
    """Locations from a table or a vector file, read once."""

    table: Table
    columns: dict[str, int]  # of lon, lat and the covariates; empty if there are no positions
    crs: Any

    @classmethod
    def read(cls, source: Any, options: Options, notes: Notes) -> "SiteTable":
        if table := _read_vector_file(source, options):
            lon, lat = table.header[-2:]
            return cls(table, position_columns(table, lon, lat, options.covariates), None)
        table = read_table(source, notes, options.encoding, options.locations_sheet, _has_positions)
        table = require_header(table)
        columns = position_columns(table, options.lon, options.lat, options.covariates)
        return cls(table, columns, options.crs)

    @cached_property
    def _keys(self) -> set[str]:
        columns = (self.table.columns[i] for i in self._id_columns(None))
        return {_key(text) for column in columns for text in column.spellings}

    def knows(self, name: str) -> bool:
        """Whether any cell holds this name."""
        return bool(name) and _key(name) in self._keys

    def positions(self, stations: pd.Series, notes: Notes) -> pd.DataFrame:
        """Degrees and covariates by station, for the rows that `stations` names."""
        places = read_positions(self.table, stations, self.columns)
        return to_degrees(places, self.crs, self.table.source, notes)

    def match(
        self, names: Mapping[str, Sequence[str]], stated: str | None, notes: Notes
    ) -> Matches:
        """By the column that knows the most stations. `names` gives each one's aliases."""
        table, spellings = self.table, _Spellings(names)
        found = {i: spellings.match(table.columns[i].spellings) for i in self._id_columns(stated)}
        rows = {i: self._stations(i, matched) for i, matched in found.items()}
        usual = table.find("station")
        rank = {i: (stations.nunique(), i in usual) for i, stations in rows.items()}
        order = sorted(rank, key=rank.__getitem__, reverse=True)
        if not order or not rank[order[0]][0]:
            cells = [text for i in found for text in table.columns[i].spellings]
            raise ValueError(
                f"No column of {table.source} holds the stations' names, such as "
                f"{listed(list(names)[:3])}. Use the same names in both tables."
                f"{suggest(_near_misses(names, cells))}"
            )
        best = order[0]
        for rival in order[1:]:
            if rank[rival][0] <= rank[best][0] / 2 or _agree(rows[best], rows[rival]):
                continue
            both = f"{table.source}: both {table.header[best]!r} and {table.header[rival]!r} hold"
            if rank[rival] == rank[best]:
                raise ValueError(
                    f"{both} the stations' names. Name one as {option('location_id')}."
                )
            if best not in usual:
                notes.add(
                    "location id",
                    table.source,
                    f"{both} stations' names. The first is used, since it has more of them "
                    f"({rank[best][0]} against {rank[rival][0]}). Set {option('location_id')} to "
                    "choose.",
                )
        by_station = dict(found[best].values())
        stations = rows[best]
        for other in order[1:]:  # some loggers by their number, and some by their file's name
            holds_ids = roles_of(table.header[other]) & {"station", "serial"}
            if holds_ids and _agree(rows[best], rows[other]):
                by_alias = {s for s, alias in found[other].values() if alias != s}
                more = rows[other][rows[other].isin(by_alias - set(stations))]
                stations = pd.concat([stations, more.drop(stations.index, errors="ignore")])
        spare = table.columns[best].to_series().drop(stations.index)
        placed = set(stations)
        lost = {name: aliases for name, aliases in names.items() if name not in placed}
        return Matches(stations, by_station, _near_misses(lost, spare.tolist()))

    def _id_columns(self, stated: str | None) -> list[int]:
        if stated:
            return self.table.find("location_id", stated)
        return [i for i in range(len(self.table.header)) if i not in self.columns.values()]

    def _stations(self, index: int, matched: dict[str, tuple[str, str]]) -> pd.Series:
        cells = self.table.columns[index].to_series()
        return cells.map({cell: station for cell, (station, _) in matched.items()}).dropna()


def suggest(near_misses: dict[str, str]) -> str:
    """A sentence that lists near misses, or nothing."""
    pairs = [f"{cell!r} for {name!r}" for name, cell in list(near_misses.items())[:40]]
    return f" The locations may have mistyped {', '.join(pairs)}." if pairs else ""


class _Spellings:
    """Exact names first; then ones that differ by case, a remark or leading zeros; then aliases."""

    def __init__(self, names: Mapping[str, Sequence[str]]) -> None:
        self.names = set(names)
        own = [(name, name) for name in names]
        aliases = [(name, alias) for name, others in names.items() for alias in others if alias]
        self.by_key = _unique(aliases) | _unique(own)

    def match(self, cells: list[str]) -> dict[str, tuple[str, str]]:
        """For each cell that names a station, that station and the spelling that it has."""
        found = {cell: (cell, cell) for cell in cells if cell in self.names}
        taken = set(found)
        counts = Counter(map(_key, cells))
        loose = [(c, self.by_key.get(_key(c))) for c in cells if c and counts[_key(c)] == 1]
        # A station's own name before its aliases, and a longer alias before a part of it.
        ranked = [(cell, *match) for cell, match in loose if match and cell not in found]
        for cell, station, alias in sorted(ranked, key=lambda m: (m[1] != m[2], -len(m[2]))):
            if station not in taken:
                found[cell] = station, alias
                taken.add(station)
        return found


def _unique(pairs: list[tuple[str, str]]) -> dict[str, tuple[str, str]]:
    """Stations and their spellings by key, for the keys that only one station has."""
    owners = Counter(key for key, _ in {(_key(alias), name) for name, alias in pairs})
    return {_key(alias): (name, alias) for name, alias in pairs[::-1] if owners[_key(alias)] == 1}


def _key(name: str) -> str:
    """A loose name without a remark or a file's suffix. Files' names spell a space as "_"."""
    plain = re.sub(r"(?i)\s*\([^()]*\)$|\.(csv|txt|dat|xlsx|tsv)$", "", name)
    return loose_name(plain.replace("_", " "))


def _agree(one: pd.Series, other: pd.Series) -> bool:
    """Whether two columns put no station on different rows, and no two on one."""
    both = pd.concat([one, other]).rename("station").reset_index().drop_duplicates()
    is_consistent = both["index"].is_unique and both.station.is_unique
    return one.equals(other) or bool(is_consistent and len(both) < len(one) + len(other))


def _near_misses(names: Mapping[str, Sequence[str]], cells: list[str]) -> dict[str, str]:
    spare = {_key(cell): cell for cell in cells[:_MOST_COMPARED] if len(cell) > 2}
    scored = []
    for name, aliases in list(names.items())[: _MOST_COMPARED // 2]:
        for key in dict.fromkeys(map(_key, (name, *aliases[:3]))):
            for close in difflib.get_close_matches(key, spare, 2, _NEAR_MISS):
                ratio = difflib.SequenceMatcher(None, key, close).ratio()
                scored.append((ratio, name, spare[close]))
    found: dict[str, str] = {}
    for _, name, cell in sorted(scored, key=lambda entry: -entry[0]):
        if name not in found and cell not in found.values():
            found[name] = cell
    return found


def _has_positions(rows: list[list[str]]) -> bool:
    roles = ({role for cell in row for role in roles_of(cell)} for row in rows[:20])
    return any({"lon", "lat"} <= found for found in roles)


def _read_vector_file(source: Any, options: Options) -> Table | None:
    """Attributes, then longitude and latitude as the last two columns; None for any other file."""
    if not isinstance(source, str | os.PathLike) or not is_vector_file(source):
        return None
    features = read_features(source, options.crs, options.locations_sheet)
    centres = shapely.centroid(features.geometry)
    centres[shapely.is_empty(centres)] = None
    positions = {"geometry lon": shapely.get_x(centres), "geometry lat": shapely.get_y(centres)}
    return replace(read_table(features.table.assign(**positions), Notes()), source=features.source)


def read_sites(source: Any, domain: Domain) -> np.ndarray:
    """The nodes of a table's rows, by their longitude and latitude or else by station name."""
    notes = Notes()
    sites = SiteTable.read(source, Options(), notes)
    table = sites.table
    rows = pd.Series(np.arange(len(table.lines)))
    if sites.columns:
        places = sites.positions(pd.Series(table.lines), notes)
        nodes = domain.locate(places.lon, places.lat)
        lost = rows[~np.isin(table.lines, places.index)]
    elif domain.names is not None:
        names = sites.match(dict.fromkeys(domain.names.tolist(), ()), None, notes).stations
        nodes, lost = np.flatnonzero(np.isin(domain.names, names)), rows.drop(names.index)
    else:
        raise ValueError(f"{table.source} needs the columns lon and lat; it has {table.headings}.")
    if len(lost):
        line = table.lines[lost.iloc[0]]
        raise ValueError(f"{table.source}, line {line}: this sensor has no known position.")
    notes.warn()
    return nodes


def site_names(locations: Any, options: dict[str, Any], stations: list[str]) -> dict[str, str]:
    """A name in words for each station that is known by a code, if some column has such names."""
    if locations is None or _are_words(pd.Series(stations)):
        return {}
    sites = SiteTable.read(locations, Options(**options), Notes())
    if not any(map(sites.knows, stations)):  # they were matched by their files' names
        return {}
    rows = sites.match(dict.fromkeys(stations, ()), options.get("location_id"), Notes()).stations
    rows = rows.drop_duplicates()
    columns = {
        header: cells
        for header, column in zip(sites.table.header, sites.table.columns, strict=True)
        if _are_words(cells := column.to_series()[rows.index].fillna(""))
        and cells.nunique() > _DISTINCT_NAMES * len(cells)
    }
    if not columns:
        return {}
    names = names_of(pd.DataFrame(columns), None, sites.table.source)
    return {code: name for code, name in zip(rows, names, strict=True) if not name.isdigit()}


def _are_words(texts: pd.Series) -> bool:
    """Most hold four letters in a row, and are no hexadecimal number."""
    is_code = texts.str.fullmatch(r"[0-9a-fA-F:-]+")
    return bool((texts.str.contains(r"[^\s\d_.,:/-]{4}") & ~is_code).mean() > 0.5)
