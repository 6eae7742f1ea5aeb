"""A raster's cells: where they lie, how large they are, and which of them labelled data are on."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
import pyproj
import xarray as xr

from ._axes import Axes, find_axes, find_crs, km_per_axis_unit
from ._projection import km_per_crs_unit, lonlat_transformer, on_sphere

Box = tuple[float, float, float, float]  # west, south, east, north
Transform = tuple[float, float, float, float, float, float]  # as rasterio's Affine takes it
LONLAT = pyproj.CRS(4326)
ELLIPSOID = pyproj.Geod(ellps="WGS84")
CELL_SLACK = 0.01  # of a cell: edges that are closer than this differ only by rounding
_MOST_UNEVEN = 0.05  # of a step, since centres are often stored with few digits
_DATUM_SHIFT_KM = 0.25  # allowed between stated and derived positions, whose datums may differ


class IrregularGrid(ValueError):
    """The cells do not lie on a raster. The message completes "the cells ..."."""


@dataclass(frozen=True, eq=False)
class Grid:
    """`shape` rows and columns, which `transform` takes from (column, row) to (x, y)."""

    crs: pyproj.CRS
    transform: Transform
    shape: tuple[int, int]

    @property
    def is_upright(self) -> bool:
        """Whether rows run along x."""
        return not (self.transform[1] or self.transform[3])

    @property
    def bounds(self) -> Box:
        """The outer edges, in the grid's own system."""
        x, y = self.to_xy(*np.meshgrid([0, self.shape[1]], [0, self.shape[0]]))
        return x.min(), y.min(), x.max(), y.max()

    @cached_property
    def cell_km(self) -> tuple[float, float]:
        """The height and width, on the ground, of a cell in the middle."""
        column = self.shape[1] / 2 + np.array([0, 0, 1])
        row = self.shape[0] / 2 + np.array([0, 1, 0])
        lon, lat = lonlat_transformer(self.crs.to_wkt()).transform(*self.to_xy(column, row))
        height, width = (ELLIPSOID.inv(lon[0], lat[0], lon[i], lat[i])[2] / 1000 for i in (1, 2))
        return height, width

    @property
    def size_km(self) -> float:
        """The side of a square of a cell's area."""
        return float(np.sqrt(np.prod(self.cell_km)))

    def to_xy(self, column: np.ndarray, row: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Fractional columns and rows as positions."""
        a, b, c, d, e, f = self.transform
        return a * column + b * row + c, d * column + e * row + f

    def to_cells(self, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Positions as fractional rows and columns."""
        a, b, c, d, e, f = self.transform
        scale = 1 / (a * e - b * d)
        a, b, d, e = e * scale, -b * scale, -d * scale, a * scale
        return d * x + e * y - (c * d + f * e), a * x + b * y - (c * a + f * b)

    def locate(self, lon: np.ndarray, lat: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The fractional rows and columns of positions in degrees."""
        x, y = lonlat_transformer(self.crs.to_wkt()).transform(lon, lat, direction="INVERSE")
        with np.errstate(invalid="ignore"):
            if self.crs.is_geographic:
                west, _, east, _ = self.bounds
                x = x - 360 * np.round((x - (west + east) / 2) / 360)
            return self.to_cells(x, y)

    def centres(self) -> tuple[np.ndarray, np.ndarray]:
        """The x (W,) and y (H,) of an upright grid's cells."""
        rows, columns = (np.arange(size) + 0.5 for size in self.shape)
        return self.to_xy(columns, 0 * columns)[0], self.to_xy(0 * rows, rows)[1]

    def part(self, rows: slice, columns: slice) -> "Grid":
        """A window, which may reach beyond the grid."""
        a, b, _, d, e, _ = self.transform
        x, y = self.to_xy(np.array(columns.start), np.array(rows.start))
        shape = rows.stop - rows.start, columns.stop - columns.start
        return Grid(self.crs, (a, b, float(x), d, e, float(y)), shape)

    def window(self, box: Box, margin: int = 0) -> tuple[slice, slice]:
        """The rows and columns that touch a box of the grid's own system, and some more."""
        row, column = self.to_cells(*np.meshgrid(box[::2], box[1::2]))
        spans = []
        for edges, size in zip((row, column), self.shape, strict=True):
            first, last = np.floor(edges.min() + CELL_SLACK), np.ceil(edges.max() - CELL_SLACK)
            ends = first - margin, last + margin
            spans.append(slice(*np.clip(np.nan_to_num(ends), 0, size).astype(int).tolist()))
        return spans[0], spans[1]

    def footprint(self, crs: pyproj.CRS) -> Box:
        """A box around the grid in another system."""
        return move_box(self.bounds, self.crs, crs)


@dataclass(frozen=True, eq=False)
class Lattice(Grid):
    """A north-up grid, and the row (H,) and column (W,) of each step along the data's `dims`."""

    dims: tuple[str, str]
    rows: np.ndarray
    columns: np.ndarray

    def place(self, layer: xr.DataArray, dtype: type = float) -> np.ndarray:
        """One map as that raster, NaN in the rows and columns that it lacks."""
        raster: np.ndarray = np.full(self.shape, np.nan, dtype)
        raster[np.ix_(self.rows, self.columns)] = layer.transpose(*self.dims).values
        return raster

    def pick(self, raster: np.ndarray, dims: tuple[str, ...]) -> np.ndarray:
        """The data's cells of such a raster, along `dims`."""
        cells = raster[np.ix_(self.rows, self.columns)]
        return cells if dims == self.dims else cells.T


def find_lattice(data: xr.DataArray) -> Lattice:
    """The raster that a field's cells lie on. Rows and columns may be missing, or in any order."""
    axes, crs = find_axes(data), find_crs(data)
    if len(axes.dims) != 2:
        raise IrregularGrid("are stations")
    if crs is not None and axes.x and axes.y:
        km = km_per_axis_unit(data) if crs.is_projected else None
        names, scale = (axes.x, axes.y), km / km_per_crs_unit(crs) if km else 1.0
    elif axes.lon and axes.lat:
        names, scale, crs = (axes.lon, axes.lat), 1.0, LONLAT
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
    shape = int(rows.max()) + 1, int(columns.max()) + 1
    return Lattice(crs, transform, shape, (y_dim, x_dim), rows, columns)


def _axis(coordinate: xr.DataArray) -> tuple[str, np.ndarray]:
    """A coordinate as the one dimension that it changes along, and its values there."""
    values = coordinate.values.astype(float)
    if values.ndim == 1:
        return str(coordinate.dims[0]), values
    for dim, lines in zip(coordinate.dims, (values.T, values), strict=True):
        if np.ptp(lines, axis=0).max() < CELL_SLACK * np.ptp(lines[0]) / lines.shape[1]:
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
    if np.abs(centres - centres.min() - step * index).max() > _MOST_UNEVEN * step:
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
        apart = np.linalg.norm(points - on_sphere(*derived), axis=1).max()
        if apart <= max(float(cell), _DATUM_SHIFT_KM):
            return
    raise IrregularGrid("have a CRS that disagrees with their longitudes and latitudes")


def move_box(box: Box, source: pyproj.CRS, target: pyproj.CRS) -> Box:
    """A box in `target` around one in `source`."""
    if source == target:
        return box
    west, south, east, north = _transformer(source, target).transform_bounds(*box, densify_pts=21)
    return west, south, east + 360 * (target.is_geographic and east < west), north


def intersect(*boxes: Box) -> Box | None:
    """The box that all have in common, if any."""
    west, south = np.max(boxes, axis=0)[:2]
    east, north = np.min(boxes, axis=0)[2:]
    return (west, south, east, north) if west < east and south < north else None


def box_area(box: Box) -> float:
    """A box's area, in its own units."""
    return (box[2] - box[0]) * (box[3] - box[1])


@lru_cache(maxsize=16)
def _transformer(source: pyproj.CRS, target: pyproj.CRS) -> pyproj.Transformer:
    return pyproj.Transformer.from_crs(source, target, always_xy=True)
