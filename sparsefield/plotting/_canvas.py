"""Where a domain's nodes and cells go on a map."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pyproj
import xarray as xr

from ..domain import (
    EARTH_RADIUS_KM,
    Domain,
    IrregularGrid,
    find_axes,
    find_positions,
    km_per_crs_unit,
    lonlat_of,
    lonlat_transformer,
    on_sphere,
    whole_steps,
    wrap_lon,
)


@dataclass(frozen=True)
class Canvas:
    """Positions of the nodes (N, 2) and, on a grid, of every cell (H, W, 2)."""

    nodes: np.ndarray
    cells: np.ndarray | None
    labels: tuple[str, str]
    unit_lengths: tuple[float, float]  # the distance that one step along each axis covers
    domain: Domain

    @classmethod
    def of(cls, domain: Domain) -> "Canvas":
        """In the domain's own plane if it has one, and else in degrees."""
        layout = domain.layout
        gridded = len(layout.shape) == 2 and min(layout.shape) > 1
        found: Any = None
        if gridded:
            blank: xr.DataArray = layout.label(np.zeros((1, *layout.shape), dtype=bool))
            found = find_positions(blank, find_axes(blank))
        if domain.x is not None and domain.y is not None:
            nodes, cells = np.column_stack([domain.x, domain.y]), found and found.xy_km
            if gridded and cells is None:
                cells = _fit_cells(nodes, layout.cells, layout.shape)
            unit = domain.distance_units or "inferred"
            labels, lengths = (f"x ({unit})", f"y ({unit})"), _true_lengths(domain, nodes)
        else:
            nodes, cells = np.column_stack(domain.require_lonlat("A map")), found and found.lonlat
            signed = wrap_lon(nodes[:, 0])
            middle = 180 if np.ptp(signed % 360) < np.ptp(signed) - 1e-3 else 0
            for points in (nodes, cells)[: 1 + gridded]:  # keep an area across ±180° in one piece
                points[:, 0] -= 360 * np.floor((points[:, 0] - middle + 180) / 360)
            degree = np.radians(EARTH_RADIUS_KM)
            labels = ("longitude (°E)", "latitude (°N)")
            lengths = (degree * np.cos(np.radians(nodes[:, 1].mean())), degree)
        regular = cells is not None and np.isfinite(cells).all()
        cells = cells.reshape(*layout.shape, 2) if regular else None
        return cls(nodes, cells, labels, lengths, domain)

    def project(self, lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
        """Where positions in degrees (n,) go on the map (n, 2)."""
        self.domain.require_lonlat("Marking a place")
        lon, lat = np.ravel(lon).astype(float), np.ravel(lat).astype(float)
        if self.domain.x is None:
            middle = (self.nodes[:, 0].min() + self.nodes[:, 0].max()) / 2
            return np.column_stack([lon - 360 * np.round((lon - middle) / 360), lat])
        crs = str(self.domain.crs)
        xy = lonlat_transformer(crs).transform(lon, lat, direction="INVERSE")
        return np.column_stack(xy) * km_per_crs_unit(pyproj.CRS(crs))

    def north(self) -> float | None:
        """Degrees clockwise from the map's top to north, where that is known."""
        if self.domain.lon is None:
            return None
        node = np.linalg.norm(self.nodes - self.nodes.mean(axis=0), axis=1).argmin()
        lon, lat = self.domain.lon[node], np.clip(self.domain.lat[node], -89.9, 89.9)
        ends = self.project(np.array([lon, lon]), np.array([lat, lat + 0.01]))
        return float(np.degrees(np.arctan2(*(ends[1] - ends[0]))))

    def mesh(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Node values (N,) as x, y and values of one shape, with neighbours side by side."""
        assert self.cells is not None
        x, y = np.moveaxis(self.cells, -1, 0)
        grid = self.domain.layout.unflatten(values)
        if not ((x == x[0]).all() and (y[:, 0] == y.T).all()):
            return x, y, grid
        try:  # a region can leave out rows and columns, or cut across a global grid's seam
            (columns, width), (rows, height) = whole_steps(x[0]), whole_steps(y[:, 0])
        except IrregularGrid:
            return x, y, grid
        if all(np.abs(np.diff(index)).max() == 1 for index in (rows, columns)):
            return x, y, grid
        whole = np.full((rows.max() + 1, columns.max() + 1), np.nan)
        whole[np.ix_(rows, columns)] = grid
        row, column = np.indices(whole.shape)
        return x.min() + width * column, y.min() + height * row, whole


def _true_lengths(domain: Domain, nodes: np.ndarray) -> tuple[float, float]:
    """The km on the ground of a km along x and y, which in Mercator's projection is far from 1."""
    if domain.crs is None or domain.lon is None:
        return 1.0, 1.0
    steps = nodes.mean(axis=0) + np.array([[0, 0], [1, 0], [0, 1]])
    points = on_sphere(*lonlat_of(steps, pyproj.CRS(domain.crs)).T)
    lengths = np.linalg.norm(points[1:] - points[0], axis=1)
    return (1.0, 1.0) if np.allclose(lengths, 1, atol=0.01) else (lengths[0], lengths[1])


def _fit_cells(nodes: np.ndarray, kept: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Continue the nodes' grid over the cells outside the area."""
    design = np.column_stack([*np.indices(shape).reshape(2, -1), np.ones(np.prod(shape))])
    return design @ np.linalg.lstsq(design[kept], nodes)[0]
