"""The vector formats. Each knows its files by their content, so no other GDAL driver gets one."""

import csv
import io
import json
import re
import shutil
import sqlite3
import tempfile
import warnings
import zipfile
import zlib
from collections.abc import Callable, Mapping
from contextlib import closing, suppress
from dataclasses import dataclass, replace
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np
import pandas as pd
import shapely
import shapely.geometry

from ..._utils import decode, first_bytes, warn, zip_holds
from ._layer_paths import with_layer
from ._placemarks import read_places

MAX_GEOJSON_BYTES = 200_000_000
MAX_VECTOR_BYTES = 2_000_000_000
MAX_ARCHIVE_FILES = 10_000
_SHAPEFILE_PARTS = (".shp", ".shx", ".dbf", ".prj", ".cpg")
_ARCHIVED = (".shp", ".gpkg", ".geojson", ".json", ".kml", ".gpx")
WKT = re.compile(
    r"(?:SRID=(\d+);)?\s*((?:MULTI)?(?:POINT|POLYGON|LINESTRING)[ ZM]*\(.*)", re.I | re.S
)
_AXES = (
    re.compile(r"(lon|long|lng|longitude|länge|längengrad|x|east|easting|ost)([\W_].*)?", re.I),
    re.compile(r"(lat|latitude|breite|breitengrad|y|north|northing|nord)([\W_].*)?", re.I),
)
_HEAD_ROWS = 50  # within which the header is sought, below any lines of notes


@dataclass(frozen=True, eq=False)
class Shapes:
    """Attributes (n, k) and geometries (n,), in the system that their source states, if any."""

    table: pd.DataFrame
    geometry: np.ndarray
    crs: Any = None
    is_layer: bool = False  # picked from a file that can hold several


class UnclearLayer(ValueError):
    """It is not said which of a file's layers is meant."""

    names: list[str]


def pick_layer(names: list[str], layer: str | None, source: object) -> str:
    """The layer that was asked for, or the only one."""
    if layer in names or (layer is None and len(names) == 1):
        return layer or names[0]
    if not names:
        raise ValueError(f"{source} holds no layer of points or polygons.")
    asked = "several layers" if layer is None else f"no layer {layer!r}, but"
    error = UnclearLayer(
        f"{source} holds {asked}: {names[:20]}. Name one, as in {with_layer(str(source), names[0])}"
    )
    error.names = names
    raise error


def from_geojson(item: Mapping[str, Any], name: str, crs: Any = None) -> Shapes:
    """The features of a collection, a feature or a bare geometry."""
    try:
        if item["type"] == "FeatureCollection":
            features = list(item["features"])
        else:
            features = [item if item["type"] == "Feature" else {"geometry": item}]
        geometry = np.empty(len(features), dtype=object)
        for index, feature in enumerate(features):
            if feature["geometry"]:
                geometry[index] = shapely.geometry.shape(feature["geometry"])
        rows = [dict(feature.get("properties") or {}) for feature in features]
        for row, feature in zip(rows, features, strict=True):
            if "id" in feature:
                row.setdefault("id", feature["id"])
        return Shapes(pd.DataFrame(rows), geometry, crs or _stated_crs(item.get("crs")))
    except (LookupError, TypeError, ValueError, AttributeError, shapely.errors.ShapelyError) as e:
        raise ValueError(f"{name} is not a GeoJSON polygon or point: {e!r}.") from None


def _stated_crs(member: Any) -> Any:
    if not isinstance(member, Mapping):
        return member
    properties = member.get("properties") or {}
    if "code" in properties:
        return f"EPSG:{properties['code']}"
    return properties.get("name") or f"{member.get('type')} {properties.get('href')}"


def _is_geojson(path: Path) -> bool:
    """Text that opens with a brace."""
    head = first_bytes(path, 4096)
    text = head.decode(json.detect_encoding(head), errors="ignore").lstrip()
    return text.startswith("{") and text[1:].lstrip().startswith('"')


def _read_geojson(path: Path, layer: str | None, name: str) -> Shapes:
    """The features of a file, parsed here so that a link in it is never followed."""
    check_size(name, path.stat().st_size, text=True)
    content = path.read_bytes()
    try:
        text = content.decode(json.detect_encoding(content))
    except UnicodeDecodeError:
        warn(f"{name} is not UTF-8, so it is read as Windows-1252. Check its names.")
        text = content.decode("cp1252", errors="replace")
    try:
        mapping = json.loads(text.rstrip("\x1a\0"), strict=False)
    except (ValueError, RecursionError) as error:
        raise ValueError(f"{name} is not GeoJSON ({error}). Export it as UTF-8 GeoJSON.") from None
    return from_geojson(mapping, name)


def _is_placemarks(path: Path) -> bool:
    """XML whose root is that of KML or GPX."""
    head = first_bytes(path, 4096).replace(b"\0", b"")
    return bool(re.match(rb"[^\w<]*(<[?!][^>]*>[\s\]>]*)*<(\w+:)?(kml|gpx)[\s>]", head))


def _read_placemarks(path: Path, layer: str | None, name: str) -> Shapes:
    """All of a file's places, or those of the KML folder that `layer` names."""
    check_size(name, path.stat().st_size, text=True)
    content = path.read_bytes()
    declared = re.match(rb"<\?xml[^>]*encoding=.((?:iso-8859|windows)-\d+)", content, re.I)
    places = read_places(decode(content, path, declared and declared[1].decode()), name)
    chosen = [place for place in places if layer and place[0].get("folder") == layer]
    rows, shapes = zip(*chosen or places, strict=True)
    table = pd.DataFrame(rows, range(len(rows)))
    return Shapes(table, np.array(shapes, object), "EPSG:4326", bool(chosen))


def _is_geopackage(path: Path) -> bool:
    """An SQLite file with the GeoPackage's application id."""
    head = first_bytes(path, 72)
    return head.startswith(b"SQLite format 3\0") and head[68:70] == b"GP"


def _read_geopackage(path: Path, layer: str | None, name: str) -> Shapes:
    return _read_copy({".gpkg": path}, ".gpkg", layer, name)


def _shapefiles(path: Path) -> dict[str, Path]:
    """The .shp file that a path is, or those that its folder holds, by name."""
    return {
        file.stem: file
        for file in (sorted(path.iterdir()) if path.is_dir() else [path])
        if file.suffix.lower() == ".shp" and first_bytes(file, 4) == b"\0\0\x27\x0a"
    }


def _read_shapefile(path: Path, layer: str | None, name: str) -> Shapes:
    layers = _shapefiles(path)
    main = layers[pick_layer(list(layers), layer if path.is_dir() else None, name)]
    parts = {
        file.suffix.lower(): file
        for file in main.parent.iterdir()
        if file.stem.lower() == main.stem.lower() and file.suffix.lower() in _SHAPEFILE_PARTS
    }
    if ".shx" not in parts:
        raise ValueError(f"{name} lacks its .shx file. Keep a shapefile's parts together.")
    return replace(_read_copy(parts, ".shp", None, name), is_layer=layer == main.stem)


def _is_archive(path: Path) -> bool:
    """A zip file that holds one of the others."""
    return zip_holds(path, _archived)


def _read_archive(path: Path, layer: str | None, name: str) -> Shapes:
    check_size(path, path.stat().st_size)
    with zipfile.ZipFile(path) as archive, tempfile.TemporaryDirectory() as folder:
        if len(archive.infolist()) > MAX_ARCHIVE_FILES:
            raise ValueError(f"{path} is over the limit of {MAX_ARCHIVE_FILES:,} files. Unpack it.")
        layers = _archived(archive)
        inner_layer = layer if len(layers) == 1 else None
        main = layers[pick_layer(list(layers), None if inner_layer else layer, path)]
        unpacked = _unpack(archive, main, Path(folder), path)
        for is_its, read in _UNPACKED:
            if is_its(unpacked):
                shapes = read(unpacked, inner_layer, f"{main.name} in {path}")
                return replace(shapes, is_layer=shapes.is_layer or layer in layers)
    raise ValueError(f"{main.name} in {path} is not what its name says. Export it again.")


def _archived(archive: zipfile.ZipFile) -> dict[str, PurePosixPath]:
    files = [PurePosixPath(name) for name in archive.namelist()]
    files = [f for f in files if f.suffix.lower() in _ARCHIVED and not f.name.startswith(".")]
    for aside in (".json", ".kml", ".gpx"):  # often only metadata, or a preview of the layer
        files = [f for f in files if f.suffix.lower() != aside] or files
    distinct = len({file.stem for file in files}) == len(files)
    return {file.stem if distinct else str(file): file for file in files}


def _unpack(archive: zipfile.ZipFile, main: PurePosixPath, folder: Path, path: Path) -> Path:
    """Only the layer's own files, under names of our choosing."""
    ending = main.suffix.lower()
    wanted = {
        str(main.with_suffix(suffix)).lower(): suffix
        for suffix in (_SHAPEFILE_PARTS if ending == ".shp" else [ending])
    }
    members = {str(PurePosixPath(m.filename)).lower(): m for m in archive.infolist()}
    parts = {suffix: members[key] for key, suffix in wanted.items() if key in members}
    unpacked = sum(member.file_size for member in parts.values())
    check_size(f"{path}, unpacked,", unpacked, text=ending not in (".shp", ".gpkg"))
    try:
        for suffix, member in parts.items():
            with archive.open(member) as packed, (folder / f"layer{suffix}").open("wb") as file:
                shutil.copyfileobj(packed, file)
    except (zipfile.BadZipFile, zlib.error, RuntimeError, EOFError) as error:
        raise ValueError(f"Cannot unpack {path} ({error}). Unpack it yourself.") from None
    return folder / f"layer{ending}"


# How each format is told, and how a layer of it is read. Messages call the file `name`.
_Format = tuple[Callable[[Path], object], Callable[[Path, str | None, str], Shapes]]
_UNPACKED: list[_Format] = [
    (_is_geojson, _read_geojson),
    (_is_placemarks, _read_placemarks),
    (_is_geopackage, _read_geopackage),
    (_shapefiles, _read_shapefile),
]
FORMATS: list[_Format] = [*_UNPACKED, (_is_archive, _read_archive)]


def check_size(source: object, n_bytes: int, text: bool = False) -> None:
    """Refuse a file of shapes past the limit, which is lower for text."""
    limit = MAX_GEOJSON_BYTES if text else MAX_VECTOR_BYTES
    if n_bytes > limit:
        kind = "shapes as text" if text else "a file of shapes"
        raise ValueError(
            f"{source} is over the limit of {limit / 1e6:,.0f} MB for {kind}. "
            "Simplify the polygons, or keep only those that you need."
        )


def _read_copy(parts: dict[str, Path], main: str, layer: str | None, name: str) -> Shapes:
    """GDAL reads meaning into a path and writes beside a database, so it gets a plain copy."""
    import pyogrio

    check_size(name, sum(file.stat().st_size for file in parts.values()))
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Measured")
        for suffix, file in parts.items():
            shutil.copyfile(file, Path(folder, f"layer{suffix}"))
        copy = Path(folder, f"layer{main}")
        if (pending := Path(f"{parts[main]}-wal")).is_file():  # edits in a GIS that is still open
            shutil.copyfile(pending, f"{copy}-wal")
        if main == ".gpkg":
            _refuse_raster(copy, layer, name)
        try:
            names = [str(found) for found, kind in pyogrio.list_layers(copy) if kind]
            meta, _, wkb, columns = pyogrio.raw.read(copy, layer=pick_layer(names, layer, name))
            geometry = shapely.from_wkb(wkb)
        except (RuntimeError, UnicodeError, shapely.errors.ShapelyError) as error:
            cause = str(error).replace(str(copy), name)
            raise ValueError(
                f"{name} is damaged or cut short ({cause}). Export it again."
            ) from None
    table = pd.DataFrame(dict(zip(meta["fields"], columns, strict=True)), range(len(geometry)))
    return Shapes(table, geometry, meta["crs"], is_layer=True)


def _refuse_raster(geopackage: Path, layer: str | None, name: str) -> None:
    kinds = {}
    with suppress(sqlite3.Error), closing(sqlite3.connect(geopackage)) as database:
        kinds = dict(database.execute("SELECT table_name, data_type FROM gpkg_contents"))
    rasters = [key for key, kind in kinds.items() if kind in ("tiles", "2d-gridded-coverage")]
    if layer in rasters or (rasters and "features" not in kinds.values()):
        raise ValueError(
            f"The layer {layer if layer in rasters else rasters[0]!r} of {name} is a raster, and "
            "only a GeoPackage's shapes are read. Export it as a GeoTIFF."
        )


def from_table(path: Path, sheet: str | None) -> Shapes:
    """The shapes of a table. Lines above its header are skipped."""
    for rows in _readings(path, sheet):
        cells = pd.DataFrame(rows, range(1, len(rows) + 1), dtype=object).fillna("")
        cells = cells.map(lambda cell: str(cell).strip().strip("\ufeff\x1a\0"))
        cells = cells.loc[(cells != "").any(axis=1), (cells != "").any(axis=0)]
        if shapes := _from_wkt(cells, path) or _from_positions(cells, path):
            return replace(shapes, is_layer=zipfile.is_zipfile(path))
    raise ValueError(
        f"{path} is not GeoJSON, a GeoPackage or a shapefile, nor KML, GPX, or a CSV or xlsx table "
        "with a WKT column or with columns lon and lat. Export it as one of these."
    )


def _readings(path: Path, sheet: str | None) -> list[list[list[str]]]:
    """The rows of cells that the file may hold: one set for each likely separator."""
    head = first_bytes(path, 1024)
    if head.startswith(b"PK\x03\x04"):
        return [_sheet_rows(path, sheet)]
    if b"\0\0\0\0" in head or head.lstrip().startswith(b"<"):
        return []
    text = decode(path.read_bytes(), path, None)
    limit = csv.field_size_limit(len(text) + 1)  # one outline can be megabytes of WKT
    try:
        marks = [mark for mark in "\t;|," if mark in text[:100_000]] or [","]
        return [
            list(csv.reader(io.StringIO(text, newline=None), delimiter=m, skipinitialspace=True))
            for m in marks
        ]
    except csv.Error:
        return []
    finally:
        csv.field_size_limit(limit)


def _sheet_rows(path: Path, sheet: str | None) -> list[list[str]]:
    try:
        with zipfile.ZipFile(path) as archive:
            unpacked = sum(member.file_size for member in archive.infolist())
            if "xl/workbook.xml" not in archive.namelist():
                return []
        check_size(f"{path}, unpacked,", unpacked, text=True)
        pages = pd.read_excel(path, None, header=None, dtype=str, na_filter=False)
    except (zipfile.BadZipFile, KeyError, SyntaxError):
        raise ValueError(f"{path} is damaged or cut short. Save it again.") from None
    filled = [name for name, page in pages.items() if len(page) > 1]
    return pages[pick_layer(filled, sheet, path)].to_numpy().tolist()


def _from_wkt(cells: pd.DataFrame, path: Path) -> Shapes | None:
    head = cells.iloc[:_HEAD_ROWS]
    found = np.argwhere(head.map(lambda c: bool(WKT.match(c)) and c.endswith(")")).to_numpy(bool))
    if not len(found):
        return None
    row, column = found[0]
    named = np.flatnonzero(cells.iloc[:row, column] != "")  # rows without a shape may come first
    header = cells.iloc[named[-1]] if len(named) else cells.columns.to_series().astype(str)
    body = cells.iloc[named[-1] + 1 if len(named) else row :]
    return Shapes(_attributes(body, header, [column]), *parse_wkt(body.iloc[:, column], path))


def parse_wkt(cells: pd.Series, path: object) -> tuple[np.ndarray, str | None]:
    """The shapes of texts that are indexed by their line, and the system that they state."""
    geometry, crs = np.empty(len(cells), dtype=object), None
    for index, (line, text) in enumerate(cells.items()):
        if match := WKT.fullmatch(text):
            crs = crs or (match[1] and f"EPSG:{match[1]}")
        if text:
            geometry[index] = shapely.from_wkt(match[2] if match else text, on_invalid="ignore")
            if geometry[index] is None:
                raise ValueError(
                    f"{path}, line {line}: {text[:40]!r} is not whole WKT. A spreadsheet cuts "
                    "long cells short, so export a GeoPackage."
                )
    return geometry, crs


def _from_positions(cells: pd.DataFrame, path: Path) -> Shapes | None:
    for row in range(min(len(cells) - 1, _HEAD_ROWS)):
        header = cells.iloc[row]
        found = [[i for i, name in enumerate(header) if axis.fullmatch(name)] for axis in _AXES]
        if all(found):
            break
    else:
        return None
    # Where a table has both, longitude and latitude need no crs.
    columns = [min(each, key=lambda i: header.iloc[i][0] not in "lL") for each in found]
    body = cells.iloc[row + 1 :]
    text = body.iloc[:, columns].replace({",": ".", "−": "-", r"[\s'’°]": ""}, regex=True)
    xy = text.apply(pd.to_numeric, errors="coerce").to_numpy(float)
    if len(bad := np.flatnonzero(~np.isfinite(xy).all(axis=1))):
        raise ValueError(
            f"{path}, line {body.index[bad[0]]}: {body.iloc[bad[0], columns].tolist()} is not a "
            "position. Give two numbers."
        )
    table = _attributes(body, header, columns)
    return _as_outlines(table, xy) or Shapes(table, shapely.points(xy))


def _as_outlines(table: pd.DataFrame, xy: np.ndarray) -> Shapes | None:
    """Polygons, where each run of rows with the same labels goes round an area."""
    repeats = table.eq(table.shift()).sum()
    numeric = table.apply(pd.to_numeric, errors="coerce").notna().all()
    labels = table.loc[:, [repeats[c] >= len(table) / 2 or not numeric[c] for c in table]]
    starts = np.flatnonzero(labels.ne(labels.shift()).any(axis=1).to_numpy()[1:]) + 1
    rings = np.split(xy, starts)
    if min(map(len, rings)) < 3:
        if len(xy) > 3 and (xy[0] == xy[-1]).all():
            return Shapes(pd.DataFrame(index=[0]), np.array([shapely.Polygon(xy)]))
        return None
    polygons = np.array([shapely.Polygon(ring) for ring in rings])
    closed = all((ring[0] == ring[-1]).all() for ring in rings)
    if not (closed or shapely.is_valid(polygons).all()):
        return None
    return Shapes(labels.iloc[[0, *starts]], polygons)


def _attributes(body: pd.DataFrame, header: pd.Series, used: list[int]) -> pd.DataFrame:
    kept = {name: body.iloc[:, i] for i, name in enumerate(header) if i not in used and name}
    return pd.DataFrame(kept, body.index)
