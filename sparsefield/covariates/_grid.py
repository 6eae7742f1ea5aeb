"""A raster's cells: where they lie, and how large they are."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
import pyproj
from rasterio import Affine

from sparsefield.domain import Lattice, lonlat_transformer

Box = tuple[float, float, float, float]  # west, south, east, north
LONLAT = pyproj.CRS(4326)
_EARTH = pyproj.Geod(ellps="WGS84")


@dataclass(frozen=True, eq=False)
class Grid:
    """`shape` rows and columns, which `transform` takes from (column, row) to (x, y)."""

    crs: pyproj.CRS
    transform: Affine
    shape: tuple[int, int]

    @classmethod
    def of(cls, lattice: Lattice) -> "Grid":
        """The grid that labelled data lie on."""
        return cls(lattice.crs, Affine(*lattice.transform), lattice.shape)

    @property
    def is_upright(self) -> bool:
        """Whether rows run along x."""
        return not (self.transform.b or self.transform.d)

    @property
    def bounds(self) -> Box:
        """The outer edges, in the grid's own system."""
        x, y = self.to_xy(*np.meshgrid([0, self.shape[1]], [0, self.shape[0]]))
        return x.min(), y.min(), x.max(), y.max()

    @cached_property
    def cell_km(self) -> tuple[float, float]:
        """The height and width, on the ground, of a cell in the middle."""
        column, row = (
            self.shape[1] / 2 + np.array([0, 0, 1]),
            self.shape[0] / 2 + np.array([0, 1, 0]),
        )
        lon, lat = lonlat_transformer(self.crs.to_wkt()).transform(*self.to_xy(column, row))
        height, width = (_EARTH.inv(lon[0], lat[0], lon[i], lat[i])[2] / 1000 for i in (1, 2))
        return height, width

    @property
    def size_km(self) -> float:
        """The side of a square of a cell's area."""
        return float(np.sqrt(np.prod(self.cell_km)))

    def to_xy(self, column: np.ndarray, row: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Fractional columns and rows as positions."""
        return _apply(self.transform, column, row)

    def to_cells(self, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Positions as fractional rows and columns."""
        return _apply(~self.transform, x, y)[::-1]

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
        a, b, _, d, e, _ = tuple(self.transform)[:6]
        x, y = self.to_xy(np.array(columns.start), np.array(rows.start))
        shape = rows.stop - rows.start, columns.stop - columns.start
        return Grid(self.crs, Affine(a, b, float(x), d, e, float(y)), shape)

    def window(self, box: Box, margin: int = 0) -> tuple[slice, slice]:
        """The rows and columns that touch a box of the grid's own system, and some more."""
        row, column = self.to_cells(*np.meshgrid(box[::2], box[1::2]))
        spans = []
        for edges, size in zip((row, column), self.shape, strict=True):
            ends = np.floor(edges.min() + 0.01) - margin, np.ceil(edges.max() - 0.01) + margin
            spans.append(slice(*np.clip(np.nan_to_num(ends), 0, size).astype(int).tolist()))
        return spans[0], spans[1]

    def footprint(self, crs: pyproj.CRS) -> Box:
        """A box around the grid in another system."""
        return move_box(self.bounds, self.crs, crs)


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


def area(box: Box) -> float:
    """A box's area, in its own units."""
    return (box[2] - box[0]) * (box[3] - box[1])


def _apply(t: Affine, first: np.ndarray, second: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return t.a * first + t.b * second + t.c, t.d * first + t.e * second + t.f


@lru_cache(maxsize=16)
def _transformer(source: pyproj.CRS, target: pyproj.CRS) -> pyproj.Transformer:
    return pyproj.Transformer.from_crs(source, target, always_xy=True)
