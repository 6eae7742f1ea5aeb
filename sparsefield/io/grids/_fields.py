"""Open a history of fields from files of any known format, or read written maps back."""

from collections.abc import Iterable
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
import shapely
import xarray as xr

from sparsefield._utils.files import PathLike
from sparsefield._utils.memory import chunks, require_memory
from sparsefield._utils.progress import progress_bar
from sparsefield._utils.time import with_zone, zone_of
from sparsefield.domain import as_polygon, find_axes, find_positions, inside
from sparsefield.io.grids._cf import is_cf, open_dataset
from sparsefield.io.grids._formats import list_grid_files, open_variable
from sparsefield.io.grids._geotiff import Tiff, date_by_name, is_tiff, open_geotiff
from sparsefield.io.grids._joining import (
    check_same_grid,
    common_zone,
    has_named_stations,
    join_parts,
)
from sparsefield.io.grids._variables import NoSuchVariable, in_units, load_valid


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
        its bands' descriptions or by its name. GRIB needs the extra ``grib``.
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
        parts = _open_all(files, variable, stack)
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
        for file, part in progress_bar(list(parts.items()), "Reading"):
            parts[file] = in_units(load_valid(part, file), units, to_celsius)
    field = with_zone(join_parts(parts), common_zone(parts))
    if stations:
        window, mask = _find_window(field, polygon)
        field = field.isel(window)
    if mask is not None:
        field.values[:, ~mask] = np.nan
    if not any(np.isfinite(snapshot).any() for snapshot in field.values):
        where = "" if polygon is None else " in the region"
        raise ValueError(f"{first_file} has no valid cell{where}: every value is missing.")
    return field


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
    """A band's description starts with the name of its variable."""
    names = [(text.split() or ["mean"])[0] for text in Tiff(path).descriptions]
    maps = xr.Dataset()
    for name in dict.fromkeys(names):
        with open_geotiff(path, name) as layer:
            dated = "time" in layer.coords
            maps[name] = (layer if dated or len(layer) > 1 else layer[0]).load()
    return with_zone(maps, zone_of(maps))
