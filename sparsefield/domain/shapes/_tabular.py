"""Shapes in a CSV or xlsx table: a column of WKT, or the positions of points or vertices."""

import csv
import io
import re
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import shapely

from sparsefield._utils.encoding import decode
from sparsefield._utils.files import first_bytes
from sparsefield.domain.shapes._formats import Shapes, check_size, pick_layer

_WKT = re.compile(
    r"(?:SRID=(\d+);)?\s*((?:MULTI)?(?:POINT|POLYGON|LINESTRING)[ ZM]*\(.*)", re.I | re.S
)
_AXES = (
    re.compile(r"(lon|long|lng|longitude|länge|längengrad|x|east|easting|ost)([\W_].*)?", re.I),
    re.compile(r"(lat|latitude|breite|breitengrad|y|north|northing|nord)([\W_].*)?", re.I),
)
_HEAD_ROWS = 50  # within which the header is sought, below any lines of notes


def from_table(path: Path, sheet: str | None) -> Shapes:
    """The shapes of a table. Lines above its header are skipped."""
    for rows in _readings(path, sheet):
        cells = pd.DataFrame(rows, range(1, len(rows) + 1), dtype=object).fillna("")
        cells = cells.map(lambda cell: str(cell).strip().strip("\ufeff\x1a\0"))
        cells = cells.loc[(cells != "").any(axis=1), (cells != "").any(axis=0)]
        if shapes := _from_wkt(cells, path) or _from_positions(cells, path):
            return shapes
    raise ValueError(
        f"{path} is not GeoJSON, a GeoPackage or a shapefile, nor a CSV or xlsx table with a WKT "
        "column or with columns lon and lat. Export it as one of these."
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
    found = np.argwhere(head.map(lambda c: bool(_WKT.match(c)) and c.endswith(")")).to_numpy(bool))
    if not len(found):
        return None
    row, column = found[0]
    named = np.flatnonzero(cells.iloc[:row, column] != "")  # rows without a shape may come first
    header = cells.iloc[named[-1]] if len(named) else cells.columns.to_series().astype(str)
    body = cells.iloc[named[-1] + 1 if len(named) else row :]
    geometry, crs = np.empty(len(body), dtype=object), None
    for index, (line, text) in enumerate(body.iloc[:, column].items()):
        if match := _WKT.fullmatch(text):
            crs = crs or (match[1] and f"EPSG:{match[1]}")
        if text:
            geometry[index] = shapely.from_wkt(match[2] if match else text, on_invalid="ignore")
            if geometry[index] is None:
                raise ValueError(
                    f"{path}, line {line}: {text[:40]!r} is not whole WKT. A spreadsheet cuts "
                    "long cells short, so export a GeoPackage."
                )
    return Shapes(_attributes(body, header, [column]), geometry, crs)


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
    if len(xy) > 3 and (xy[0] == xy[-1]).all() and min(map(len, rings)) < 3:
        return Shapes(pd.DataFrame(index=[0]), np.array([shapely.Polygon(xy)]))
    if min(map(len, rings)) < 3:
        return None
    polygons = np.array([shapely.Polygon(ring) for ring in rings])
    closed = all((ring[0] == ring[-1]).all() for ring in rings)
    if not (closed or shapely.is_valid(polygons).all()):
        return None
    return Shapes(labels.iloc[[0, *starts]], polygons)


def _attributes(body: pd.DataFrame, header: pd.Series, used: list[int]) -> pd.DataFrame:
    kept = {name: body.iloc[:, i] for i, name in enumerate(header) if i not in used and name}
    return pd.DataFrame(kept, body.index)
