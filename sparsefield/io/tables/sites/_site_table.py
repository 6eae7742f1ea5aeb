"""The locations: tables and vector files that say where loggers stand."""

import os
import re
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely

from ...._utils import Notes, Problems, expand, loose_name
from ....domain import WKT, is_vector_file, parse_wkt, read_features
from .._headings import plain_words, roles_of
from .._options import Options
from ..stations._positions import position_columns, read_positions, to_degrees
from ..text._cells import Column, parse_numbers
from ..text._files import Budget, File
from ..text._header import undated_top
from ..text._loading import read_table, require_header
from ..text._table import NoReadings, Table

_FILE = re.compile(r"(?i)(.*[/\\])?(.*)\.(csv|txt|dat|xlsx|tsv|parquet)(\.gz)?$")
_OFFSET = re.compile(
    r"((temp|temperature|t|calibration|cal|sensor|logger|device) )?(offset|bias|correction)"
    r"( (deg ?)?[cfk])?"
)
_FROM_SHAPES = ("geometry lon", "geometry lat")


@dataclass(frozen=True, eq=False)
class SiteTable:
    """One file of the locations, read once."""

    table: Table
    columns: dict[str, int]  # of lon, lat and the covariates; empty if there are no positions
    crs: Any

    @classmethod
    def read(
        cls, source: Any, options: Options, notes: Notes, is_alone: bool = True
    ) -> "SiteTable":
        """Beside other files, it need not have the columns that the options name."""
        table, crs = _table_with_positions(source, options, notes)
        lon, lat, covariates = options.lon, options.lat, options.covariates
        if not is_alone:
            lon, lat = (n if n and table.named(n) is not None else None for n in (lon, lat))
            covariates = [name for name in covariates if table.named(name) is not None]
        if tuple(table.header[-2:]) == _FROM_SHAPES:
            lon, lat = _FROM_SHAPES
        return cls(table, position_columns(table, lon, lat, covariates), crs)

    @cached_property
    def offset_column(self) -> int | None:
        names = map(plain_words, self.table.header)
        found = [i for i, name in enumerate(names) if _OFFSET.fullmatch(name)]
        return next((i for i in found if parse_numbers(self.table.columns[i]).has_any), None)

    @property
    def id_columns(self) -> list[int]:
        """Those that may name a device or a site."""
        used = {*self.columns.values(), self.offset_column}
        return [i for i in range(len(self.table.header)) if i not in used]

    def positions(self, names: pd.Series, notes: Notes) -> pd.DataFrame:
        """Degrees and covariates of those rows that have a position. Messages use `names`."""
        places = read_positions(self.table, names.index.to_numpy(), self.columns)
        places = places.rename_axis("#").reset_index().set_axis(names[places.index])
        return to_degrees(places, self.crs, self.table.source, notes).set_index("#")


@dataclass(frozen=True, eq=False)
class Locations:
    """All of the files. Those without positions give only offsets."""

    sheets: list[SiteTable]
    offsets: list[SiteTable]

    @classmethod
    def read(cls, given: Any, options: Options, notes: Notes) -> "Locations":
        sources, problems, found = location_sources(given), Problems(), []
        for source in sources:
            with problems:
                found.append(SiteTable.read(source, options, notes, len(sources) == 1))
        for sheet in found:
            if not sheet.columns and sheet.offset_column is None:
                cure = "Name the columns as lon and lat."
                lack = f"has no longitude and latitude among {sheet.table.headings}"
                problems.add(ValueError(f"{sheet.table.source} {lack}. {cure}"))
        for name in filter(None, [*options.covariates, options.location_id]):
            if found and all(sheet.table.named(name) is None for sheet in found):
                with problems:
                    found[0].table.find("the locations", name)
        problems.raise_any()
        return cls([s for s in found if s.columns], [s for s in found if not s.columns])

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
    """Each table or file once, with patterns expanded."""
    sources: list[Any] = []
    for item in given if isinstance(given, list | tuple) else [] if given is None else [given]:
        sources += expand(item) if isinstance(item, str | os.PathLike) else [item]
    budget = Budget()
    for path in (source for source in sources if isinstance(source, Path)):
        budget.admit(File(path, 0))  # only their number, since each format has its own limit
    return list({s.resolve() if isinstance(s, Path) else id(s): s for s in sources}.values())


def name_key(name: str) -> str:
    """A loose name without a remark, or a file's folder and suffix. Files spell a space as "_"."""
    file = _FILE.fullmatch(name)
    plain = re.sub(r"\s*\([^()]*\)$", "", file[2] if file else name)
    return loose_name(plain.replace("_", " "))


def _table_with_positions(source: Any, options: Options, notes: Notes) -> tuple[Table, Any]:
    """The table, with two more columns if it has shapes in place of positions, and their system."""
    is_path = isinstance(source, str | os.PathLike)
    if not is_vector_file(source) and (is_path or isinstance(source, pd.DataFrame)):
        try:
            table = read_table(
                source,
                notes,
                options.encoding,
                options.locations_sheet,
                _has_positions,
                undated_top,
            )
            own_crs = None if is_path else getattr(source, "crs", None)
            return _with_wkt(require_header(table), options, options.crs or own_crs)
        except NoReadings as error:
            if not is_path or "field limit" not in str(error):  # as an outline in WKT may pass
                raise
    features = read_features(source, options.crs, options.locations_sheet)
    header = [str(name) for name in features.table]
    numbered = features.table.assign(**{"#": 0.0, "##": 0.0})  # so that no row counts as empty
    table = read_table(numbered, Notes())
    table = replace(table, source=features.source, header=header, columns=table.columns[:-2])
    return _with_centres(table, features.geometry), None


def _with_wkt(table: Table, options: Options, crs: Any) -> tuple[Table, Any]:
    shapes = [i for i, cells in enumerate(table.columns) if any(map(WKT.match, cells.sample))]
    if not shapes or options.lon or (table.find("lon") and table.find("lat")):
        return table, options.crs
    geometry, own = parse_wkt(table.columns[shapes[0]].to_series(table.lines), table.source)
    rest = [i for i in range(len(table.header)) if i != shapes[0]]
    header, columns = [table.header[i] for i in rest], [table.columns[i] for i in rest]
    return _with_centres(replace(table, header=header, columns=columns), geometry), own or crs


def _with_centres(table: Table, geometry: np.ndarray) -> Table:
    centres = shapely.centroid(geometry)
    centres[shapely.is_empty(centres)] = None
    axes = [Column.of(map(repr, get(centres).tolist())) for get in (shapely.get_x, shapely.get_y)]
    return replace(table, header=[*table.header, *_FROM_SHAPES], columns=[*table.columns, *axes])


def _has_positions(rows: list[list[str]]) -> bool:
    roles = ({role for cell in row for role in roles_of(cell)} for row in rows[:20])
    has_shapes = any(WKT.match(cell) for row in rows[:20] for cell in row)
    return has_shapes or any({"lon", "lat"} <= found for found in roles)
