"""Layouts and grids for nodes that come from no file."""

from typing import Any

import numpy as np
import pandas as pd
import pyproj
import xarray as xr
from numpy.typing import ArrayLike

from sparsefield._utils.memory import require_memory
from sparsefield.domain._layout import Layout
from sparsefield.domain._projection import cf_attributes


def paired_layout(
    first: ArrayLike, second: ArrayLike, attrs: dict[str, Any], crs: pyproj.CRS | None = None
) -> tuple[Layout, np.ndarray]:
    """The layout and (N, 2) positions of two coordinate arrays."""
    a, b = np.array(first, dtype=float), np.array(second, dtype=float)
    if a.shape != b.shape or a.ndim not in (1, 2) or a.size == 0:
        raise ValueError(
            f"{' and '.join(attrs)} must give one value for each node, but have shapes "
            f"{a.shape} and {b.shape}. For a grid's axes, pass them through numpy.meshgrid."
        )
    dims = ("node",) if a.ndim == 1 else ("row", "column")
    coords: dict[str, Any] = {
        name: (dims, v, attrs[name]) for name, v in zip(attrs, (a, b), strict=True)
    }
    if isinstance(first, pd.Series) and first.index.dtype.kind not in "iu":
        coords["node"] = (dims, np.array(first.index.tolist(), dtype=str), {})
    if crs is not None:
        coords["crs"] = ((), np.array(0), cf_attributes(crs))
    layout = Layout(dims, a.shape, np.arange(a.size), coords, None if crs is None else "crs")
    return layout, np.column_stack([a.ravel(), b.ravel()])


def grid_over(
    xy: np.ndarray, crs: pyproj.CRS | None, resolution: float, margin: float
) -> xr.DataArray:
    """A blank grid of `resolution` km over points (N, 2) in metres, and `margin` km around."""
    if not (0 < resolution < np.inf and 0 <= margin < np.inf):
        raise ValueError("resolution must be above 0 km and margin at least 0 km.")
    step, extent = resolution * 1000, np.ptp(xy, axis=0).max() + 2000 * margin
    if step > extent > 0:
        raise ValueError(
            f"A resolution of {resolution:g} km is wider than the area ({extent / 1000:.3g} "
            "km). It is in km: 100 m is 0.1."
        )
    low = np.floor((xy.min(axis=0) - margin * 1000) / step)
    high = np.ceil((xy.max(axis=0) + margin * 1000) / step)
    require_memory(200 * np.prod(high - low + 1), "This grid", "Use a coarser resolution.")
    x, y = (np.arange(a, b + 1) * step for a, b in zip(low, high, strict=True))
    coords: dict[str, Any] = {} if crs is None else {"crs": ((), 0, crs.to_cf())}
    for name, values in (("x", x), ("y", y[::-1])):
        attrs = {"units": "m", "standard_name": f"projection_{name}_coordinate"}
        coords[name] = (name, values, attrs)
    return xr.DataArray(np.zeros((len(y), len(x))), coords, ("y", "x"))
