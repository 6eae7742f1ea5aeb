"""Where cells lie on a regular, north-up raster."""

from dataclasses import dataclass

import numpy as np
import pyproj
import xarray as xr

from sparsefield.domain._axes import Axes, find_axes
from sparsefield.domain._crs import find_crs, km_per_axis_unit
from sparsefield.domain._projection import km_per_crs_unit, lonlat_transformer, on_sphere


class IrregularGrid(ValueError):
    """The cells do not lie on a raster. The message completes "the cells ..."."""


@dataclass(frozen=True, eq=False)
class Lattice:
    """A raster, and the row (H,) and column (W,) on it of each step along the data's `dims`."""

    crs: pyproj.CRS
    transform: tuple[float, float, float, float, float, float]  # as rasterio's Affine takes it
    dims: tuple[str, str]
    rows: np.ndarray
    columns: np.ndarray

    @property
    def shape(self) -> tuple[int, int]:
        """The raster's rows and columns."""
        return int(self.rows.max()) + 1, int(self.columns.max()) + 1

    def place(self, layer: xr.DataArray, dtype: type = float) -> np.ndarray:
        """One map as that raster, NaN in the rows and columns that it lacks."""
        raster: np.ndarray = np.full(self.shape, np.nan, dtype)
        raster[np.ix_(self.rows, self.columns)] = layer.transpose(*self.dims).values
        return raster


def find_lattice(data: xr.DataArray) -> Lattice:
    """The raster that a field's cells lie on. Rows and columns may be missing, or in any order."""
    axes, crs = find_axes(data), find_crs(data)
    if len(axes.dims) != 2:
        raise IrregularGrid("are stations")
    if crs is not None and axes.x and axes.y:
        km = km_per_axis_unit(data) if crs.is_projected else None
        names, scale = (axes.x, axes.y), km / km_per_crs_unit(crs) if km else 1.0
    elif axes.lon and axes.lat:
        names, scale, crs = (axes.lon, axes.lat), 1.0, pyproj.CRS(4326)
    else:
        raise IrregularGrid("have no CRS")
    (x_dim, x), (y_dim, y) = (_axis(data[name]) for name in names)
    if x_dim == y_dim:
        raise IrregularGrid("lie on a curved or rotated grid")
    x, y = x * scale, y * scale
    if names[0] != axes.lon and axes.lon and axes.lat:
        _check_agreement(data, axes, crs, {x_dim: x, y_dim: y})
    if crs.is_geographic:
        x = _in_one_piece(x)
    (columns, width), (rows, height) = whole_steps(x), whole_steps(-y)
    width, height = width or height, height or width
    if not width:
        raise IrregularGrid("are only one, of unknown size")
    transform = width, 0.0, x.min() - width / 2, 0.0, -height, y.max() + height / 2
    return Lattice(crs, transform, (y_dim, x_dim), rows, columns)


def _axis(coordinate: xr.DataArray) -> tuple[str, np.ndarray]:
    """A coordinate as the one dimension that it changes along, and its values there."""
    values = coordinate.values.astype(float)
    if values.ndim == 1:
        return str(coordinate.dims[0]), values
    for dim, lines in zip(coordinate.dims, (values.T, values), strict=True):
        if np.ptp(lines, axis=0).max() < 0.01 * np.ptp(lines[0]) / lines.shape[1]:
            return str(dim), lines[0]
    raise IrregularGrid("lie on a curved or rotated grid")


def _in_one_piece(lon: np.ndarray) -> np.ndarray:
    """Longitudes within ±180°, unless that would cut the area in two."""
    signed, positive = np.where(lon >= 180, lon - 360, lon), lon % 360
    return positive if np.ptp(positive) < np.ptp(signed) - 1e-3 else signed


def whole_steps(centres: np.ndarray) -> tuple[np.ndarray, float]:
    """Each centre's whole number of steps from the lowest, and the step."""
    if len(centres) == 1:
        return np.zeros(1, dtype=int), 0.0
    order = np.argsort(centres)
    gaps = np.diff(centres[order])
    if not gaps.min() > 0:
        raise IrregularGrid("are not evenly spaced")
    index = np.zeros(len(centres), dtype=int)
    index[order[1:]] = np.cumsum(np.rint(gaps / gaps[gaps < 1.5 * gaps.min()].mean()))
    step = float(np.ptp(centres) / index.max())
    if np.abs(centres - centres.min() - step * index).max() > 0.05 * step:
        raise IrregularGrid("are not evenly spaced")
    return index, step


def _check_agreement(
    data: xr.DataArray, axes: Axes, crs: pyproj.CRS, native: dict[str, np.ndarray]
) -> None:
    """Sensors are matched by the stated lon and lat, so the CRS must lead to the same cells."""
    corners = data.isel({dim: [0, -1] for dim in native})
    sizes = dict.fromkeys(native, 2)
    stated = [corners[n].variable.set_dims(sizes).values.ravel() for n in (axes.lon, axes.lat)]
    x, y = np.meshgrid(*(values[[0, -1]] for values in native.values()), indexing="ij")
    derived = lonlat_transformer(crs.to_wkt()).transform(x.ravel(), y.ravel())
    if not np.isfinite(stated).all():
        return
    if np.isfinite(derived).all():
        points = on_sphere(*(values.astype(float) for values in stated))
        cell = np.linalg.norm(points[0] - points[-1]) / np.linalg.norm(data.shape[-2:])
        if np.linalg.norm(points - on_sphere(*derived), axis=1).max() <= max(float(cell), 0.25):
            return
    raise IrregularGrid("have a CRS that disagrees with their longitudes and latitudes")
