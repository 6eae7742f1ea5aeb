"""Where a domain's nodes and cells go on a map."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from sparsefield.domain import Domain
from sparsefield.domain._sphere import EARTH_RADIUS_KM
from sparsefield.io.grids._axes import find_axes
from sparsefield.io.grids._positions import find_positions


@dataclass(frozen=True)
class Canvas:
    """Positions of the nodes (N, 2) and, on a grid, of every cell (H, W, 2)."""

    nodes: np.ndarray
    cells: np.ndarray | None
    labels: tuple[str, str]
    unit_lengths: tuple[float, float]  # the distance that one step along each axis covers

    @classmethod
    def of(cls, domain: Domain) -> "Canvas":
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
            labels, lengths = (f"x ({unit})", f"y ({unit})"), (1.0, 1.0)
        else:
            nodes, cells = np.column_stack(domain.require_lonlat("A map")), found and found.lonlat
            for points in (nodes, cells)[: 1 + gridded]:  # keep an area across ±180° in one piece
                points[:, 0] = (points[:, 0] - nodes[0, 0] + 180) % 360 - 180 + nodes[0, 0]
            degree = np.radians(EARTH_RADIUS_KM)
            labels = ("longitude (°E)", "latitude (°N)")
            lengths = (degree * np.cos(np.radians(nodes[:, 1].mean())), degree)
        regular = cells is not None and np.isfinite(cells).all()
        return cls(nodes, cells.reshape(*layout.shape, 2) if regular else None, labels, lengths)


def _fit_cells(nodes: np.ndarray, kept: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Continue the nodes' grid over the cells outside the area."""
    design = np.column_stack([*np.indices(shape).reshape(2, -1), np.ones(np.prod(shape))])
    return design @ np.linalg.lstsq(design[kept], nodes)[0]
