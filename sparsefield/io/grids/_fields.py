"""Open a history of fields from files of any known format, or read written maps back."""

import re
import tempfile
from collections.abc import Iterable
from contextlib import AbstractContextManager, ExitStack
from pathlib import Path
from typing import Any, Literal

import numpy as np
import shapely
import xarray as xr

from ..._utils import PathLike, chunks, expand, listed, progress_bar, require_memory, warn
from ..._utils.time import with_zone, zone_of
from ...domain import as_polygon, find_axes, find_positions, inside
from ._archives import PACKED_SUFFIXES, is_archive, unpack
from ._cf import is_cf, open_cf, open_dataset
from ._doubts import doubt_field, mask_codes
from ._geotiff import Tiff, date_by_name, is_tiff, open_geotiff
from ._grib import is_grib, open_grib
from ._joining import check_same_grid, common_zone, has_named_stations, join_parts
from ._variables import NoSuchVariable, in_units, load_valid

MAX_FILES = 20_000
_GRID_SUFFIXES = {*PACKED_SUFFIXES, ".zarr", ".tif", ".tiff"}
_TABLE_SUFFIXES = {".csv", ".tsv", ".txt", ".dat", ".xlsx", ".xlsm", ".xls", ".parquet"}
_COMPANIONS = (".xml", ".ovr", ".msk", ".tfw", ".prj", ".idx", ".dbf", ".cpg", ".qml", ".aux")
# How each format is told, and how it is opened.
_FORMATS = ((is_cf, open_cf), (is_tiff, open_geotiff), (is_grib, open_grib))


def open_field(
    paths: PathLike | Iterable[PathLike],
    variable: str | None = None,
    region: Any = None,
    *,
    units: str | None = None,
    to_celsius: bool = False,
) -> xr.DataArray:
    """Read a history of fields from CF NetCDF, Zarr, WRF output, GRIB or GeoTIFF.

    Parameters
    ----------
    paths : file, folder, glob pattern, or a list of them
        Files on one grid, or of named stations, joined in order of time. A GeoTIFF is dated by
        its bands' descriptions or by its name. NetCDF and GRIB may be zipped. GRIB needs the
        extra ``grib``.
    variable : str, optional
        Needed where a file holds several fields. WRF and GRIB default to the 2 m temperature.
    region : (west, south, east, north) in degrees, a polygon or a file of them, optional
        Only this part is read, and cells whose centre is outside it become NaN.
    units : str, optional
        The true units, where the file's label is missing or wrong. Values stay as they are,
        but for a factor: with ``"0.1 degC"``, 215 becomes 21.5 °C.
    to_celsius : bool, default False
        Convert from the stated units, which are never guessed.

    Returns
    -------
    DataArray of shape (time, y, x) or (time, station), in memory
    """
    files, polygon = list_grid_files(paths), None if region is None else as_polygon(region)
    with ExitStack() as stack:
        parts = _open_all(unpacked(files, stack), variable, stack)
        (first_file, first), *_ = parts.items()
        stations = len(parts) > 1 and all(map(has_named_stations, parts.values()))
        window: dict[str, Any] = {}
        mask = None
        if not stations:  # whose lists may differ, so they are cut once they are joined
            for file, part in parts.items():
                check_same_grid(first, part, first_file, file, max_ndim=1)
            window, mask = _find_window(first, polygon)
        parts = {file: part.isel(window) for file, part in parts.items()}
        require_memory(
            2.0 * sum(part.size * max(part.dtype.itemsize, 4) for part in parts.values()),
            "Reading these files",
            "Cut out a smaller area with region.",
        )
        codes: dict[float, Path] = {}
        for file, part in progress_bar(list(parts.items()), "Reading"):
            part = load_valid(part, file)
            for code in mask_codes(part.values, units or part.attrs.get("units")):
                codes.setdefault(code, file)
            parts[file] = in_units(part, units, to_celsius)
    if codes:
        found = listed(f"{code:g} in {file}" for code, file in list(codes.items())[:4])
        warn(f"Codes of {first.name!r} that are not marked as no data are taken as such: {found}.")
    field = with_zone(join_parts(parts), common_zone(parts))
    if stations:
        window, mask = _find_window(field, polygon)
        field = field.isel(window)
    if mask is not None:
        field.values[:, ~mask] = np.nan
    if not any(np.isfinite(snapshot).any() for snapshot in field.values):
        where = "" if polygon is None else " in the region"
        raise ValueError(f"{first_file} has no valid cell{where}: every value is missing.")
    doubt_field(field, first_file)
    return field


def unpacked(files: dict[Path, bool], stack: ExitStack) -> dict[Path, bool]:
    """With each zip's files in its place, which count as those of a folder do."""
    found: dict[Path, bool] = {}
    for file, in_folder in files.items():
        if is_archive(file):
            scratch = Path(stack.enter_context(tempfile.TemporaryDirectory()))
            found |= dict.fromkeys(unpack(file, scratch), True)
        else:
            found[file] = in_folder
        _check_count(len(found))
    return found


def _open_all(
    files: dict[Path, bool], variable: str | None, stack: ExitStack
) -> dict[Path, xr.DataArray]:
    """Each file's field, not yet read. A folder may hold files of other variables too."""
    named = {f for f in files if variable and variable.lower() in f.stem.lower()}
    parts, rasters, lacking = {}, [], []
    for file, in_folder in progress_bar(list(files.items()), "Opening"):
        if is_tiff(file):
            if in_folder and named and file not in named:
                continue
            rasters.append(file)
        try:
            parts[file] = stack.enter_context(open_variable(file, variable))
        except NoSuchVariable as error:
            if not in_folder:
                raise
            lacking.append(error)
    if not parts:
        raise lacking[0]
    return parts | date_by_name({file: parts[file] for file in rasters if file in parts})


def _find_window(
    data: xr.DataArray, polygon: shapely.Geometry | None
) -> tuple[dict[str, Any], Any]:
    """The rows and columns that hold the region, and its mask on them."""
    if polygon is None:
        return {}, None
    axes = find_axes(data)
    shape = data.shape[1:]
    mask = np.zeros(shape, dtype=bool)
    for rows in progress_bar(list(chunks(shape[0], mask[0].size)), "Finding the region"):
        lonlat = find_positions(data.isel({axes.dims[0]: rows}), axes).lonlat
        if lonlat is None:
            raise ValueError("A region needs longitude and latitude or a CRS; the file has none.")
        mask[rows] = inside(polygon, *lonlat.T).reshape(mask[rows].shape)
    if not mask.any():
        raise ValueError(
            f"The region is empty: no cell lies in {np.round(polygon.bounds, 3).tolist()}. "
            "Give it as (west, south, east, north) in degrees, over the file's area."
        )
    kept = [np.unique(indices) for indices in np.nonzero(mask)]
    window = {
        dim: slice(i[0], i[-1] + 1) if i[-1] - i[0] < len(i) else i
        for dim, i in zip(axes.dims, kept, strict=True)
    }
    return window, mask[np.ix_(*kept)]


def read_maps(source: PathLike) -> xr.Dataset:
    """All variables of a local NetCDF, Zarr or GeoTIFF file."""
    path = Path(source).expanduser()
    if not path.exists():
        raise FileNotFoundError(f"There is no local file {source}. Check the path.")
    if is_tiff(path):
        return _read_bands(path)
    if not is_cf(path):
        raise ValueError(f"{source} is not a whole NetCDF, Zarr or GeoTIFF file.")
    with open_dataset(path) as maps:
        return with_zone(maps.load(), zone_of(maps))


def _read_bands(path: Path) -> xr.Dataset:
    """A band's description is the name of its variable, and then its time."""
    texts = Tiff(path).descriptions
    names = [re.sub(r"(^| )\d[\d:. -]*( UTC)?$", "", text) or "mean" for text in texts]
    maps = xr.Dataset()
    for name in dict.fromkeys(names):
        with open_geotiff(path, name) as layer:
            dated = "time" in layer.coords
            maps[name] = (layer if dated or len(layer) > 1 else layer[0]).load()
            maps.attrs |= {key: layer.attrs[key] for key in ("n_days",) if key in layer.attrs}
    return with_zone(maps, zone_of(maps))


def open_variable(path: Path, variable: str | None) -> AbstractContextManager[xr.DataArray]:
    """One variable as (time, y, x) or (time, station), with its values not yet read."""
    for is_its, open_it in _FORMATS:
        if is_its(path):
            return open_it(path, variable)
    raise _unknown(str(path))


def file_kind(path: Path) -> Literal["grid", "table"] | None:
    """Whether a file or a folder is for `open_field` or for `read_stations`, if it tells."""
    # A failed download is no grid by its content, but is best explained as one.
    if _is_grid(path) or is_archive(path) or path.suffix.lower() in _GRID_SUFFIXES:
        return "grid"
    grids, others = _search(path, for_verdict=True) if path.is_dir() else ([], [path])
    n_tables = sum(map(_is_table, others))
    return "grid" if len(grids) >= max(1, n_tables) else "table" if n_tables else None


def list_grid_files(paths: PathLike | Iterable[PathLike]) -> dict[Path, bool]:
    """The files that paths, patterns and folders name, and whether each was found in a folder."""
    files: dict[Path, bool] = {}
    named = expand(paths)
    _check_count(len(named))
    for path in [path for path in named if path.suffix.lower() not in _COMPANIONS] or named:
        if path.is_dir() and not _is_grid(path):
            files |= dict.fromkeys(_files_in(path), True)
        else:
            files[path] = False
        _check_count(len(files))
    return files


def _files_in(folder: Path) -> list[Path]:
    grids, others = _search(folder)
    for file in others:
        if file.suffix.lower() in _GRID_SUFFIXES:
            raise _unknown(f"{file.name} in the folder {file.parent}")
    if not grids:
        raise ValueError(
            f"The folder {folder} holds no NetCDF, GRIB or GeoTIFF file, and is no Zarr store. "
            "Station tables go to read_stations."
        )
    if others:
        names = listed((file.name for file in others), 8)
        warn(f"Files in {folder} that hold no grid are left out: {names}.")
    return grids


def _search(folder: Path, for_verdict: bool = False) -> tuple[list[Path], list[Path]]:
    """The files of fields and the others, down to the first level that has any of the former."""
    level, others, count = [folder], list[Path](), 0
    for _ in range(4):  # as deep as year/month/day/file
        entries = [e for parent in level for e in parent.iterdir() if not _is_companion(e)]
        count += len(entries)
        if for_verdict:  # a sample will do
            entries = entries[:MAX_FILES]
        else:
            _check_count(count)
        found = {e: _is_grid(e) or (e.suffix != ".zip" and is_archive(e)) for e in sorted(entries)}
        if not any(found.values()):  # beside grids, a zip is what they came in
            found = {entry: is_archive(entry) for entry in found}
        others += [entry for entry, is_grid in found.items() if not is_grid and entry.is_file()]
        if any(found.values()) or (for_verdict and any(map(_is_table, others))):
            return [entry for entry, is_grid in found.items() if is_grid], others
        level = [entry for entry in found if entry.is_dir()]
    return [], others


def _is_grid(path: Path) -> bool:
    return any(is_its(path) for is_its, _ in _FORMATS)


def _is_table(path: Path) -> bool:
    is_note = path.stem.lower().startswith(("readme", "licen"))
    return path.suffix.lower() in _TABLE_SUFFIXES and not is_note


def _is_companion(path: Path) -> bool:
    hidden = path.name.startswith((".", "__MACOSX"))
    return hidden or path.suffix.lower() in _COMPANIONS or path.name == "Thumbs.db"


def _check_count(count: int) -> None:
    if count > MAX_FILES:
        raise ValueError(
            f"{count:,} files are over the limit of {MAX_FILES:,}. Open a shorter period."
        )


def _unknown(name: str) -> ValueError:
    return ValueError(
        f"{name} is not a NetCDF, GRIB or GeoTIFF file. A failed download often leaves an empty "
        "file or a web page; other archives must be unpacked; station tables go to read_stations."
    )
