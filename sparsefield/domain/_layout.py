"""How a vector of node values maps onto the grid or station list that it came from."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from sparsefield._utils.storable import storable
from sparsefield.domain._axes import find_axes


@storable
@dataclass(frozen=True, eq=False)
class Layout:
    """Spatial dimensions, their original coordinates, and the cells that are nodes."""

    dims: tuple[str, ...]
    shape: tuple[int, ...]
    cells: np.ndarray
    coords: dict[str, tuple[tuple[str, ...], np.ndarray, dict[str, Any]]]
    grid_mapping: str | None = None

    @property
    def labels(self) -> np.ndarray | None:
        """Station names, where the nodes have any."""
        if len(self.dims) == 1 and self.dims[0] in self.coords:
            return self.coords[self.dims[0]][1][self.cells]
        return None

    def flatten(self, data: Any) -> np.ndarray:
        if isinstance(data, xr.DataArray):
            data = self._aligned(data)
        elif isinstance(data, pd.DataFrame):
            data = self._in_label_order(data).to_numpy(float, na_value=np.nan)
        values = as_floats(data)
        n_dims = len(self.shape)
        if values.shape[-n_dims:] == self.shape and values.ndim <= n_dims + 1:
            flat = values.reshape(*values.shape[:-n_dims], int(np.prod(self.shape)))
            return flat if flat.shape[-1] == len(self.cells) else flat.take(self.cells, axis=-1)
        if values.ndim in (1, 2) and values.shape[-1] == len(self.cells):
            return values
        grid = f" on a grid of shape {self.shape}" if n_dims == 2 else ""
        raise ValueError(
            f"Data of shape {values.shape} do not fit a domain of {len(self.cells)} nodes{grid}. "
            "Put time first, then one column for each node."
        )

    def unflatten(self, values: np.ndarray) -> np.ndarray:
        size = int(np.prod(self.shape))
        if size != len(self.cells):
            full = np.full((*values.shape[:-1], size), np.nan, np.result_type(values, np.float32))
            full[..., self.cells] = values
            values = full
        return values.reshape(*values.shape[:-1], *self.shape)

    def label(self, gridded: Any, time: Any = None) -> xr.DataArray:
        """Attach the original coordinates to values that already have the grid's shape."""
        has_time = gridded.ndim > len(self.dims)
        coords: dict[str, Any] = {
            name: (dims, values.copy(), dict(attrs))
            for name, (dims, values, attrs) in self.coords.items()
        }
        if time is not None:
            coords["time"] = ("time", np.asarray(time)) if has_time else time
        attrs = {"grid_mapping": self.grid_mapping} if self.grid_mapping else {}
        dims = ("time",) * has_time + self.dims
        return xr.DataArray(gridded, dims=dims, coords=coords, attrs=attrs)

    def _aligned(self, data: xr.DataArray) -> np.ndarray:
        if not set(self.dims) <= set(data.dims):
            if self.labels is None and len(self.dims) == 1:
                dims = find_axes(data).dims
                values = data.transpose(..., *dims).values
                return values.reshape(*values.shape[: -len(dims)], -1)
            data = data.rename(dict(zip(find_axes(data).dims, self.dims, strict=False)))
        if not set(self.dims) <= set(data.dims):
            raise ValueError(f"The data have dimensions {data.dims}; the domain has {self.dims}.")
        for dim in self.dims:
            if dim in self.coords and dim in data.coords:
                order = _match(self.coords[dim][1], data[dim].values, dim)
                if not np.array_equal(order, np.arange(data.sizes[dim])):
                    data = data.isel({dim: order})
        return data.transpose(..., *self.dims).values

    def _in_label_order(self, table: pd.DataFrame) -> pd.DataFrame:
        if self.labels is None or not table.columns.is_unique:
            return table
        order = table.columns.astype(str).get_indexer(pd.Index(self.labels.astype(str)))
        if (order >= 0).all():
            return table.iloc[:, order]
        if (order >= 0).any() and not isinstance(table.columns, pd.RangeIndex):
            raise ValueError(f"The table lacks the columns {self.labels[order < 0][:5].tolist()}.")
        return table


def as_floats(data: Any) -> np.ndarray:
    """A float array, with masked values as NaN and no copy where none is needed."""
    if isinstance(data, np.ma.MaskedArray):
        return np.ma.filled(data.astype(float), np.nan)
    values = np.asarray(data)
    if values.dtype == object:  # such as a table with pandas' own mark of a gap
        values = np.where(pd.isna(values), np.nan, values)
    if values.dtype.kind == "c":
        raise ValueError("Complex data not supported: pass real numbers.")
    return values if values.dtype in (np.float32, np.float64) else values.astype(float)


def _match(wanted: np.ndarray, given: np.ndarray, dim: str) -> np.ndarray:
    """Where each wanted coordinate value lies among the given ones."""
    if np.array_equal(wanted, given):
        return np.arange(len(wanted))
    order = np.full(len(wanted), -1)
    if pd.Index(given).is_unique:
        if wanted.dtype.kind == "f" and given.dtype.kind in "fiu":
            # Single and double precision copies of one grid must still match.
            step = np.abs(np.diff(wanted)).min() if len(wanted) > 1 else 1.0
            ascending = np.argsort(given)
            near = pd.Index(given[ascending].astype(float)).get_indexer(
                pd.Index(wanted.astype(float)), method="nearest", tolerance=float(step) / 100
            )
            order = np.where(near >= 0, ascending[near], -1)
        else:
            order = pd.Index(given).astype(str).get_indexer(pd.Index(wanted).astype(str))
    if (order < 0).any():
        raise ValueError(
            f"The data are on a different grid or station list than the domain: {dim!r} lacks "
            f"{wanted[order < 0][:3].tolist()}. Regrid or reindex them first."
        )
    return order
