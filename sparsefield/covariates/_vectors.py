"""Layers of points, lines or polygons, and what they amount to in each cell."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import pyproj
import shapely

from .._utils import chunks, counted, muted, progress_bar, require_memory, shared, warn
from ..domain import (
    LONLAT,
    Box,
    Grid,
    check_lonlat,
    km_per_crs_unit,
    local_crs,
    move_box,
    read_shapes,
    repaired,
    single_parts,
    wrap_lon,
)
from ._attributes import read_classes, read_heights
from ._burning import areas_in, edges_of, lengths_in, sum_in, without_overlaps
from ._raster import cell_areas

POINTS, LINES, POLYGONS = range(3)
_KINDS = "point", "line", "polygon"
_FARTHEST_KM = 100  # from the grid, within which the nearest shape is sought
_STRAIGHT_KM = 0.2  # an edge of this length bends by a millimetre in another system


@dataclass(frozen=True, eq=False)
class Vector:
    """Valid single points, lines and polygons (n,), with a row of attributes for each."""

    name: str
    source: str
    table: pd.DataFrame
    geometry: np.ndarray
    crs: pyproj.CRS

    @classmethod
    def read(cls, source: Any, name: str, crs: pyproj.CRS | None) -> "Vector":
        """`crs` stands in where it states none."""

        def compute() -> Vector:
            with muted("own crs"):
                called, shapes = read_shapes(source, crs)
            parts, rows = single_parts(repaired(shapes.geometry))
            if not len(parts):
                raise ValueError(f"{called} holds no point, line or polygon. Leave it out.")
            vector = cls(name, called, shapes.table.iloc[rows], parts, shapes.crs)
            try:
                check_lonlat(*np.reshape(vector.footprint, (2, 2)).T)
            except ValueError:
                raise ValueError(
                    f"{called} lies outside its CRS, {shapes.crs.name}. Is that the right one, and "
                    "are x and y not swapped?"
                ) from None
            return vector

        return shared(f"shapes {name}", lambda: (str(source), crs), compute)

    @cached_property
    def footprint(self) -> Box:
        """In degrees."""
        return move_box(tuple(shapely.total_bounds(self.geometry)), self.crs, LONLAT)

    @cached_property
    def kind(self) -> int:
        """That of most shapes."""
        counts = np.bincount(shapely.get_dimensions(self.geometry), minlength=3)
        return POLYGONS - int(counts[::-1].argmax())

    def joined(self, others: list["Vector"]) -> "Vector":
        """With the shapes of further files."""
        moved = [_moved(other.geometry, other.crs, self.crs) for other in others]
        table = pd.concat([self.table, *(other.table for other in others)])
        return replace(self, table=table, geometry=np.concatenate([self.geometry, *moved]))

    def report_left_out(self) -> None:
        if count := np.sum(shapely.get_dimensions(self.geometry) != self.kind):
            warn(
                f"{self.source} holds mostly {_KINDS[self.kind]}s, so "
                f"{counted(count, 'other shape', 'counts/count')} only for distances."
            )

    def amount(self, grid: Grid) -> tuple[np.ndarray, str, str]:
        """What its kind of shape comes to in each cell (H, W), with the units and the meaning."""
        shapes = self._in_cells(grid)[0]
        ones = np.ones(len(shapes))
        if self.kind == POLYGONS:
            return areas_in(shapes, grid.shape, ones).clip(0, 1), "1", "share covered by polygons"
        if self.kind == LINES:
            km = lengths_in(shapes, grid.shape, grid.cell_km)
            return km / cell_areas(grid), "km km-2", "length of lines per km²"
        counts = sum_in(shapely.get_coordinates(shapes), grid.shape, ones)
        return counts / (100 * cell_areas(grid)), "ha-1", "number of points per hectare"

    def shares(self, grid: Grid, column: str | None) -> dict[str, np.ndarray]:
        """For each class, the share (H, W) of every cell that it covers."""
        codes = read_classes(self.table, column, self.source, self.name)
        if count := np.sum(codes == ""):
            warn(f"{self.source} has {counted(count, 'polygon')} of no class, left out.")
        shapes, rows = self._in_cells(grid, among=codes != "")
        found = sorted(set(codes[rows]), key=lambda code: (code.isdigit() and int(code), code))
        require_memory(8.0 * len(found) * np.prod(grid.shape), self.source, "Set a resolution.")
        groups = {code: shapes[codes[rows] == code] for code in found}
        return {c: areas_in(s, grid.shape, np.ones(len(s))).clip(0, 1) for c, s in groups.items()}

    def volumes(self, grid: Grid, column: str | None) -> tuple[np.ndarray, np.ndarray, float]:
        """The sums (H, W) of share times height and of share, where known, and the usual height."""
        in_feet = self.crs.is_projected and km_per_crs_unit(self.crs) < 4e-4
        heights = read_heights(self.table, column, self.source, in_feet)
        usual, is_known = float(np.nanmedian(heights)), ~np.isnan(heights)
        if count := np.sum(~is_known):
            warn(
                f"{self.source} has {counted(count, 'polygon')} without a height. A cell takes the "
                f"mean of the others in it, or else the layer's median of {usual:.3g} m."
            )
        shapes, rows = self._in_cells(grid, among=is_known, ranks=-heights)
        volume, area = (
            areas_in(shapes, grid.shape, w) for w in (heights[rows], np.ones(len(rows)))
        )
        return volume, area, usual

    def distances(self, grid: Grid) -> np.ndarray:
        """The km (H, W) from each cell's centre to the nearest shape, and zero inside a polygon."""
        crs = local_crs(*np.reshape(grid.footprint(LONLAT), (2, 2)).mean(axis=0))
        reach = 1000 * _FARTHEST_KM * np.array([-1, -1, 1, 1])
        box = move_box(tuple(grid.footprint(crs) + reach), crs, self.crs)
        shapes = single_parts(_moved(self._within(self.geometry, box), self.crs, crs))[0]
        if not len(shapes):
            raise ValueError(
                f"{self.source} has nothing within {_FARTHEST_KM} km of the area. Check its CRS."
            )
        points, lines, polygons = (shapes[shapely.get_dimensions(shapes) == k] for k in range(3))
        # A tree of single edges stays quick for a river of a million corners.
        edges = edges_of(np.concatenate([lines, shapely.get_rings(polygons)]))[:2]
        tree = shapely.STRtree(np.concatenate([points, shapely.linestrings(np.stack(edges, 1))]))
        transform = pyproj.Transformer.from_crs(grid.crs, crs, always_xy=True).transform
        (x, y), metres = grid.centres(), np.zeros(grid.shape)
        for rows in progress_bar(list(chunks(*grid.shape, 2**16)), "Distances"):
            centres = shapely.points(*transform(*np.meshgrid(x, y[rows]))).ravel()
            found = tree.query_nearest(centres, return_distance=True, all_matches=False)[1]
            found[shapely.STRtree(centres).query(polygons, "contains")[1]] = 0
            metres[rows] = found.reshape(-1, len(x))
        return metres / 1000

    def _within(self, shapes: np.ndarray, box: Box) -> np.ndarray:
        """Cut to a box of the layer's own system, since far parts may have no place in another."""
        frame = shapely.box(*box)
        if self.crs.is_geographic:  # whichever way longitudes are counted
            turns = [np.add(box, [turn, 0, turn, 0]) for turn in (-360, 0, 360)]
            frame = shapely.union_all(shapely.box(*np.transpose(turns)))
        shapely.prepare(frame)
        shapes, crossing = shapes.copy(), ~shapely.covers(frame, shapes)
        shapes[crossing] = shapely.intersection(shapes[crossing], frame)
        return shapes

    def _in_cells(
        self, grid: Grid, among: Any = True, ranks: np.ndarray | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """The shapes of its kind as columns and rows of a grid, and the index that each had.

        Where polygons overlap, that of the lowest rank stays, by default the smallest.
        """

        def of_its_kind(shapes: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            parts, index = single_parts(shapes)
            kept = shapely.get_dimensions(parts) == self.kind
            return parts[kept], rows[index[kept]]

        box = grid.part(*(slice(-1, size + 1) for size in grid.shape)).footprint(self.crs)
        rows = np.flatnonzero(np.broadcast_to(among, len(self.geometry)))
        shapes, rows = of_its_kind(self._within(self.geometry[rows], box), rows)
        if self.kind == POLYGONS:
            ranks = shapely.area(self.geometry) if ranks is None else ranks
            shapes, rows = of_its_kind(without_overlaps(shapes, ranks[rows]), rows)

        def to_cells(xy: np.ndarray) -> np.ndarray:
            x, y = xy.T
            if grid.crs.is_geographic:
                x = wrap_lon(x, np.mean(grid.bounds[::2]))
            return np.column_stack(grid.to_cells(x, y)[::-1])

        return of_its_kind(shapely.transform(_moved(shapes, self.crs, grid.crs), to_cells), rows)


def _moved(shapes: np.ndarray, source: pyproj.CRS, target: pyproj.CRS) -> np.ndarray:
    """In another system. Only long edges get further corners, so footprints stay light."""
    if source == target:
        return shapes
    longest = _STRAIGHT_KM / (km_per_crs_unit(source) if source.is_projected else 111)
    shapes, long = shapes.copy(), shapely.length(shapes) > 2 * longest
    shapes[long] = shapely.segmentize(shapes[long], longest)
    transform = pyproj.Transformer.from_crs(source, target, always_xy=True).transform
    return shapely.transform(shapes, lambda xy: np.column_stack(transform(*xy.T)))
