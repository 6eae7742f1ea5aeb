"""The locations: tables and vector files that say where loggers stand."""

import os
import re
import zipfile
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import shapely

from ...._utils import Notes, loose_name
from ....domain import WKT, is_vector_file, parse_wkt, read_features, split_layer
from .._headings import plain_words, roles_of
from .._options import Options
from ..stations._positions import position_columns, read_positions, to_degrees
from ..text._cells import Column, parse_numbers
from ..text._header import undated_top
from ..text._loading import read_table, require_header
from ..text._table import NoReadings, Table

_FILE = re.compile(r"(?i)(.*[/\\])?(.*)\.(csv|txt|dat|xlsx|tsv|parquet)(\.gz)?$")
_OFFSET = re.compile(
    r"((temp|temperature|t|calibration|cal|sensor|logger|device) )?(offset|bias|correction)"
    r"( (deg ?)?[cfk])?"
)
# The likeliest heading of the sites' names goes first.
_SITE_WORDS = ("site", "station|messstelle", "location|standort|place|plot|lieu|sitio|ort")
_SITE_HEADINGS = [*(rf"({word}) ?(id|name|code|nr|no|number)?" for word in _SITE_WORDS), "name"]
_FROM_SHAPES = ("geometry lon", "geometry lat")


@dataclass(frozen=True, eq=False)
class SiteTable:
    """One file of the locations, read once."""

    table: Table
    columns: dict[str, int]  # of lon, lat and the covariates; empty if there are no positions
    crs: Any
    placed_by: str | None = None  # the file of its positions, if that is another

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

    @cached_property
    def site_column(self) -> int | None:
        names = {i: plain_words(self.table.header[i]) for i in self.id_columns}
        found = (i for usual in _SITE_HEADINGS for i in names if re.fullmatch(usual, names[i]))
        return next(found, None)

    @property
    def id_columns(self) -> list[int]:
        """Those that may name a device or a site."""
        used = {*self.columns.values(), self.offset_column}
        return [i for i in range(len(self.table.header)) if i not in used]

    def positions(self, names: pd.Series, notes: Notes) -> pd.DataFrame:
        """Degrees and covariates of those rows that have a position. Messages use `names`."""
        places = read_positions(self.table, names.index.to_numpy(), self.columns, self.crs)
        places = places.rename_axis("#").reset_index().set_axis(names[places.index])
        return to_degrees(places, self.crs, self.table.source, notes).set_index("#")


def name_key(name: str) -> str:
    """A loose name without a remark, or a file's folder and suffix. Files spell a space as "_"."""
    file = _FILE.fullmatch(name)
    plain = re.sub(r"\s*\([^()]*\)$", "", file[2] if file else name)
    return loose_name(plain.replace("_", " "))


def _table_with_positions(source: Any, options: Options, notes: Notes) -> tuple[Table, Any]:
    """The table, with two more columns if it has shapes in place of positions, and their system."""
    is_path = isinstance(source, str | os.PathLike)
    file, named = split_layer(source) if is_path else (source, None)
    if not is_vector_file(source) and (is_path or isinstance(source, pd.DataFrame)):
        try:
            if named and not zipfile.is_zipfile(file):
                raise ValueError(f"{file} is no workbook, so it has no sheet {named!r}.")
            sheet = named or options.locations_sheet
            table = read_table(file, notes, options.encoding, sheet, _has_positions, undated_top)
            table = replace(table, source=str(source)) if named else table
            own_crs = None if is_path else getattr(source, "crs", None)
            return _with_wkt(require_header(table), options, options.crs or own_crs)
        except NoReadings as error:
            if not is_path or "field limit" not in str(error):  # as an outline in WKT may pass
                raise
    features = read_features(source, options.crs, None if named else options.locations_sheet)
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
