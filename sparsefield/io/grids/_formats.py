"""The formats of fields, each told by its content, and the files that a folder holds."""

from collections.abc import Iterable
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Literal

import xarray as xr

from sparsefield._utils.files import PathLike, expand
from sparsefield._utils.warn import warn
from sparsefield._utils.words import listed
from sparsefield.exceptions import DataWarning
from sparsefield.io.grids._cf import is_cf, open_cf
from sparsefield.io.grids._geotiff import is_tiff, open_geotiff
from sparsefield.io.grids._grib import is_grib, open_grib

MAX_FILES = 20_000
_GRID_SUFFIXES = {".nc", ".nc4", ".cdf", ".netcdf", ".zarr", ".tif", ".tiff"}
_GRID_SUFFIXES |= {".grib", ".grb", ".grib2", ".grb2"}
_TABLE_SUFFIXES = {".csv", ".tsv", ".txt", ".dat", ".xlsx", ".xlsm", ".xls", ".parquet"}
_COMPANIONS = (".xml", ".ovr", ".msk", ".tfw", ".prj", ".idx", ".dbf", ".cpg", ".qml", ".aux")
# How each format is told, and how it is opened.
_FORMATS = ((is_cf, open_cf), (is_tiff, open_geotiff), (is_grib, open_grib))


def open_variable(path: Path, variable: str | None) -> AbstractContextManager[xr.DataArray]:
    """One variable as (time, y, x) or (time, station), with its values not yet read."""
    for is_its, open_it in _FORMATS:
        if is_its(path):
            return open_it(path, variable)
    raise _unknown(str(path))


def file_kind(path: Path) -> Literal["grid", "table"] | None:
    """Whether a file or a folder is for `open_field` or for `read_stations`, if it tells."""
    # A failed download is no grid by its content, but is best explained as one.
    if _is_grid(path) or path.suffix.lower() in _GRID_SUFFIXES:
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
        warn(f"Files in {folder} that hold no grid are left out: {names}.", DataWarning)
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
        found = {entry: _is_grid(entry) for entry in sorted(entries)}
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
        "file or a web page; an archive must be unpacked; station tables go to read_stations."
    )
