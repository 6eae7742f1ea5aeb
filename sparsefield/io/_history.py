"""The one door for a history, in any accepted form, and the base of all that is fitted on one."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from sklearn.base import BaseEstimator
from sklearn.utils import Tags
from sklearn.utils.validation import check_array

from .._utils import chunks, leading_modes, require_memory, stores
from .._utils.time import Timeline, time_dim, timeline_of
from ..domain import Domain, Layout, as_floats, axis_role
from ._readings import as_table, in_label_order, labels_of, units_of
from .models._migrations import Versioned


@dataclass(frozen=True)
class History:
    """Snapshots by nodes, NaN where a value is missing."""

    values: np.ndarray
    domain: Domain
    units: str | None = None
    time: pd.Index | None = None
    zone: str | None = None  # as in `Timeline`
    column_labels: np.ndarray | None = None  # what a table called each node

    @property
    def timeline(self) -> Timeline | None:
        return None if self.time is None else Timeline(self.time, self.zone)

    def __sizeof__(self) -> int:
        """What tells Dask to send this to each worker once, and not with every task."""
        return self.values.nbytes

    def take(self, rows: np.ndarray | slice) -> "History":
        """Some of the snapshots."""
        time = None if self.time is None else self.time[rows]
        return replace(self, values=self.values[rows], time=time)


def as_history(Y: Any, domain: Domain | None = None) -> History:
    """Validate a history. Its geometry is `domain`, or else whatever `Y` itself tells."""
    if isinstance(Y, History):
        return Y
    if domain is not None and not isinstance(domain, Domain):
        raise TypeError(f"domain must be a sparsefield.Domain, not {type(domain).__name__}.")
    if isinstance(Y, xr.Dataset):
        raise TypeError(f"Pass one variable, not a Dataset. It holds {list(Y.data_vars)}.")
    units, columns, labels, timeline = units_of(Y), None, labels_of(Y), timeline_of(Y)
    if isinstance(Y, xr.DataArray):
        require_memory(2.0 * Y.nbytes, "This history", "Cut a region or a shorter period.")
        Y = Y.compute() if Y.chunks else Y
        if (dim := time_dim(Y)) is not None:
            Y = Y.transpose(dim, ...)
        _refuse_empty(Y.shape)
        placed = any(axis_role(name, values) for name, values in Y.coords.items())
        if domain is None and Y.ndim == 2 and not placed:
            columns, Y = Y.indexes.get(Y.dims[1]), Y.values
    elif isinstance(Y, pd.DataFrame):
        Y, columns = as_table(Y), Y.columns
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
    domain = domain or _embed(values, columns)
    time, zone = (None, None) if timeline is None else (timeline.stamps, timeline.zone)
    return History(values, domain, units, time, zone, _column_labels(labels, domain))


def _column_labels(labels: pd.Index | None, domain: Domain) -> np.ndarray | None:
    """A table's labels in the nodes' order: the domain's names, if it was matched by those."""
    if labels is None or not labels.is_unique:
        return None
    text = np.array(labels.map(str).tolist(), dtype=str)
    if domain.names is not None and np.isin(domain.names, text).all():
        return domain.names
    return text if len(text) == domain.n_nodes else None


def as_array(data: Any) -> np.ndarray:
    """Array-like input as floats, with scikit-learn's messages for sparse or odd input."""
    if isinstance(data, np.ma.MaskedArray):
        data = as_floats(data)
    elif isinstance(data, pd.DataFrame):
        data = as_table(data)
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


@stores("domain_", "n_features_in_", "_column_labels")
class HistoryEstimator(Versioned, BaseEstimator):
    """Fitted on a history, which may be gridded and have gaps."""

    _column_labels: np.ndarray | None = None

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "n_features_in_")

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        tags.input_tags.three_d_array = True
        return tags

    def _take_history(self, X: Any) -> History:
        """Check a history and adopt its nodes. A failed refit must not leave half a model."""
        history = as_history(X, getattr(self, "domain", None))
        for name in [name for name in vars(self) if name.endswith("_") and name[0] != "_"]:
            delattr(self, name)
        self.domain_, self._column_labels = history.domain, history.column_labels
        return history

    @property
    def node_names(self) -> np.ndarray | None:
        """The stations' names, or else those of the history's columns."""
        names, columns = self.domain_.names, self._column_labels
        if names is not None or columns is None:
            return names
        return (
            None if pd.Index(columns).equals(pd.RangeIndex(len(columns)).astype(str)) else columns
        )

    def _in_node_order(self, data: Any, nodes: np.ndarray | None = None) -> Any:
        """Labelled values for all nodes, or for some, put in the nodes' order."""
        known = [
            labels for labels in (self._column_labels, self.domain_.names) if labels is not None
        ]
        return in_label_order(data, known, nodes)
