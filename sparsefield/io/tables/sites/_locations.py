"""All files of the locations together, of which one may give the positions that another lacks."""

import os
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...._utils import Notes, Problems, loose_name
from ....domain import expand_layers
from .._options import Options
from ..text._cells import Column
from ..text._files import Budget, File
from ._dates import date_columns
from ._site_table import SiteTable, name_key


@dataclass(frozen=True, eq=False)
class Locations:
    """The tables whose rows have positions, and those that give only offsets."""

    sheets: list[SiteTable]
    offsets: list[SiteTable]

    @classmethod
    def read(cls, given: Any, options: Options, notes: Notes) -> "Locations":
        sources, problems, found = location_sources(given), Problems(), []
        for source in sources:
            with problems:
                found.append(SiteTable.read(source, options, notes, len(sources) == 1))
        for name in filter(None, [*options.covariates, options.location_id]):
            if found and all(sheet.table.named(name) is None for sheet in found):
                with problems:
                    found[0].table.find("the locations", name)
        locations = cls.of(found)
        for table in (sheet.table for sheet in locations.offsets if sheet.offset_column is None):
            lack = f"{table.source} has no longitude and latitude among {table.headings}"
            problems.add(ValueError(f"{lack}. Name the columns as lon and lat."))
        problems.raise_any()
        return locations

    @classmethod
    def of(cls, tables: list[SiteTable]) -> "Locations":
        sheets = [_with_repeated_positions(sheet) for sheet in tables if sheet.columns]
        logs, offsets = [], []
        for log in (table for table in tables if not table.columns):
            pairs = [_joined(log, sheet) for sheet in sheets]
            logs += [pair[0] for pair in pairs if pair]
            offsets += [] if any(pairs) else [log]
            sheets = [pair[1] if pair else sheet for pair, sheet in zip(pairs, sheets, strict=True)]
        return cls([*logs, *(sheet for sheet in sheets if len(sheet.table.lines))], offsets)

    @cached_property
    def _places(self) -> dict[str, set[tuple[str, str]]]:
        places: dict[str, set[tuple[str, str]]] = {}
        for sheet in self.sheets:
            cells = sheet.table.columns
            lon, lat = (cells[sheet.columns[axis]].to_series() for axis in ("lon", "lat"))
            for index in sheet.id_columns:
                keys = cells[index].map(name_key).to_series()
                for key, place in zip(keys, zip(lon, lat, strict=True), strict=True):
                    places.setdefault(key, set()).add(place)
        return places

    def places_of(self, name: str | None) -> set[tuple[str, str]]:
        """The positions, as written, of the rows in which any cell holds this name."""
        return self._places.get(name_key(name), set()) if name else set()

    def knows(self, name: str) -> bool:
        return bool(self.places_of(name))


def location_sources(given: Any) -> list[Any]:
    """Each table, file or layer once, with patterns expanded."""
    sources: list[Any] = []
    for item in given if isinstance(given, list | tuple) else [] if given is None else [given]:
        sources += expand_layers(item) if isinstance(item, str | os.PathLike) else [item]
    budget = Budget()
    for path in (source for source in sources if isinstance(source, Path)):
        budget.admit(File(path, 0))  # only their number, since each format has its own limit
    return list({s.resolve() if isinstance(s, Path) else id(s): s for s in sources}.values())


def _keys(sheet: SiteTable, index: int) -> pd.Series:
    return sheet.table.columns[index].map(loose_name).to_series()


def _placed_rows(sheet: SiteTable, index: int) -> pd.Series:
    """A row for each name in a column that has one position."""
    lon, lat = (sheet.table.columns[sheet.columns[axis]] for axis in ("lon", "lat"))
    rows = pd.DataFrame({"key": _keys(sheet, index), "place": lon.pairs(lat)})
    rows = rows[lon.matches(r"\d") & (rows.key != "")].drop_duplicates()
    rows = rows.drop_duplicates("key", keep=False)
    return pd.Series(rows.index, rows.key)


def _with_repeated_positions(sheet: SiteTable) -> SiteTable:
    """The row of a site's next device need not repeat its position."""
    if sheet.site_column is None or not date_columns(table := sheet.table):
        return sheet
    own = _keys(sheet, sheet.site_column).map(_placed_rows(sheet, sheet.site_column))
    is_blank = ~table.columns[sheet.columns["lon"]].matches(r"\d") & own.notna()
    rows = np.where(is_blank, own, own.index).astype(int)
    for index in sheet.columns.values():
        table = table.with_column(index, table.columns[index].take(rows))
    return replace(sheet, table=table)


def _joined(log: SiteTable, sheet: SiteTable) -> tuple[SiteTable, SiteTable] | None:
    """A table without positions, with those that a sheet gives it, and the rest of that sheet."""
    dates = date_columns(log.table)
    named = [i for i in log.id_columns if i not in dates] if dates else []
    named = named if log.site_column is None else [log.site_column]
    found = {
        (i, j): _keys(log, i).map(_placed_rows(sheet, j)).dropna().astype(int)
        for i in named
        for j in sheet.id_columns
    }
    if not any(map(len, found.values())):
        return None
    rows = max(found.values(), key=pd.Series.nunique)
    own = log.table
    places = rows.reindex(range(len(own.lines)), fill_value=-1)  # a row without one is blank
    added = [i for i, name in enumerate(sheet.table.header) if own.named(name) is None]
    added = sorted({*added, *sheet.columns.values()})
    table = replace(
        own,
        header=own.header + [sheet.table.header[i] for i in added],
        columns=own.columns
        + [
            Column.of(sheet.table.columns[i].to_series().reindex(places, fill_value=""))
            for i in added
        ],
    )
    columns = {name: len(own.header) + added.index(i) for name, i in sheet.columns.items()}
    rest = sheet.table.take(~np.isin(np.arange(len(sheet.table.lines)), rows))
    return SiteTable(table, columns, sheet.crs, sheet.table.source), replace(sheet, table=rest)
