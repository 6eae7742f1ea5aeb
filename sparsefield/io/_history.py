"""Turn any accepted form of a history into a (T, N) array and its domain."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from sklearn.utils.validation import check_array

from sparsefield._utils.linalg import leading_modes
from sparsefield._utils.memory import chunks, require_memory
from sparsefield.domain._domain import Domain
from sparsefield.domain._layout import Layout, as_floats
from sparsefield.io.grids._axes import axis_role, time_dim


@dataclass(frozen=True)
class History:
    """Snapshots by nodes, NaN where a value is missing."""

    values: np.ndarray
    domain: Domain
    units: str | None = None
    time: pd.Index | None = None


def as_history(Y: Any, domain: Domain | None = None) -> History:
    """Validate a history. Its geometry is `domain`, or else whatever `Y` itself tells."""
    if isinstance(Y, History):
        return Y
    if domain is not None and not isinstance(domain, Domain):
        raise TypeError(f"domain must be a sparsefield.Domain, not {type(domain).__name__}.")
    if isinstance(Y, xr.Dataset):
        raise TypeError(f"Pass one variable, not a Dataset. It holds {list(Y.data_vars)}.")
    units, time, columns = None, None, None
    if isinstance(Y, xr.DataArray):
        require_memory(2.0 * Y.nbytes, "This history", "Cut a region or a shorter period.")
        Y = Y.compute() if Y.chunks else Y
        units, dim = Y.attrs.get("units"), time_dim(Y)
        if dim is not None:
            Y, time = Y.transpose(dim, ...), Y.indexes.get(dim)
        _refuse_empty(Y.shape)
        placed = any(axis_role(name, values) for name, values in Y.coords.items())
        if domain is None and Y.ndim == 2 and not placed:
            columns, Y = Y.indexes.get(Y.dims[1]), Y.values
    elif isinstance(Y, pd.DataFrame):
        columns = Y.columns
        time = Y.index if isinstance(Y.index, pd.DatetimeIndex) else None
    else:
        Y = as_array(Y)
    if domain is None and (isinstance(Y, xr.DataArray) or Y.ndim == 3):
        _refuse_empty(Y.shape)
        domain = Domain.from_field(Y)
    values = as_array(Y) if domain is None else np.atleast_2d(domain.flatten(Y))
    _refuse_empty(values.shape)
    if values.ndim != 2:
        raise ValueError(
            f"A history has shape (T, N) or (T, H, W), got {values.shape}. Reshape your data."
        )
    refuse_infinities(values, "The history")
    if all(np.isnan(values[rows]).all() for rows in chunks(*values.shape)):
        raise ValueError("The history has no valid cell: every value is missing (NaN).")
    return History(values, domain or _embed(values, columns), units, time)


def as_array(data: Any) -> np.ndarray:
    """Array-like input as floats, with scikit-learn's messages for sparse or odd input."""
    if isinstance(data, np.ma.MaskedArray):
        data = as_floats(data)
    return check_array(
        data,
        dtype=[np.float64, np.float32],
        ensure_all_finite=False,
        ensure_2d=np.ndim(data) == 2 if hasattr(data, "ndim") else False,
        allow_nd=True,
        ensure_min_samples=0,
    )


def refuse_infinities(values: np.ndarray, what: str) -> None:
    """NaN marks a missing value; infinity is always a mistake."""
    if any(np.isinf(values[rows]).any() for rows in chunks(*values.shape)):
        raise ValueError(f"{what} must not contain infinity. Mark missing values as NaN.")


def _refuse_empty(shape: tuple[int, ...]) -> None:
    if 0 in shape:
        raise ValueError(
            f"The history is empty (shape {shape}). Check the period and region you selected."
        )


def _embed(values: np.ndarray, columns: pd.Index | None) -> Domain:
    """Place columns so that those which vary together lie close together."""
    n_nodes = values.shape[1]
    table = np.ma.masked_invalid(values.astype(float))
    departures = table - table.mean(axis=1, keepdims=True)
    modes = leading_modes(departures.filled(0.0), np.zeros(n_nodes), 6)
    points = np.zeros((n_nodes, 7))
    points[:, : len(modes.strengths)] = modes.basis * modes.strengths
    points /= np.sqrt((points**2).sum(axis=1).mean()) or 1.0
    # Identical columns are still different nodes.
    points[:, -1] = 1e-4 * np.arange(n_nodes) / n_nodes
    coords: dict[str, Any] = {}
    if columns is not None and not isinstance(columns, pd.RangeIndex):
        coords["node"] = (("node",), np.array(columns.map(str).tolist()), {})
    layout = Layout(("node",), (n_nodes,), np.arange(n_nodes), coords)
    return Domain(layout, xy=points, distance_units=None)
