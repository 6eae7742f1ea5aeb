"""What a project's folder holds: readings, locations, rasters, shapes and other files."""

import re
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import shapely

from ..._utils import Notes, Problems, grouped, muted
from ...domain import is_vector_file, km_per_crs_unit, list_layers, read_shapes, split_layer
from ._file_reader import FileReader, find_sources
from ._headings import QUANTITIES, describe
from ._options import Options
from .sites._dates import date_columns
from .sites._deployments import known_as
from .sites._locations import Locations
from .sites._matching import Known, Unmatched, match_rows
from .sites._site_table import SiteTable
from .stations._naming import name_loggers
from .text._files import Budget, File, walk
from .text._table import choices_of

_RASTERS = (".tif", ".tiff")
_LARGEST_SHEET = 5_000_000  # bytes; a larger table holds readings
_ROWS_PER_PLACE, _ROWS_PER_DATED_PLACE = 3, 10  # with more, it does too
_COVERS = {
    "buildings": r"buildings?|bldgs?|footprints?|geb(ä|ae|a)ude\w*|b[aâ]ti(ments?)?|edifici(os)?"
    r"|panden|hausumringe",
    "trees": r"(street)?trees?|canopy|b(ä|ae|a)ume?|baum(kataster|bestand)|arbres|[aá]rboles|bomen",
    "water": r"water(ways?|bodies)?|rivers?|lakes?|streams?|coast(line)?|gew(ä|ae|a)sser\w*|eaux?"
    r"|hydro(graph\w+)?",
    "others": r"roads?|streets?|stra(ss|ß)en|parks?|forests?|land.?(use|cover)|lcz",
}
_NO_COVER = re.compile(
    r"logger|sensor|site|station|district|bezirk|quart|neighbo|boundar|tract|count(y|ies)|precinct"
    r"|(?<![a-z])wards?(?![a-z])"
)
_MOST_LOGGERS = 200  # more points with a name such as "trees" are not where loggers hung
_FOOTPRINTS = 50, 2000  # at least so many polygons, typically of fewer m²


@dataclass
class Inventory:
    """Files by what they are. Shapes may be locations too."""

    readings: list[Path] = field(default_factory=list)  # those with an error in them included
    locations: list[Path] = field(default_factory=list)  # those that place a logger, the best first
    shapes: list[Path] = field(default_factory=list)
    covers: dict[Path, str] = field(default_factory=dict)  # such shapes as buildings, by kind
    rasters: list[Path] = field(default_factory=list)
    idle: list[Path] = field(default_factory=list)  # tables of positions that place no further one
    rivals: list[Path] = field(default_factory=list)  # those of them that name loggers
    unplaced: list[Path] = field(default_factory=list)  # other tables, which no location names
    others: list[Path] = field(default_factory=list)
    headings: list[str] = field(default_factory=list)  # of the columns that were not read


def take_inventory(folder: Path, options: Options) -> Inventory:
    found, budget, sheets = Inventory(), Budget(), dict[Path, SiteTable]()
    tables: list[Path] = []
    for path in walk(folder):
        file = budget.admit(File(path, 0, is_named=False))
        if path.suffix.lower() in _RASTERS:
            found.rasters.append(path)
            continue
        if is_vector_file(path):
            with muted():
                for layer in list_layers(path):
                    _sort_shapes(found, layer, sheets, options)
            continue
        is_small = file.may_be_table and path.stat().st_size <= _LARGEST_SHEET
        if is_small and (sheet := _as_sheet(path, options)):
            if _named_cover(path) == "trees" and len(sheet.table.lines) > _MOST_LOGGERS:
                found.covers[path] = "trees"
                continue
            sheets[path] = sheet
        if path not in sheets or path.suffix.lower() == ".xlsx":  # which may hold both
            (tables if file.may_be_table else found.others).append(path)
    if sheets.keys() - found.covers.keys():  # a tree's number may well be a logger's too
        sheets = {path: sheet for path, sheet in sheets.items() if path not in found.covers}
    if not tables:  # one moment's readings, with their positions
        tables = [path for path in sheets if path not in found.shapes][:1]
        sheets = {path: sheet for path, sheet in sheets.items() if path not in tables}
    if tables:
        with muted():
            _sort_tables(found, folder, tables, sheets, options)
    found.covers = {p: kind for p, kind in found.covers.items() if p not in found.locations}
    return found


def _named_cover(path: Path) -> str | None:
    file, layer = split_layer(path)
    name = (layer or file.stem).lower()
    kinds = (k for k, words in _COVERS.items() if re.search(rf"(?<![a-z])({words})(?![a-z])", name))
    return None if _NO_COVER.search(name) else next(kinds, None)


def _sort_shapes(
    found: Inventory, path: Path, sheets: dict[Path, SiteTable], options: Options
) -> None:
    """What covers the ground is told by its name, and footprints also by their size."""
    found.shapes.append(path)
    try:
        shapes = read_shapes(path, options.crs)[1]
    except (ValueError, OSError):
        return
    metres = 1000 * km_per_crs_unit(shapes.crs) if shapes.crs.is_projected else 1e5
    areas, cover = shapely.area(shapes.geometry) * metres**2, _named_cover(path)
    if not cover and len(areas) >= _FOOTPRINTS[0] and 0 < np.median(areas) < _FOOTPRINTS[1]:
        cover = "buildings"
    if cover:
        found.covers[path] = cover
    may_place = not cover or (
        len(areas) <= _MOST_LOGGERS and not shapely.length(shapes.geometry).any()
    )
    if may_place and (sheet := _as_sheet(path, options)):
        sheets[path] = sheet


def _as_sheet(path: Path, options: Options) -> SiteTable | None:
    try:
        with muted():
            sheet = SiteTable.read(path, options, Notes(), is_alone=False)
    except (ValueError, OSError):
        return None
    cells = sheet.table.columns
    if sheet.columns:
        places = cells[sheet.columns["lon"]].join(cells[sheet.columns["lat"]], " ")
    elif sheet.offset_column is not None:
        return sheet if len(sheet.table.lines) <= _ROWS_PER_PLACE * len(cells[0].texts) else None
    elif sheet.site_column is None or any(
        describe(n).quantity in QUANTITIES for n in sheet.table.header
    ):
        return None
    else:  # it may tell which device hung at which site
        places = cells[sheet.site_column]
    rows_each = _ROWS_PER_DATED_PLACE if date_columns(sheet.table) else _ROWS_PER_PLACE
    return sheet if len(places) <= rows_each * len(places.texts) else None


def _sort_tables(
    found: Inventory,
    folder: Path,
    tables: list[Path],
    sheets: dict[Path, SiteTable],
    options: Options,
) -> None:
    joined = Locations.of(list(sheets.values()))
    locations = joined if joined.sheets else None
    reader, wanted = FileReader(options, locations, Notes()), set(tables)
    sources = [file for file in find_sources(folder, []) if file.path in wanted]
    if len(sources) > 1:  # beside others, a workbook of sites is seldom one of readings too
        sources = [file for file in sources if file.path not in sheets] or sources
    records = reader.read_all(sources, problems := Problems())
    if choices := next(filter(None, map(choices_of, problems.errors)), None):
        # Any of the columns in question will do to tell whose the files are.
        reader = FileReader(replace(options, value=choices[0]), locations, Notes())
        records = reader.read_all(sources, Problems())
    unread = reader.skipped.keys() - reader.unclear
    is_read = {f.path for f in sources if str(f) not in unread}
    found.readings = [path for path in tables if path in is_read]
    found.others += [path for path in tables if path not in is_read and path not in sheets]
    series = [one for record in records for one in record.series]
    name_loggers(series, locations.places_of if locations else lambda _: (), float("inf"), Notes())
    known = known_as({same[0].name: same for same in grouped(series, lambda one: one.name)})
    placed: dict[Path, set[str]] = {path: set() for path in sheets}
    paths = {sheet.table.source: path for path, sheet in sheets.items()}
    for sheet in joined.sheets:
        placed[paths[sheet.table.source]] |= _placed(sheet, known, options)
    needed = {paths[sheet.placed_by] for sheet in joined.sheets if sheet.placed_by}
    left = {name for names in placed.values() for name in names}
    named = {record.source for record in records if any(one.name in left for one in record.series)}
    found.unplaced = [p for p in tables if p not in sheets and str(p) not in named]
    dated = {path for path, sheet in sheets.items() if date_columns(sheet.table)}
    for path in sorted(placed, key=lambda p: (-len(placed[p]), p not in dated, p in found.shapes)):
        # Where no file could be read, any table of positions may be the one.
        if placed[path] & left or path in needed or not (known or path in found.shapes):
            found.locations.append(path)
            left -= placed[path]
        elif path not in found.shapes:
            found.idle.append(path)
            found.rivals += [path] * bool(_placed(sheets[path], known, options))
    headings = [name for record in records for name in record.left_out]
    headings += [name for path in found.locations for name in sheets[path].table.header]
    found.headings = list(dict.fromkeys(headings))


def _placed(sheet: SiteTable, known: dict[str, Known], options: Options) -> set[str]:
    try:
        return set(match_rows(sheet, known, options.location_id, Notes()).devices)
    except Unmatched:
        return set()
    except ValueError:  # several columns know them, which is for the user to settle
        return set(known)
